//! The page layout model: pages that fill from top to bottom. Lengths are in points, measured from
//! the top left corner.

use super::fonts::{Fonts, TextStyle};
use crate::report::tone::Tone;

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
    pub elements: Vec<PageElement>,
}

/// One thing that is drawn on a page.
pub enum PageElement {
    Text {
        x: f32,
        top: f32,
        style: TextStyle,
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

/// An entry in the PDF's outline.
pub struct Bookmark {
    pub title: String,
    pub page: usize,
    pub y: f32,
    /// The bookmarks of the headings within this section.
    pub below: Vec<Bookmark>,
}

/// The finished pages, and the page that is being filled.
pub struct Pages<'a> {
    pub fonts: &'a Fonts,
    full: Vec<Page>,
    pub page: Page,
    /// The distance from the top of the current page at which the next content goes.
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
    pub fn text(&mut self, x: f32, top: f32, style: TextStyle, text: impl Into<String>) {
        let text = text.into();
        self.elements.push(PageElement::Text {
            x,
            top,
            style,
            text,
        });
    }

    pub fn rectangle(&mut self, x: f32, y: f32, width: f32, height: f32, colour: Colour) {
        self.elements.push(PageElement::Rectangle {
            x,
            y,
            width,
            height,
            colour,
        });
    }

    pub fn line(&mut self, points: Vec<(f32, f32)>, thickness: f32, colour: Colour) {
        self.elements.push(PageElement::Line {
            points,
            thickness,
            colour,
        });
    }

    /// Draws a horizontal line across the width of the text.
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

    pub fn start_new_page(&mut self) {
        self.full.push(std::mem::take(&mut self.page));
        self.y = TOP;
    }

    /// Starts a new page unless `height` still fits on the current one. Returns whether it started
    /// a new page.
    pub fn make_room(&mut self, height: f32) -> bool {
        let must_turn = self.y + height > BOTTOM && self.y > TOP;
        if must_turn {
            self.start_new_page();
        }
        must_turn
    }

    pub fn paragraph(&mut self, text: &str, style: TextStyle, indent: f32) {
        for line in self.fonts.wrap(text, style, TEXT_WIDTH - indent) {
            self.make_room(style.line_height());
            self.page.text(LEFT + indent, self.y, style, line);
            self.y += style.line_height();
        }
    }

    /// Wraps each text to `width`, and returns all the resulting lines in order.
    pub fn wrap_all(
        &self,
        texts: impl IntoIterator<Item = (impl AsRef<str>, TextStyle)>,
        width: f32,
    ) -> Vec<(String, TextStyle)> {
        let mut lines = Vec::new();
        for (text, style) in texts {
            let wrapped = self.fonts.wrap(text.as_ref(), style, width);
            lines.extend(wrapped.into_iter().map(|line| (line, style)));
        }
        lines
    }

    /// Draws `lines` below one another from `top`, without moving `y` or turning the page.
    pub fn place(&mut self, lines: Vec<(String, TextStyle)>, x: f32, mut top: f32) {
        for (text, style) in lines {
            self.page.text(x, top, style, text);
            top += style.line_height();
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
        self.start_new_page();
        self.full
    }
}

pub fn height_of(lines: &[(String, TextStyle)]) -> f32 {
    lines.iter().map(|(_, style)| style.line_height()).sum()
}
