//! Renders a document as an A4 PDF. `layout` fills the pages from top to bottom, and `file` writes
//! them as PDF bytes.

mod blocks;
mod chart;
mod file;
mod fonts;
mod layout;
mod page;
mod table;

use crate::report::document::Document;
use crate::report::text::Tone;
use fonts::Font;
use layout::Layout;
use page::{HEIGHT, LEFT, Page, STAMP, TEXT_WIDTH, WIDTH};

pub fn render(document: &Document) -> std::io::Result<Vec<u8>> {
    let mut layout = Layout::new();
    let mut bookmarks = vec![layout.bookmark("Summary".to_owned())];
    layout.opening(document);
    for (section, number) in document.sections.iter().zip(1..) {
        if number == 1 {
            layout.start_new_page();
        }
        bookmarks.push(layout.section(format!("{number}. {}", section.title), &section.blocks));
    }
    let mut pages = layout.finish();
    let count = pages.len();
    for (page, number) in pages.iter_mut().zip(1..) {
        add_margins(page, document, &format!("Page {number} of {count}"));
    }
    let title = format!("{}: {}", document.title, document.banner.verdict);
    file::write(pages, &title, &bookmarks)
}

/// Adds the stamp and the footer, which a page needs when it is read apart from the others.
fn add_margins(page: &mut Page, document: &Document, number: &str) {
    if let Some(stamp) = document.stamp {
        let style = Font::Bold.style(10.0, Tone::Plain);
        page.rectangle(0.0, 14.0, WIDTH, 20.0, STAMP);
        page.text((WIDTH - style.width(stamp)) / 2.0, 17.5, style, stamp);
    }
    let (style, y) = (Font::Regular.style(7.5, Tone::Muted), HEIGHT - 34.0);
    let (title, verdict) = (document.title, &document.banner.verdict);
    let footer = format!("Confidential · {title} · verdict: {verdict}");
    page.rule(y - 4.0);
    page.text(LEFT, y, style, &footer);
    page.text(LEFT + TEXT_WIDTH - style.width(number), y, style, number);
}
