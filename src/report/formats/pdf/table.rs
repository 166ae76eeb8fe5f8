//! Lays out a table on PDF pages. A row is never split, and the column titles are repeated on each
//! page.

use super::fonts::{Font, TextStyle, height_of};
use super::layout::Layout;
use super::page::{LEFT, TEXT_WIDTH};
use crate::report::document::{Cell, Column, Table};
use crate::report::text::Tone;

const TITLE: TextStyle = Font::Bold.style(7.5, Tone::Muted);
const PADDING: f32 = 2.5;
const GUTTER: f32 = 6.0;
/// A cell is truncated to this many lines, so that a row always fits on one page.
const MOST_LINES: usize = 40;

/// The wrapped lines of each cell in a row.
type Row = Vec<Vec<(String, TextStyle)>>;

impl Layout {
    pub fn table(&mut self, Table { columns, rows }: &Table) {
        let title = |column: &Column| TITLE.wrap(column.title, width(column) - GUTTER);
        let titles: Row = columns.iter().map(title).collect();
        for (index, cells) in rows.iter().enumerate() {
            let row: Row = cells.iter().zip(columns).map(wrapped).collect();
            let has_turned = self.make_room(row_height(&row) + row_height(&titles));
            if index == 0 || has_turned {
                self.row(&titles, columns);
            }
            self.row(&row, columns);
        }
    }

    fn row(&mut self, row: &Row, columns: &[Column]) {
        let mut left = LEFT;
        for (lines, column) in row.iter().zip(columns) {
            let widths = lines.iter().map(|(text, style)| style.width(text));
            let slack = width(column) - widths.fold(0.0, f32::max);
            let x = if column.numeric { left + slack } else { left };
            self.page.text_lines(x, self.y + PADDING, lines);
            left += width(column);
        }
        self.y += row_height(row);
        self.page.rule(self.y);
    }
}

fn wrapped((cell, column): (&Cell, &Column)) -> Vec<(String, TextStyle)> {
    let style = match cell.tone {
        Tone::Plain => Font::Regular.style(8.0, Tone::Plain),
        tone => Font::Bold.style(8.0, tone),
    };
    let (mut lines, width) = (Vec::new(), width(column) - GUTTER);
    if !cell.text.is_empty() {
        lines = style.wrap(&cell.text, width);
    }
    let small = |tone, text| Font::Regular.style(7.0, tone).wrap(text, width);
    lines.extend(cell.cases.iter().flat_map(|name| small(Tone::Plain, name)));
    lines.extend(cell.note.iter().flat_map(|note| small(Tone::Muted, note)));
    if lines.len() > MOST_LINES {
        lines.truncate(MOST_LINES);
        lines.push(("…".into(), style));
    }
    lines
}

fn width(column: &Column) -> f32 {
    TEXT_WIDTH * f32::from(column.percent) / 100.0
}

fn row_height(row: &Row) -> f32 {
    row.iter().map(|lines| height_of(lines)).fold(0.0, f32::max) + 2.0 * PADDING
}
