//! Renders a document as an A4 PDF. `blocks` lays out the content on `pages`, and `paint` writes
//! those pages as PDF bytes.

mod blocks;
mod chart;
mod embedding;
mod fonts;
mod objects;
mod pages;
mod paint;
mod table;

use super::document::Document;
use super::tone::Tone;
use fonts::{Fonts, TextStyle};
use pages::{Colour, HEIGHT, LEFT, Page, Pages, TEXT_WIDTH, WIDTH};

pub fn render(document: &Document) -> anyhow::Result<Vec<u8>> {
    let fonts = Fonts::load()?;
    let mut pages = Pages::new(&fonts);
    let mut bookmarks = vec![pages.bookmark("Summary".to_owned())];
    pages.opening(document);
    for (index, section) in document.sections.iter().enumerate() {
        if index == 0 {
            pages.start_new_page();
        }
        let title = format!("{}. {}", index + 1, section.title);
        let mut bookmark = pages.section_title(title);
        bookmark.below = pages.blocks(&section.blocks);
        bookmarks.push(bookmark);
    }
    let mut pages = pages.finish();
    let count = pages.len();
    for (page, number) in pages.iter_mut().zip(1..) {
        add_margins(page, &fonts, document, &format!("Page {number} of {count}"));
    }
    Ok(paint::document(&pages, &fonts, document, &bookmarks)?)
}

/// Adds the stamp and the footer, which a page needs when it is read apart from the others.
fn add_margins(page: &mut Page, fonts: &Fonts, document: &Document, number: &str) {
    if let Some(stamp) = document.stamp {
        let style = TextStyle::bold(10.0, Tone::Plain);
        page.rectangle(0.0, 14.0, WIDTH, 20.0, Colour::STAMP);
        page.text(
            (WIDTH - fonts.width(stamp, style)) / 2.0,
            17.5,
            style,
            stamp,
        );
    }
    let (style, y) = (TextStyle::regular(7.5, Tone::Muted), HEIGHT - 34.0);
    let footer = format!(
        "Confidential · {} · verdict: {}",
        document.title, document.banner.verdict
    );
    page.rule(y - 4.0);
    page.text(LEFT, y, style, footer);
    page.text(
        LEFT + TEXT_WIDTH - fonts.width(number, style),
        y,
        style,
        number,
    );
}
