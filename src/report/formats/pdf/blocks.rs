//! Lays out a document's banner and blocks on PDF pages.

use super::fonts::{Font, TextStyle, height_of};
use super::layout::{Bookmark, Layout};
use super::page::{LEFT, TEXT_WIDTH, background, ink};
use crate::report::document::{Banner, Block, Document, Figure, Picture};
use crate::report::text::{Line, Tone, one_line};
use crate::results::shortened;

const BODY: TextStyle = Font::Regular.style(8.5, Tone::Plain);
const HEADING: TextStyle = Font::Bold.style(9.5, Tone::Plain);
const GAP: f32 = 5.0;
/// A listing up to this height is never split across pages.
const KEPT_TOGETHER: f32 = 480.0;
/// The room that a heading needs below it, so that it is not the last thing on a page.
const BELOW_HEADING: f32 = 60.0;
const LONGEST_BOOKMARK: usize = 100;
const LISTING_PADDING: f32 = 5.0;

impl Layout {
    pub fn opening(&mut self, document: &Document) {
        self.paragraph(document.title, Font::Bold.style(17.0, Tone::Plain), 0.0);
        let muted = Font::Regular.style(10.0, Tone::Muted);
        self.paragraph(&document.subtitle, muted, 0.0);
        self.y += 2.0 * GAP;
        self.banner(&document.banner);
        self.blocks(&document.front);
    }

    pub fn section(&mut self, title: String, blocks: &[Block]) -> Bookmark {
        self.make_room(3.0 * BELOW_HEADING);
        self.y += 2.0 * GAP;
        let mut bookmark = self.bookmark(title);
        self.paragraph(&bookmark.title, Font::Bold.style(13.0, Tone::Plain), 0.0);
        self.y += GAP;
        bookmark.below = self.blocks(blocks);
        bookmark
    }

    /// Lays out the blocks, and returns a bookmark for each heading among them.
    fn blocks(&mut self, blocks: &[Block]) -> Vec<Bookmark> {
        let mut bookmarks = Vec::new();
        for (index, block) in blocks.iter().enumerate() {
            match block {
                Block::Heading(text) => bookmarks.push(self.heading(text, &blocks[index + 1..])),
                Block::Text(text) => self.paragraph(text, BODY, 0.0),
                Block::List(items) => {
                    for item in items {
                        self.labelled("•", Tone::Plain, item, 10.0);
                    }
                }
                Block::Facts(facts) => {
                    for (name, value) in facts {
                        self.labelled(name, Tone::Muted, value, 80.0);
                        self.y += 0.5;
                    }
                }
                Block::Figures(figures) => self.figures(figures),
                Block::Table(table) => self.table(table),
                Block::Listing(lines) => self.listing(lines),
                Block::Chart(chart) => self.chart(chart),
                Block::Picture(picture) => self.picture(picture),
            }
            self.y += GAP;
        }
        bookmarks
    }

    /// Lays out a heading on the same page as the listing that it introduces.
    fn heading(&mut self, text: &str, following: &[Block]) -> Bookmark {
        let listing = following.iter().find_map(|block| match block {
            Block::Listing(lines) => Some(height_kept(&wrapped(lines))),
            Block::Heading(_) => Some(0.0),
            _ => None,
        });
        let facts = match following.first() {
            Some(Block::Facts(facts)) => facts.len() as f32 * BODY.line_height(),
            _ => 0.0,
        };
        self.make_room(BELOW_HEADING + facts + listing.unwrap_or(0.0));
        self.y += GAP;
        let bookmark = self.bookmark(shortened(&one_line(text), LONGEST_BOOKMARK).into_owned());
        self.paragraph(text, HEADING, 0.0);
        self.y -= GAP / 2.0;
        bookmark
    }

