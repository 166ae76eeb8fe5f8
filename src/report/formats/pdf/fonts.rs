//! Holds the embedded fonts, and measures and wraps text in them.
//!
//! Each character is drawn as one glyph, with no ligatures, so text copied from the PDF is exactly
//! what was written.

use std::sync::LazyLock;

use pdf_writer::Name;
use ttf_parser::{Face, GlyphId};

use crate::report::text::{Tone, visible};

/// The fonts' files, in the order of [`Font`].
static FACES: LazyLock<[Face<'static>; 3]> = LazyLock::new(|| {
    let files: [&[u8]; 3] = [
        include_bytes!("../../../../assets/fonts/DejaVuSansCondensed.ttf"),
        include_bytes!("../../../../assets/fonts/DejaVuSansCondensed-Bold.ttf"),
        include_bytes!("../../../../assets/fonts/DejaVuSansMono.ttf"),
    ];
    files.map(|file| Face::parse(file, 0).expect("the fonts are bundled in the binary"))
});

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Font {
    Regular,
    Bold,
    Fixed,
}

/// The font, the size in points and the tone of a piece of text.
#[derive(Clone, Copy)]
pub struct TextStyle {
    pub font: Font,
    pub size: f32,
    pub tone: Tone,
}

impl TextStyle {
    pub fn line_height(self) -> f32 {
        self.size * 1.35
    }

    pub fn width(self, text: &str) -> f32 {
        text.chars().map(|c| self.font.glyph(c).1).sum::<f32>() * self.size
    }

    /// Wraps `text` to `width`, and returns at least one line, each with this style. A word that is
    /// wider than a line is broken.
    pub fn wrap(self, text: &str, width: f32) -> Vec<(String, Self)> {
        let mut lines = Vec::new();
        for mut rest in self.font.drawable(text).split('\n') {
            loop {
                let (line, after) = rest.split_at(self.font.line_end(rest, width / self.size));
                lines.push((line.trim_end().to_owned(), self));
                rest = after.trim_start();
                if rest.is_empty() {
                    break;
                }
            }
        }
        lines
    }
}

pub fn height_of(lines: &[(String, TextStyle)]) -> f32 {
    lines.iter().map(|(_, style)| style.line_height()).sum()
}

impl Font {
    pub const fn style(self, size: f32, tone: Tone) -> TextStyle {
        let font = self;
        TextStyle { font, size, tone }
    }

    pub fn name(self) -> Name<'static> {
        Name(match self {
            Self::Regular => b"DejaVuSansCondensed",
            Self::Bold => b"DejaVuSansCondensed-Bold",
            Self::Fixed => b"DejaVuSansMono",
        })
    }

    pub fn face(self) -> &'static Face<'static> {
        &FACES[self as usize]
    }

    /// Returns the id of the character's glyph, and its width in ems.
    pub fn glyph(self, c: char) -> (u16, f32) {
        let face = self.face();
        let id = face.glyph_index(c).unwrap_or(GlyphId(0));
        let advance = face.glyph_hor_advance(id).unwrap_or_default();
        (id.0, f32::from(advance) / f32::from(face.units_per_em()))
    }

    /// Replaces each character that the font cannot draw with its Unicode escape, so that nothing
    /// is lost.
    fn drawable(self, text: &str) -> String {
        let mut drawable = String::new();
        for c in visible(text).chars() {
            match c {
                '\t' | '\u{202f}' => drawable.push(' '),
                _ if c == '\n' || self.face().glyph_index(c).is_some() => drawable.push(c),
                _ => drawable.extend(c.escape_unicode()),
            }
        }
        drawable
    }

    /// Returns the byte offset at which the first line ends. The break comes after a space in the
    /// line's second half, or else after punctuation there, or else where the line is full.
    fn line_end(self, text: &str, ems: f32) -> usize {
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

    const STYLE: TextStyle = Font::Regular.style(10.0, Tone::Plain);

    fn wrap(text: &str, width: f32) -> Vec<String> {
        let lines = STYLE.wrap(text, width).into_iter();
        lines.map(|(line, _)| line).collect()
    }

    #[test]
    fn names_stay_intact_and_other_scripts_are_spelt_out() {
        let lines = wrap("Œuvre d’Ĳzer à Liège 医", 500.0);
        assert_eq!(lines, ["Œuvre d’Ĳzer à Liège \\u{533b}"]);
    }

    proptest! {
        #![proptest_config(crate::testing::seeded())]

        #[test]
        fn wrapping_loses_nothing_and_keeps_within_the_width(text in "[a-zéW:/ \n]{0,300}", width in 20_f32..300.0) {
            let lines = wrap(&text, width);
            prop_assert!(lines.iter().all(|line| STYLE.width(line) <= width + 0.01));
            prop_assert_eq!(lines.concat().replace(' ', ""), text.replace([' ', '\n'], ""));
        }
    }
}
