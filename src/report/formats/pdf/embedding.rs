//! Embeds a font in the PDF, with the widths and the characters of the glyphs that were drawn.

use std::io;

use indexmap::IndexMap;
use pdf_writer::types::{CidFontType, FontFlags, SystemInfo, UnicodeCmap};
use pdf_writer::{Filter, Name, Rect, Ref, Str};

use super::fonts::Font;
use super::objects::{Objects, compressed};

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
pub type Glyphs = IndexMap<u16, char>;

pub fn embed(font: Font, glyphs: &Glyphs, objects: &mut Objects) -> io::Result<Ref> {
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
