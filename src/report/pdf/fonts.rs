//! Loads the embedded fonts, and measures and wraps text in them.
//!
//! Each character is drawn as one glyph, with no ligatures, so text copied from the PDF is exactly
//! what was written.

use anyhow::Context;
use ttf_parser::GlyphId;

use crate::report::text::visible;
use crate::report::tone::Tone;

/// The three font faces that are built into the binary.
pub struct Fonts {
    regular: Face,
    bold: Face,
    fixed: Face,
}

/// One parsed font file.
pub struct Face {
    pub name: &'static str,
    pub tables: ttf_parser::Face<'static>,
}

/// The font, the size in points and the tone of a piece of text.
#[derive(Clone, Copy)]
pub struct TextStyle {
    kind: FontKind,
    pub size: f32,
    pub tone: Tone,
}

#[derive(Clone, Copy)]
enum FontKind {
    Regular,
    Bold,
    Fixed,
}

impl TextStyle {
    pub const fn regular(size: f32, tone: Tone) -> Self {
        Self {
            kind: FontKind::Regular,
            size,
            tone,
        }
    }

    pub const fn bold(size: f32, tone: Tone) -> Self {
        Self {
            kind: FontKind::Bold,
            size,
            tone,
        }
    }

    pub const fn fixed(size: f32, tone: Tone) -> Self {
        Self {
            kind: FontKind::Fixed,
            size,
            tone,
        }
    }

    pub fn line_height(self) -> f32 {
        self.size * 1.35
    }
}

macro_rules! face {
    ($name:literal) => {{
        let file = include_bytes!(concat!("../../../assets/fonts/", $name, ".ttf"));
        Face {
            name: $name,
            tables: ttf_parser::Face::parse(file, 0).context("an embedded font is damaged")?,
        }
    }};
}

impl Fonts {
    pub fn load() -> anyhow::Result<Self> {
        Ok(Self {
            regular: face!("DejaVuSansCondensed"),
            bold: face!("DejaVuSansCondensed-Bold"),
            fixed: face!("DejaVuSansMono"),
        })
    }

    pub fn width(&self, text: &str, style: TextStyle) -> f32 {
        let face = self.face(style);
        text.chars().map(|c| face.glyph(c).1).sum::<f32>() * style.size
    }

    /// Wraps `text` to `width`, and returns at least one line. A word that is wider than a line is
    /// broken.
    pub fn wrap(&self, text: &str, style: TextStyle, width: f32) -> Vec<String> {
        let face = self.face(style);
        let text = face.drawable(text);
        let mut lines = Vec::new();
        for mut rest in text.split('\n') {
            loop {
                let (line, after) = rest.split_at(face.line_end(rest, width / style.size));
                lines.push(line.trim_end().to_owned());
                rest = after.trim_start();
                if rest.is_empty() {
                    break;
                }
            }
        }
        lines
    }

    pub fn face(&self, style: TextStyle) -> &Face {
        match style.kind {
            FontKind::Regular => &self.regular,
            FontKind::Bold => &self.bold,
            FontKind::Fixed => &self.fixed,
        }
    }
}

impl Face {
    /// Returns the id of the character's glyph, and its width in ems.
    pub fn glyph(&self, c: char) -> (u16, f32) {
        let id = self.tables.glyph_index(c).unwrap_or(GlyphId(0));
        let advance = self.tables.glyph_hor_advance(id).unwrap_or_default();
        (
            id.0,
            f32::from(advance) / f32::from(self.tables.units_per_em()),
        )
    }

    /// Replaces each character that the font cannot draw with its Unicode escape, so that nothing
    /// is lost.
    fn drawable(&self, text: &str) -> String {
        let mut drawable = String::new();
        for c in visible(text).chars() {
            match c {
                '\t' | '\u{202f}' => drawable.push(' '),
                _ if c == '\n' || self.tables.glyph_index(c).is_some() => drawable.push(c),
                _ => drawable.extend(c.escape_unicode()),
            }
        }
        drawable
    }

    /// Returns the byte offset at which the first line ends. The break comes after a space in the
    /// line's second half, or else after punctuation there, or else where the line is full.
    fn line_end(&self, text: &str, ems: f32) -> usize {
        let mut used = 0.0;
        let overflow = text.char_indices().find(|&(at, c)| {
            used += self.glyph(c).1;
            used > ems && at > 0
        });
        let Some((full, _)) = overflow else {
            return text.len();
        };
        let after = |marks: &[char]| text[..full].rfind(marks).filter(|&at| at > full / 2);
        let mark = after(&[' ']).or_else(|| after(&['/', ':', '_', ',', '-', '&']));
        mark.map_or(full, |at| at + 1)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const STYLE: TextStyle = TextStyle::regular(10.0, Tone::Plain);

    #[test]
    fn names_stay_intact_and_other_scripts_are_spelt_out() {
        let lines = Fonts::load()
            .unwrap()
            .wrap("Œuvre d’Ĳzer à Liège 医", STYLE, 500.0);
        assert_eq!(lines, ["Œuvre d’Ĳzer à Liège \\u{533b}"]);
    }

    proptest! {
        #![proptest_config(crate::testing::seeded())]

        #[test]
        fn wrapping_loses_nothing_and_keeps_within_the_width(text in "[a-zéW:/ \n]{0,300}", width in 20_f32..300.0) {
            let fonts = Fonts::load().unwrap();
            let lines = fonts.wrap(&text, STYLE, width);
            prop_assert!(lines.iter().all(|line| fonts.width(line, STYLE) <= width + 0.01));
            prop_assert_eq!(lines.concat().replace(' ', ""), text.replace([' ', '\n'], ""));
        }
    }
}
