//! Lays out a document's banner and blocks on PDF pages.

use super::fonts::TextStyle;
use super::pages::{Bookmark, Colour, LEFT, Pages, TEXT_WIDTH, height_of};
use crate::report::document::{Banner, Block, Document, Fact, Figure};
use crate::report::text::one_line;
use crate::report::tone::{Line, Tone};
use crate::results::shortened;

const BODY: TextStyle = TextStyle::regular(8.5, Tone::Plain);
const GAP: f32 = 5.0;
/// A listing up to this height is never split across pages.
const KEPT_TOGETHER: f32 = 480.0;
/// The room that a heading needs below it, so that it is not the last thing on a page.
const BELOW_HEADING: f32 = 60.0;
const LONGEST_BOOKMARK: usize = 100;
const LISTING_PADDING: f32 = 5.0;

impl Pages<'_> {
    pub fn opening(&mut self, document: &Document) {
        self.paragraph(&document.title, TextStyle::bold(17.0, Tone::Plain), 0.0);
        self.paragraph(
            &document.subtitle,
            TextStyle::regular(10.0, Tone::Muted),
            0.0,
        );
        self.y += 2.0 * GAP;
        self.banner(&document.banner);
        self.blocks(&document.front);
    }

    pub fn section_title(&mut self, title: String) -> Bookmark {
        self.make_room(3.0 * BELOW_HEADING);
        self.y += 2.0 * GAP;
        let bookmark = self.bookmark(title);
        self.paragraph(&bookmark.title, TextStyle::bold(13.0, Tone::Plain), 0.0);
        self.y += GAP;
        bookmark
    }

    /// Lays out the blocks, and returns a bookmark for each heading among them.
    pub fn blocks(&mut self, blocks: &[Block]) -> Vec<Bookmark> {
        let mut bookmarks = Vec::new();
        for (index, block) in blocks.iter().enumerate() {
            match block {
                Block::Heading(text) => bookmarks.push(self.heading(text, &blocks[index + 1..])),
                Block::Text(text) => self.paragraph(text, BODY, 0.0),
                Block::List(items) => self.list(items),
                Block::Facts(facts) => self.facts(facts),
                Block::Figures(figures) => self.figures(figures),
                Block::Table(table) => self.table(table),
                Block::Listing(lines) => self.listing(lines),
                Block::Chart(chart) => self.chart(chart),
            }
            self.y += GAP;
        }
        bookmarks
    }

    /// Lays out a heading on the same page as the listing that it introduces.
    fn heading(&mut self, text: &str, following: &[Block]) -> Bookmark {
        let mut own = following
            .iter()
            .take_while(|it| !matches!(it, Block::Heading(_)));
        let listing = own.find_map(|block| match block {
            Block::Listing(lines) => Some(height_kept(&self.wrapped(lines))),
            _ => None,
        });
        let facts = match following.first() {
            Some(Block::Facts(facts)) => facts.len() as f32 * BODY.line_height(),
            _ => 0.0,
        };
        self.make_room(BELOW_HEADING + facts + listing.unwrap_or(0.0));
        self.y += GAP;
        let bookmark = self.bookmark(shortened(&one_line(text), LONGEST_BOOKMARK).into_owned());
        self.paragraph(text, TextStyle::bold(9.5, Tone::Plain), 0.0);
        self.y -= GAP / 2.0;
        bookmark
    }

    fn banner(&mut self, banner: &Banner) {
        let mut texts = vec![
            (
                banner.verdict.to_uppercase(),
                TextStyle::bold(17.0, banner.tone),
            ),
            (banner.summary.clone(), TextStyle::bold(9.5, Tone::Plain)),
        ];
        texts.extend(
            banner
                .reasons
                .iter()
                .map(|reason| (format!("• {reason}"), BODY)),
        );
        let lines = self.wrap_all(texts, TEXT_WIDTH - 24.0);
        let height = height_of(&lines) + 14.0;
        self.page.rectangle(
            LEFT,
            self.y,
            TEXT_WIDTH,
            height,
            Colour::background(banner.tone),
        );
        self.page
            .rectangle(LEFT, self.y, 4.0, height, Colour::ink(banner.tone));
        self.place(lines, LEFT + 14.0, self.y + 6.0);
        self.y += height + 2.0 * GAP;
    }

    fn list(&mut self, items: &[String]) {
        for item in items {
            self.make_room(BODY.line_height());
            self.page.text(LEFT, self.y, BODY, "•");
            self.paragraph(item, BODY, 10.0);
        }
    }

    fn facts(&mut self, facts: &[Fact]) {
        for (name, value) in facts {
            self.make_room(BODY.line_height());
            self.page.text(
                LEFT,
                self.y,
                TextStyle::regular(BODY.size, Tone::Muted),
                *name,
            );
            self.paragraph(value, BODY, 80.0);
            self.y += 0.5;
        }
    }

    fn figures(&mut self, figures: &[Figure]) {
        const HEIGHT: f32 = 34.0;
        self.make_room(HEIGHT);
        let pitch = (TEXT_WIDTH + GAP) / figures.len() as f32;
        for (index, figure) in figures.iter().enumerate() {
            let (x, y) = (LEFT + pitch * index as f32, self.y);
            self.page
                .rectangle(x, y, pitch - GAP, HEIGHT, Colour::background(Tone::Plain));
            self.page.text(
                x + 6.0,
                y + 3.0,
                TextStyle::bold(13.0, figure.tone),
                &figure.value,
            );
            self.page.text(
                x + 6.0,
                y + 20.0,
                TextStyle::regular(7.5, Tone::Muted),
                figure.label,
            );
        }
        self.y += HEIGHT;
    }

    fn listing(&mut self, lines: &[Line]) {
        let lines = self.wrapped(lines);
        self.make_room(height_kept(&lines));
        self.shade(LISTING_PADDING);
        for (text, style) in lines {
            self.make_room(style.line_height());
            let top = self.y;
            self.shade(style.line_height());
            self.page.text(LEFT + LISTING_PADDING, top, style, text);
        }
        self.shade(LISTING_PADDING);
    }

    fn shade(&mut self, height: f32) {
        // The strips overlap a little, which keeps viewers from drawing hairlines between them.
        let colour = Colour::background(Tone::Plain);
        self.page
            .rectangle(LEFT, self.y, TEXT_WIDTH, height + 0.5, colour);
        self.y += height;
    }

    fn wrapped(&self, lines: &[Line]) -> Vec<(String, TextStyle)> {
        let texts = lines
            .iter()
            .map(|line| (&line.text, TextStyle::fixed(7.0, line.tone)));
        self.wrap_all(texts, TEXT_WIDTH - 2.0 * LISTING_PADDING)
    }
}

/// Returns the height that must be free on the page where a listing starts.
fn height_kept(lines: &[(String, TextStyle)]) -> f32 {
    let height = height_of(lines) + 2.0 * LISTING_PADDING;
    if height <= KEPT_TOGETHER {
        height
    } else {
        BELOW_HEADING
    }
}
