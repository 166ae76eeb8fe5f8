//! Writes finished pages, their fonts and the outline as the bytes of a PDF.

use indexmap::IndexMap;
use pdf_writer::{Rect, Ref, TextStr};

use super::embedding::{Glyphs, embed};
use super::fonts::Font;
use super::layout::Bookmark;
use super::objects::Objects;
use super::page::{HEIGHT, Page, WIDTH};

pub fn write(pages: Vec<Page>, title: &str, bookmarks: &[Bookmark]) -> std::io::Result<Vec<u8>> {
    let mut objects = Objects::new();
    let [catalog, tree, outline, info] = [(); 4].map(|()| objects.new_id());
    let (mut contents, mut used) = (Vec::new(), IndexMap::<Font, Glyphs>::new());
    for page in pages {
        contents.push(objects.add_stream(&page.content.finish())?);
        for (font, c) in page.characters {
            let glyphs = used.entry(font).or_default();
            glyphs.entry(font.glyph(c).0).or_insert(c);
        }
    }
    let mut fonts = Vec::new();
    for (font, glyphs) in used {
        fonts.push((font.name(), embed(font, &glyphs, &mut objects)?));
    }
    let page_ids: Vec<_> = contents.iter().map(|_| objects.new_id()).collect();
    for (id, content) in page_ids.iter().zip(contents) {
        let mut page = objects.pdf.page(*id);
        page.parent(tree).contents(content);
        page.media_box(Rect::new(0.0, 0.0, WIDTH, HEIGHT));
        page.resources().fonts().pairs(fonts.iter().copied());
    }
    let count = page_ids.len() as i32;
    objects.pdf.pages(tree).kids(page_ids.clone()).count(count);

    let ends = add_bookmarks(&mut objects, outline, bookmarks, &page_ids);
    let mut pdf = objects.pdf;
    if let Some((first, last)) = ends {
        let count = bookmarks.len() as i32;
        pdf.outline(outline).first(first).last(last).count(count);
    }
    pdf.catalog(catalog)
        .pages(tree)
        .outlines(outline)
        .lang(TextStr("en"));
    let creator = TextStr(concat!("consent-check ", env!("CARGO_PKG_VERSION")));
    pdf.document_info(info)
        .title(TextStr(title))
        .creator(creator);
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
    let ids: Vec<_> = bookmarks.iter().map(|_| objects.new_id()).collect();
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
            let count = -(bookmark.below.len() as i32);
            item.first(first).last(last).count(count);
        }
        if let Some(page) = pages.get(bookmark.page) {
            item.dest().page(*page).xyz(0.0, HEIGHT - bookmark.y, None);
        }
    }
    Some((*ids.first()?, *ids.last()?))
}