    fn banner(&mut self, banner: &Banner) {
        const WIDTH: f32 = TEXT_WIDTH - 24.0;
        let large = Font::Bold.style(17.0, banner.tone);
        let mut lines = large.wrap(&banner.verdict.to_uppercase(), WIDTH);
        lines.extend(HEADING.wrap(&banner.summary, WIDTH));
        for reason in &banner.reasons {
            lines.extend(BODY.wrap(&format!("• {reason}"), WIDTH));
        }
        let (page, height) = (&mut self.page, height_of(&lines) + 14.0);
        page.rectangle(LEFT, self.y, TEXT_WIDTH, height, background(banner.tone));
        page.rectangle(LEFT, self.y, 4.0, height, ink(banner.tone));
        page.text_lines(LEFT + 14.0, self.y + 6.0, &lines);
        self.y += height + 2.0 * GAP;
    }

    /// Lays out an indented paragraph, with a label in the given tone before its first line.
    fn labelled(&mut self, label: &str, tone: Tone, text: &str, indent: f32) {
        self.make_room(BODY.line_height());
        let style = TextStyle { tone, ..BODY };
        self.page.text(LEFT, self.y, style, label);
        self.paragraph(text, BODY, indent);
    }

    fn figures(&mut self, figures: &[Figure]) {
        const HEIGHT: f32 = 34.0;
        const LABEL: TextStyle = Font::Regular.style(7.5, Tone::Muted);
        self.make_room(HEIGHT);
        let (page, pitch) = (&mut self.page, (TEXT_WIDTH + GAP) / figures.len() as f32);
        for (index, Figure { value, label, tone }) in figures.iter().enumerate() {
            let (x, y) = (LEFT + pitch * index as f32, self.y);
            page.rectangle(x, y, pitch - GAP, HEIGHT, background(Tone::Plain));
            page.text(x + 6.0, y + 3.0, Font::Bold.style(13.0, *tone), value);
            page.text(x + 6.0, y + 20.0, LABEL, label);
        }
        self.y += HEIGHT;
    }

    fn picture(
        &mut self,
        Picture {
            caption,
            screenshot,
        }: &Picture,
    ) {
        /// Two pictures of this height fit on a page.
        const TALLEST: f32 = 320.0;
        /// A pixel of a screen has this many points, so a small picture is not blown up.
        const PIXEL: f32 = 0.75;
        let [width, height] =
            [screenshot.width, screenshot.height].map(|side| f32::from(side.max(1)));
        let scale = PIXEL.min(TEXT_WIDTH / width).min(TALLEST / height);
        self.make_room(height * scale + 3.0 * BODY.line_height());
        self.paragraph(
            caption,
            TextStyle {
                tone: Tone::Muted,
                ..BODY
            },
            0.0,
        );
        self.page
            .picture(self.y + 2.0, width * scale, height * scale, screenshot);
        self.y += height * scale + GAP;
    }

    fn listing(&mut self, lines: &[Line]) {
        let lines = wrapped(lines);
        self.make_room(height_kept(&lines));
        self.shade(LISTING_PADDING);
        for (text, style) in lines {
            self.make_room(style.line_height());
            let top = self.y;
            self.shade(style.line_height());
            self.page.text(LEFT + LISTING_PADDING, top, style, &text);
        }
        self.shade(LISTING_PADDING);
    }

    fn shade(&mut self, height: f32) {
        // The strips overlap a little, which keeps viewers from drawing hairlines between them.
        let (page, colour) = (&mut self.page, background(Tone::Plain));
        page.rectangle(LEFT, self.y, TEXT_WIDTH, height + 0.5, colour);
        self.y += height;
    }
}

fn wrapped(listing: &[Line]) -> Vec<(String, TextStyle)> {
    let width = TEXT_WIDTH - 2.0 * LISTING_PADDING;
    let wrap = |line: &Line| Font::Fixed.style(7.0, line.tone).wrap(&line.text, width);
    listing.iter().flat_map(wrap).collect()
}

/// Returns the height that must be free on the page where a listing starts.
fn height_kept(lines: &[(String, TextStyle)]) -> f32 {
    match height_of(lines) + 2.0 * LISTING_PADDING {
        height @ ..=KEPT_TOGETHER => height,
        _ => BELOW_HEADING,
    }
}
