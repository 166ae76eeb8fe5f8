//! How each part of a document looks on a page.

use super::fonts::Style;
use super::pages::{Bookmark, Colour, LEFT, Pages, TEXT_WIDTH};
use crate::report::document::{Banner, Block, Document, Fact, Figure, Line, Tone};
use crate::report::text::one_line;
use crate::results::shortened;

const BODY: Style = Style::regular(8.5, Tone::Plain);
const GAP: f32 = 5.0;
/// A listing up to this height stays on one page.
const KEPT_TOGETHER: f32 = 480.0;
/// What a heading needs below it, so as not to end a page.
const BELOW_HEADING: f32 = 60.0;
const LONGEST_BOOKMARK: usize = 100;
const LISTING_PADDING: f32 = 5.0;

impl Pages<'_> {
    pub fn opening(&mut self, document: &Document) {
        self.paragraph(&document.title, Style::bold(17.0, Tone::Plain), 0.0);
        self.paragraph(&document.subtitle, Style::regular(10.0, Tone::Muted), 0.0);
        self.y += 2.0 * GAP;
        self.banner(&document.banner);
        self.blocks(&document.front);
    }

    pub fn section_title(&mut self, title: String) -> Bookmark {
        self.make_room(3.0 * BELOW_HEADING);
        self.y += 2.0 * GAP;
        let bookmark = self.bookmark(title);
        self.paragraph(&bookmark.title, Style::bold(13.0, Tone::Plain), 0.0);
        self.y += GAP;
        bookmark
    }

    /// Gives a bookmark for each heading.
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

    /// Stays on the page of the listing that it introduces.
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
        self.paragraph(text, Style::bold(9.5, Tone::Plain), 0.0);
        self.y -= GAP / 2.0;
        bookmark
    }

    fn banner(&mut self, banner: &Banner) {
        let mut texts = vec![
            (
                banner.verdict.to_uppercase(),
                Style::bold(17.0, banner.tone),
            ),
            (banner.summary.clone(), Style::bold(9.5, Tone::Plain)),
        ];
        texts.extend(
            banner
                .reasons
                .iter()
                .map(|reason| (format!("• {reason}"), BODY)),
        );
        let lines = self.stacked(texts, TEXT_WIDTH - 24.0);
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
            self.page
                .text(LEFT, self.y, Style::regular(BODY.size, Tone::Muted), *name);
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
                Style::bold(13.0, figure.tone),
                &figure.value,
            );
            self.page.text(
                x + 6.0,
                y + 20.0,
                Style::regular(7.5, Tone::Muted),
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
        // The overlap keeps viewers from drawing hairlines between the strips.
        let colour = Colour::background(Tone::Plain);
        self.page
            .rectangle(LEFT, self.y, TEXT_WIDTH, height + 0.5, colour);
        self.y += height;
    }

    fn wrapped(&self, lines: &[Line]) -> Vec<(String, Style)> {
        let texts = lines
            .iter()
            .map(|line| (&line.text, Style::fixed(7.0, line.tone)));
        self.stacked(texts, TEXT_WIDTH - 2.0 * LISTING_PADDING)
    }

    /// The lines of these texts, one below the other.
    pub fn stacked(
        &self,
        texts: impl IntoIterator<Item = (impl AsRef<str>, Style)>,
        width: f32,
    ) -> Vec<(String, Style)> {
        let mut lines = Vec::new();
        for (text, style) in texts {
            let wrapped = self.fonts.wrap(text.as_ref(), style, width);
            lines.extend(wrapped.into_iter().map(|line| (line, style)));
        }
        lines
    }

    pub fn place(&mut self, lines: Vec<(String, Style)>, x: f32, mut top: f32) {
        for (text, style) in lines {
            self.page.text(x, top, style, text);
            top += style.line_height();
        }
    }
}

pub fn height_of(lines: &[(String, Style)]) -> f32 {
    lines.iter().map(|(_, style)| style.line_height()).sum()
}

/// How much of a listing must fit on the page where it starts.
fn height_kept(lines: &[(String, Style)]) -> f32 {
    let height = height_of(lines) + 2.0 * LISTING_PADDING;
    if height <= KEPT_TOGETHER {
        height
    } else {
        BELOW_HEADING
    }
}
