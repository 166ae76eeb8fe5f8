//! Writes laid-out pages as the bytes of a PDF.

use std::io;

use pdf_writer::types::LineJoinStyle;
use pdf_writer::{Content, Rect, Ref, Str, TextStr};

use super::embedding::UsedFonts;
use super::fonts::Fonts;
use super::objects::Objects;
use super::pages::{Bookmark, Colour, HEIGHT, Page, PageElement, WIDTH};
use crate::report::document::Document;

pub fn document(
    pages: &[Page],
    fonts: &Fonts,
    document: &Document,
    bookmarks: &[Bookmark],
) -> io::Result<Vec<u8>> {
    let mut objects = Objects::new();
    let [catalog, tree, outline, info] = [(); 4].map(|()| objects.new_id());
    let mut used = UsedFonts::new(fonts);
    let mut contents = Vec::new();
    for page in pages {
        let mut content = Content::new();
        for element in &page.elements {
            draw(element, &mut used, &mut content);
        }
        contents.push(objects.add_stream(&content.finish())?);
    }
    let embedded = used.embed(&mut objects)?;

    let page_ids = Vec::from_iter(pages.iter().map(|_| objects.new_id()));
    for (id, content) in page_ids.iter().zip(contents) {
        let mut page = objects.pdf.page(*id);
        page.parent(tree).contents(content);
        page.media_box(Rect::new(0.0, 0.0, WIDTH, HEIGHT));
        page.resources().fonts().pairs(embedded.iter().copied());
    }
    let count = page_ids.len() as i32;
    (objects.pdf.pages(tree).kids(page_ids.iter().copied())).count(count);

    let ends = add_bookmarks(&mut objects, outline, bookmarks, &page_ids);
    let mut pdf = objects.pdf;
    if let Some((first, last)) = ends {
        let count = bookmarks.len() as i32;
        pdf.outline(outline).first(first).last(last).count(count);
    }
    (pdf.catalog(catalog).pages(tree).outlines(outline)).lang(TextStr("en"));
    let title = format!("{}: {}", document.title, document.banner.verdict);
    let creator = concat!("consent-check ", env!("CARGO_PKG_VERSION"));
    (pdf.document_info(info).title(TextStr(&title))).creator(TextStr(creator));
    Ok(pdf.finish())
}

/// Writes one level of the outline as a linked list. Returns its first and its last item, or `None`
/// if it is empty.
fn add_bookmarks(
    objects: &mut Objects,
    parent: Ref,
    bookmarks: &[Bookmark],
    pages: &[Ref],
) -> Option<(Ref, Ref)> {
    let ids = Vec::from_iter(bookmarks.iter().map(|_| objects.new_id()));
    for (index, (bookmark, id)) in bookmarks.iter().zip(&ids).enumerate() {
        let below = add_bookmarks(objects, *id, &bookmark.below, pages);
        let mut item = objects.pdf.outline_item(*id);
        item.title(TextStr(&bookmark.title)).parent(parent);
        if let Some(previous) = ids[..index].last() {
            item.prev(*previous);
        }
        if let Some(next) = ids.get(index + 1) {
            item.next(*next);
        }
        if let Some((first, last)) = below {
            // A negative count shows the item closed.
            (item.first(first).last(last)).count(-(bookmark.below.len() as i32));
        }
        if let Some(page) = pages.get(bookmark.page) {
            item.dest().page(*page).xyz(0.0, HEIGHT - bookmark.y, None);
        }
    }
    Some((*ids.first()?, *ids.last()?))
}

/// Draws one element. Its `y` is flipped, because the layout measures from the top of the page and
/// PDF from the bottom.
fn draw(element: &PageElement, fonts: &mut UsedFonts<'_>, content: &mut Content) {
    match element {
        PageElement::Text { text, .. } if text.is_empty() => {}
        PageElement::Text {
            x,
            top,
            style,
            text,
        } => {
            let [red, green, blue] = channels(Colour::ink(style.tone));
            let (font, glyphs) = fonts.encode(text, *style);
            content.set_fill_rgb(red, green, blue).begin_text();
            content.set_font(font, style.size);
            content.next_line(*x, HEIGHT - top - style.size);
            content.show(Str(&glyphs)).end_text();
        }
        &PageElement::Rectangle {
            x,
            y,
            width,
            height,
            colour,
        } => {
            let [red, green, blue] = channels(colour);
            content.set_fill_rgb(red, green, blue);
            (content.rect(x, HEIGHT - y - height, width, height)).fill_nonzero();
        }
        PageElement::Line {
            points,
            thickness,
            colour,
        } => {
            let Some((&(x, y), rest)) = points.split_first() else {
                return;
            };
            let [red, green, blue] = channels(*colour);
            content.set_stroke_rgb(red, green, blue);
            (content.set_line_width(*thickness)).set_line_join(LineJoinStyle::RoundJoin);
            content.move_to(x, HEIGHT - y);
            for &(x, y) in rest {
                content.line_to(x, HEIGHT - y);
            }
            content.stroke();
        }
    }
}

fn channels(Colour(red, green, blue): Colour) -> [f32; 3] {
    [red, green, blue].map(|it| f32::from(it) / 255.0)
}
