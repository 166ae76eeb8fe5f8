//! Writes finished pages, their fonts and the outline as the bytes of a PDF.

use std::io::{self, Write};

use flate2::{Compression, write::ZlibEncoder};
use indexmap::IndexMap;
use pdf_writer::types::{CidFontType, FontFlags, SystemInfo, UnicodeCmap};
use pdf_writer::{Filter, Name, Pdf, Rect, Ref, Str, TextStr};

use super::fonts::Font;
use super::layout::Bookmark;
use super::page::{HEIGHT, Page, WIDTH};
use crate::results::Screenshot;

/// This character collection makes each character code equal to the id of its glyph.
const IDENTITY: SystemInfo<'static> = SystemInfo {
    registry: Str(b"Adobe"),
    ordering: Str(b"Identity"),
    supplement: 0,
};
/// PDF measures glyphs in thousandths of an em.
const UNITS: f32 = 1000.0;
/// PDF requires a stem width, but only a viewer that substitutes the font uses it.
const STEM_WIDTH: f32 = 80.0;

/// Maps the id of each glyph to its character, which lets a reader copy and search the text.
type Glyphs = IndexMap<u16, char>;

/// A PDF under construction, with the next free object id.
struct Objects {
    pdf: Pdf,
    next: Ref,
}

impl Objects {
    fn new_id(&mut self) -> Ref {
        self.next.bump()
    }

    fn add_stream(&mut self, bytes: &[u8]) -> io::Result<Ref> {
        let (id, compressed) = (self.new_id(), compressed(bytes)?);
        self.pdf.stream(id, &compressed).filter(Filter::FlateDecode);
        Ok(id)
    }

    fn add_picture(&mut self, screenshot: &Screenshot) -> Ref {
        let id = self.new_id();
        let mut image = self.pdf.image_xobject(id, &screenshot.jpeg);
        image
            .width(screenshot.width.into())
            .height(screenshot.height.into());
        image.bits_per_component(8).filter(Filter::DctDecode);
        image.color_space().device_rgb();
        id
    }
}

fn compressed(bytes: &[u8]) -> io::Result<Vec<u8>> {
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(bytes)?;
    encoder.finish()
}

pub fn write(pages: Vec<Page>, title: &str, bookmarks: &[Bookmark]) -> io::Result<Vec<u8>> {
    let (pdf, next) = (Pdf::new(), Ref::new(1));
    let mut objects = Objects { pdf, next };
    let [catalog, tree, outline, info] = [(); 4].map(|()| objects.new_id());
    let (mut contents, mut used) = (Vec::new(), IndexMap::<Font, Glyphs>::new());
    for page in pages {
        let mut pictures = Vec::new();
        for (name, screenshot) in page.pictures {
            pictures.push((name, objects.add_picture(&screenshot)));
        }
        contents.push((objects.add_stream(&page.content.finish())?, pictures));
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
    for (id, (content, pictures)) in page_ids.iter().zip(contents) {
        let mut page = objects.pdf.page(*id);
        page.parent(tree).contents(content);
        page.media_box(Rect::new(0.0, 0.0, WIDTH, HEIGHT));
        let mut resources = page.resources();
        resources.fonts().pairs(fonts.iter().copied());
        let pictures = pictures
            .iter()
            .map(|(name, id)| (Name(name.as_bytes()), *id));
        resources.x_objects().pairs(pictures);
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

/// Embeds a font, with the widths and the characters of the glyphs that were drawn.
fn embed(font: Font, glyphs: &Glyphs, objects: &mut Objects) -> io::Result<Ref> {
    let mut characters = UnicodeCmap::new(Name(b"Characters"), IDENTITY);
    glyphs.iter().for_each(|(id, c)| characters.pair(*id, *c));
    let characters = objects.add_stream(&characters.finish())?;
    let descriptor = describe(font, objects)?;
    let (id, descendant, pdf) = (objects.new_id(), objects.new_id(), &mut objects.pdf);
    pdf.type0_font(id)
        .base_font(font.name())
        .encoding_predefined(Name(b"Identity-H"))
        .descendant_font(descendant)
        .to_unicode(characters);

    let mut cid = pdf.cid_font(descendant);
    cid.subtype(CidFontType::Type2)
        .base_font(font.name())
        .system_info(IDENTITY)
        .font_descriptor(descriptor)
        .cid_to_gid_map_predefined(Name(b"Identity"));
    let mut widths = cid.widths();
    for (glyph, c) in glyphs {
        widths.consecutive(*glyph, [font.glyph(*c).1 * UNITS]);
    }
    Ok(id)
}

/// Embeds the font's file, and returns a font descriptor with its metrics.
fn describe(font: Font, objects: &mut Objects) -> io::Result<Ref> {
    let (file, descriptor, pdf) = (objects.new_id(), objects.new_id(), &mut objects.pdf);
    let face = font.face();
    let bytes = face.raw_face().data;
    pdf.stream(file, &compressed(bytes)?)
        .filter(Filter::FlateDecode)
        .pair(Name(b"Length1"), bytes.len() as i32);
    let scaled = |units: i16| f32::from(units) * UNITS / f32::from(face.units_per_em());
    let bounds = face.global_bounding_box();
    let [left, bottom, right, top] =
        [bounds.x_min, bounds.y_min, bounds.x_max, bounds.y_max].map(scaled);
    pdf.font_descriptor(descriptor)
        .name(font.name())
        .flags(FontFlags::SYMBOLIC)
        .bbox(Rect::new(left, bottom, right, top))
        .italic_angle(0.0)
        .ascent(scaled(face.ascender()))
        .descent(scaled(face.descender()))
        .cap_height(scaled(face.capital_height().unwrap_or(face.ascender())))
        .stem_v(STEM_WIDTH)
        .font_file2(file);
    Ok(descriptor)
}
