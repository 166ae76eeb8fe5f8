//! Keeps track of the room on the current page, and turns the page when it is full.

use super::fonts::TextStyle;
use super::page::{HEIGHT, LEFT, Page, TEXT_WIDTH};

const TOP: f32 = 48.0;
const BOTTOM: f32 = HEIGHT - 48.0;

/// The finished pages, and the page that is being filled.
pub struct Layout {
    full: Vec<Page>,
    pub page: Page,
    /// The distance from the top of the current page at which the next content goes.
    pub y: f32,
}

/// An entry in the PDF's outline.
pub struct Bookmark {
    pub title: String,
    pub page: usize,
    pub y: f32,
    /// The bookmarks of the headings within this section.
    pub below: Vec<Bookmark>,
}

impl Layout {
    pub fn new() -> Self {
        let (full, page) = (Vec::new(), Page::new());
        Self { full, page, y: TOP }
    }

    pub fn start_new_page(&mut self) {
        let page = std::mem::replace(&mut self.page, Page::new());
        self.full.push(page);
        self.y = TOP;
    }

    /// Starts a new page unless `height` still fits on the current one. Returns whether it did.
    pub fn make_room(&mut self, height: f32) -> bool {
        let must_turn = self.y + height > BOTTOM && self.y > TOP;
        if must_turn {
            self.start_new_page();
        }
        must_turn
    }

    pub fn paragraph(&mut self, text: &str, style: TextStyle, indent: f32) {
        for (line, _) in style.wrap(text, TEXT_WIDTH - indent) {
            self.make_room(style.line_height());
            self.page.text(LEFT + indent, self.y, style, &line);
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
        self.full.push(self.page);
        self.full
    }
}
