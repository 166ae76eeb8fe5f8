//! Draws text, rectangles and lines on one page. Lengths are in points, measured from the top left
//! corner. PDF measures from the bottom, so each `y` is flipped here.

use indexmap::IndexSet;
use pdf_writer::types::LineJoinStyle;
use pdf_writer::{Content, Name, Str};

use super::fonts::{Font, TextStyle};
use crate::report::text::Tone;
use crate::results::Screenshot;

pub const WIDTH: f32 = 595.28;
pub const HEIGHT: f32 = 841.89;
pub const LEFT: f32 = 48.0;
pub const TEXT_WIDTH: f32 = WIDTH - 2.0 * LEFT;

/// Red, green and blue.
type Colour = [u8; 3];

pub const RULE: Colour = [0xd5, 0xdb, 0xe3];
pub const STAMP: Colour = [0xf7, 0xcf, 0x5c];

pub struct Page {
    pub content: Content,
    /// The characters that were drawn, whose glyphs the file must describe.
    pub characters: IndexSet<(Font, char)>,
    /// Each picture, with the name by which the content calls it.
    pub pictures: Vec<(String, Screenshot)>,
}

impl Page {
    pub fn new() -> Self {
        Self {
            content: Content::new(),
            characters: IndexSet::new(),
            pictures: Vec::new(),
        }
    }

    pub fn text(&mut self, x: f32, top: f32, style: TextStyle, text: &str) {
        if text.is_empty() {
            return;
        }
        let mut glyphs = Vec::new();
        for c in text.chars() {
            self.characters.insert((style.font, c));
            glyphs.extend(style.font.glyph(c).0.to_be_bytes());
        }
        let [red, green, blue] = fractions(ink(style.tone));
        self.content.set_fill_rgb(red, green, blue).begin_text();
        self.content.set_font(style.font.name(), style.size);
        self.content.next_line(x, HEIGHT - top - style.size);
        self.content.show(Str(&glyphs)).end_text();
    }

    /// Draws `lines` below one another from `top`.
    pub fn text_lines(&mut self, x: f32, mut top: f32, lines: &[(String, TextStyle)]) {
        for (text, style) in lines {
            self.text(x, top, *style, text);
            top += style.line_height();
        }
    }

    pub fn rectangle(&mut self, x: f32, y: f32, width: f32, height: f32, colour: Colour) {
        let [red, green, blue] = fractions(colour);
        self.content.set_fill_rgb(red, green, blue);
        self.content.rect(x, HEIGHT - y - height, width, height);
        self.content.fill_nonzero();
    }

    pub fn line(&mut self, points: &[(f32, f32)], thickness: f32, colour: Colour) {
        let Some((&(x, y), rest)) = points.split_first() else {
            return;
        };
        let [red, green, blue] = fractions(colour);
        self.content.set_stroke_rgb(red, green, blue);
        self.content.set_line_width(thickness);
        self.content.set_line_join(LineJoinStyle::RoundJoin);
        self.content.move_to(x, HEIGHT - y);
        for &(x, y) in rest {
            self.content.line_to(x, HEIGHT - y);
        }
        self.content.stroke();
    }

    /// Draws a picture at the left margin, in a frame.
    pub fn picture(&mut self, top: f32, width: f32, height: f32, screenshot: &Screenshot) {
        self.rectangle(LEFT - 0.5, top - 0.5, width + 1.0, height + 1.0, RULE);
        let name = format!("Picture{}", self.pictures.len());
        self.content.save_state();
        self.content
            .transform([width, 0.0, 0.0, height, LEFT, HEIGHT - top - height]);
        self.content.x_object(Name(name.as_bytes())).restore_state();
        self.pictures.push((name, screenshot.clone()));
    }

    /// Draws a horizontal line across the width of the text.
    pub fn rule(&mut self, y: f32) {
        self.line(&[(LEFT, y), (LEFT + TEXT_WIDTH, y)], 0.5, RULE);
    }
}

pub fn ink(tone: Tone) -> Colour {
    match tone {
        Tone::Plain => [0x1a, 0x22, 0x30],
        Tone::Strong => [0x17, 0x55, 0xb5],
        Tone::Muted => [0x57, 0x62, 0x74],
        Tone::Good => [0x12, 0x70, 0x3a],
        Tone::Warn => [0x8a, 0x53, 0x00],
        Tone::Bad => [0xb4, 0x23, 0x18],
    }
}

pub fn background(tone: Tone) -> Colour {
    match tone {
        Tone::Plain | Tone::Strong | Tone::Muted => [0xf3, 0xf5, 0xf8],
        Tone::Good => [0xe6, 0xf4, 0xeb],
        Tone::Warn => [0xfc, 0xf2, 0xda],
        Tone::Bad => [0xfb, 0xe9, 0xe7],
    }
}

fn fractions(colour: Colour) -> [f32; 3] {
    colour.map(|channel| f32::from(channel) / 255.0)
}
