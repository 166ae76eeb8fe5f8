//! Embeds the fonts in the PDF, each with the widths and the characters of the glyphs that were
//! drawn.

use std::io;

use indexmap::IndexMap;
use pdf_writer::types::{CidFontType, FontFlags, SystemInfo, UnicodeCmap};
use pdf_writer::{Filter, Finish, Name, Rect, Ref, Str};

use super::fonts::{Face, Fonts, TextStyle};
use super::objects::{Objects, compressed};

/// This character collection makes each character code equal to the id of its glyph.
const IDENTITY: SystemInfo<'static> = SystemInfo {
    registry: Str(b"Adobe"),
    ordering: Str(b"Identity"),
    supplement: 0,
};
/// PDF measures glyphs in thousandths of an em.
const UNITS: f32 = 1000.0;

/// Records which glyphs of which fonts the pages use.
pub struct UsedFonts<'a> {
    fonts: &'a Fonts,
    /// Maps a face's name to the face and to the character of each glyph that was used.
    used: IndexMap<&'static str, (&'a Face, IndexMap<u16, char>)>,
}

impl<'a> UsedFonts<'a> {
    pub fn new(fonts: &'a Fonts) -> Self {
        let used = IndexMap::new();
        Self { fonts, used }
    }

    /// Returns the font's resource name, and the text as two-byte glyph ids.
    pub fn encode(&mut self, text: &str, style: TextStyle) -> (Name<'static>, Vec<u8>) {
        let face = self.fonts.face(style);
        let (_, glyphs) = (self.used.entry(face.name)).or_insert_with(|| (face, IndexMap::new()));
        let codes = text.chars().flat_map(|c| {
            let (glyph, _) = face.glyph(c);
            glyphs.entry(glyph).or_insert(c);
            glyph.to_be_bytes()
        });
        (Name(face.name.as_bytes()), codes.collect())
    }

    /// Embeds every font that was used, and returns each one's resource name and object.
    pub fn embed(&self, objects: &mut Objects) -> io::Result<Vec<(Name<'static>, Ref)>> {
        let embedded = self
            .used
            .values()
            .map(|(face, glyphs)| Ok((Name(face.name.as_bytes()), embed(face, glyphs, objects)?)));
        embedded.collect()
    }
}

fn embed(face: &Face, glyphs: &IndexMap<u16, char>, objects: &mut Objects) -> io::Result<Ref> {
    // The map from glyphs to characters lets a reader copy and search the text.
    let mut characters = UnicodeCmap::new(Name(b"Characters"), IDENTITY);
    glyphs.iter().for_each(|(id, c)| characters.pair(*id, *c));
    let characters = objects.add_stream(&characters.finish())?;
    let descriptor = describe(face, objects)?;
    let (name, font, descendant) = (
        Name(face.name.as_bytes()),
        objects.new_id(),
        objects.new_id(),
    );
    (objects.pdf.type0_font(font).base_font(name))
        .encoding_predefined(Name(b"Identity-H"))
        .descendant_font(descendant)
        .to_unicode(characters);

    let mut descendant = objects.pdf.cid_font(descendant);
    (descendant.subtype(CidFontType::Type2).base_font(name))
        .system_info(IDENTITY)
        .font_descriptor(descriptor)
        .cid_to_gid_map_predefined(Name(b"Identity"));
    let mut widths = descendant.widths();
    for (id, c) in glyphs {
        widths.consecutive(*id, [face.glyph(*c).1 * UNITS]);
    }
    widths.finish();
    Ok(font)
}

/// Embeds the font's file, and returns a font descriptor with its metrics.
fn describe(face: &Face, objects: &mut Objects) -> io::Result<Ref> {
    /// PDF requires a stem width, but only a viewer that substitutes the font uses it.
    const STEM_WIDTH: f32 = 80.0;
    let (tables, file, descriptor) = (&face.tables, objects.new_id(), objects.new_id());
    let bytes = tables.raw_face().data;
    (objects.pdf.stream(file, &compressed(bytes)?))
        .filter(Filter::FlateDecode)
        .pair(Name(b"Length1"), bytes.len() as i32);
    let scaled = |units: i16| f32::from(units) * UNITS / f32::from(tables.units_per_em());
    let bounds = tables.global_bounding_box();
    let [left, bottom, right, top] =
        [bounds.x_min, bounds.y_min, bounds.x_max, bounds.y_max].map(scaled);
    (objects.pdf.font_descriptor(descriptor))
        .name(Name(face.name.as_bytes()))
        .flags(FontFlags::SYMBOLIC)
        .bbox(Rect::new(left, bottom, right, top))
        .italic_angle(0.0)
        .ascent(scaled(tables.ascender()))
        .descent(scaled(tables.descender()))
        .cap_height(scaled(tables.capital_height().unwrap_or(tables.ascender())))
        .stem_v(STEM_WIDTH)
        .font_file2(file);
    Ok(descriptor)
}
