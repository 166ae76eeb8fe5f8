//! Pages of marks into the bytes of a PDF.

use anyhow::{Context, anyhow};
use krilla::color::rgb;
use krilla::destination::XyzDestination;
use krilla::geom::{PathBuilder, Point, Rect};
use krilla::metadata::Metadata;
use krilla::outline::{Outline, OutlineNode};
use krilla::page::PageSettings;
use krilla::paint::{Fill, LineJoin, Paint, Stroke};
use krilla::surface::Surface;

use super::fonts::Fonts;
use super::pages::{Bookmark, Colour, HEIGHT, Mark, Page, WIDTH};
use crate::report::document::Document;

pub fn document(
    pages: &[Page],
    fonts: &Fonts,
    document: &Document,
    bookmarks: Vec<Bookmark>,
) -> anyhow::Result<Vec<u8>> {
    let mut pdf = krilla::Document::new();
    let a4 = PageSettings::from_wh(WIDTH, HEIGHT).context("the page has no size")?;
    for page in pages {
        let mut sheet = pdf.start_page_with(a4.clone());
        let mut surface = sheet.surface();
        for mark in &page.marks {
            draw(mark, fonts, &mut surface);
        }
    }
    let mut outline = Outline::new();
    bookmarks
        .into_iter()
        .for_each(|it| outline.push_child(outline_node(it)));
    pdf.set_outline(outline);
    let title = format!("{}: {}", document.title, document.banner.verdict);
    let metadata = Metadata::new().title(title).language("en".into());
    pdf.set_metadata(metadata.creator(format!("consent-check {}", env!("CARGO_PKG_VERSION"))));
    pdf.finish()
        .map_err(|error| anyhow!("cannot make the PDF: {error:?}"))
}

fn outline_node(bookmark: Bookmark) -> OutlineNode {
    let place = XyzDestination::new(bookmark.page, Point::from_xy(0.0, bookmark.y));
    let mut node = OutlineNode::new(bookmark.title, place);
    bookmark
        .below
        .into_iter()
        .for_each(|it| node.push_child(outline_node(it)));
    node
}

fn draw(mark: &Mark, fonts: &Fonts, surface: &mut Surface) {
    let mut path = PathBuilder::new();
    match mark {
        Mark::Text { text, .. } if text.is_empty() => {}
        Mark::Text {
            x,
            top,
            style,
            text,
        } => {
            fill_with(Colour::ink(style.tone), surface);
            let (font, glyphs) = fonts.glyphs(text, *style);
            let baseline = Point::from_xy(*x, top + style.size);
            surface.draw_glyphs(baseline, &glyphs, font, text, style.size, false);
        }
        &Mark::Rectangle {
            x,
            y,
            width,
            height,
            colour,
        } => {
            fill_with(colour, surface);
            if let Some(rectangle) = Rect::from_xywh(x, y, width, height) {
                path.push_rect(rectangle);
            }
        }
        Mark::Line {
            points,
            thickness,
            colour,
        } => {
            surface.set_fill(None);
            surface.set_stroke(Some(Stroke {
                paint: paint(*colour),
                width: *thickness,
                line_join: LineJoin::Round,
                ..Stroke::default()
            }));
            points.iter().take(1).for_each(|&(x, y)| path.move_to(x, y));
            points.iter().skip(1).for_each(|&(x, y)| path.line_to(x, y));
        }
    }
    if let Some(path) = path.finish() {
        surface.draw_path(&path);
    }
}

fn fill_with(colour: Colour, surface: &mut Surface) {
    surface.set_stroke(None);
    surface.set_fill(Some(Fill {
        paint: paint(colour),
        ..Fill::default()
    }));
}

fn paint(Colour(red, green, blue): Colour) -> Paint {
    rgb::Color::new(red, green, blue).into()
}
