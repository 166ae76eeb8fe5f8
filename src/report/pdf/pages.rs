//! Pages that fill from top to bottom. Lengths are in points, from the top left.

use super::fonts::{Fonts, Style};
use crate::report::document::Tone;

pub const WIDTH: f32 = 595.28;
pub const HEIGHT: f32 = 841.89;
pub const LEFT: f32 = 48.0;
pub const TEXT_WIDTH: f32 = WIDTH - 2.0 * LEFT;
const TOP: f32 = 48.0;
const BOTTOM: f32 = HEIGHT - 48.0;

#[derive(Clone, Copy)]
pub struct Colour(pub u8, pub u8, pub u8);

#[derive(Default)]
pub struct Page {
    pub marks: Vec<Mark>,
}

pub enum Mark {
    Text {
        x: f32,
        top: f32,
        style: Style,
        text: String,
    },
    Rectangle {
        x: f32,
        y: f32,
        width: f32,
        height: f32,
        colour: Colour,
    },
    Line {
        points: Vec<(f32, f32)>,
        thickness: f32,
        colour: Colour,
    },
}

pub struct Bookmark {
    pub title: String,
    pub page: usize,
    pub y: f32,
    /// Those of a section's headings.
    pub below: Vec<Bookmark>,
}

pub struct Pages<'a> {
    pub fonts: &'a Fonts,
    full: Vec<Page>,
    pub page: Page,
    /// Where the next thing goes.
    pub y: f32,
}

impl Colour {
    pub const RULE: Self = Self(0xd5, 0xdb, 0xe3);
    pub const STAMP: Self = Self(0xf7, 0xcf, 0x5c);

    pub fn ink(tone: Tone) -> Self {
        match tone {
            Tone::Plain => Self(0x1a, 0x22, 0x30),
            Tone::Strong => Self(0x17, 0x55, 0xb5),
            Tone::Muted => Self(0x57, 0x62, 0x74),
            Tone::Good => Self(0x12, 0x70, 0x3a),
            Tone::Warn => Self(0x8a, 0x53, 0x00),
            Tone::Bad => Self(0xb4, 0x23, 0x18),
        }
    }

    pub fn background(tone: Tone) -> Self {
        match tone {
            Tone::Plain | Tone::Strong | Tone::Muted => Self(0xf3, 0xf5, 0xf8),
            Tone::Good => Self(0xe6, 0xf4, 0xeb),
            Tone::Warn => Self(0xfc, 0xf2, 0xda),
            Tone::Bad => Self(0xfb, 0xe9, 0xe7),
        }
    }
}

impl Page {
    pub fn text(&mut self, x: f32, top: f32, style: Style, text: impl Into<String>) {
        let text = text.into();
        self.marks.push(Mark::Text {
            x,
            top,
            style,
            text,
        });
    }

    pub fn rectangle(&mut self, x: f32, y: f32, width: f32, height: f32, colour: Colour) {
        self.marks.push(Mark::Rectangle {
            x,
            y,
            width,
            height,
            colour,
        });
    }

    pub fn line(&mut self, points: Vec<(f32, f32)>, thickness: f32, colour: Colour) {
        self.marks.push(Mark::Line {
            points,
            thickness,
            colour,
        });
    }

    /// Across the text's width.
    pub fn rule(&mut self, y: f32) {
        self.line(vec![(LEFT, y), (LEFT + TEXT_WIDTH, y)], 0.5, Colour::RULE);
    }
}

impl<'a> Pages<'a> {
    pub fn new(fonts: &'a Fonts) -> Self {
        Self {
            fonts,
            full: Vec::new(),
            page: Page::default(),
            y: TOP,
        }
    }

    pub fn turn(&mut self) {
        self.full.push(std::mem::take(&mut self.page));
        self.y = TOP;
    }

    /// Turns the page unless `height` still fits on it, and says whether it did.
    pub fn make_room(&mut self, height: f32) -> bool {
        let must_turn = self.y + height > BOTTOM && self.y > TOP;
        if must_turn {
            self.turn();
        }
        must_turn
    }

    pub fn paragraph(&mut self, text: &str, style: Style, indent: f32) {
        for line in self.fonts.wrap(text, style, TEXT_WIDTH - indent) {
            self.make_room(style.line_height());
            self.page.text(LEFT + indent, self.y, style, line);
            self.y += style.line_height();
        }
    }

    pub fn bookmark(&self, title: String) -> Bookmark {
        Bookmark {
            title,
            page: self.full.len(),
            y: self.y,
            below: Vec::new(),
        }
    }

    pub fn finish(mut self) -> Vec<Page> {
        self.turn();
        self.full
    }
}
