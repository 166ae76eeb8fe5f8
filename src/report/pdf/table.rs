//! Lays out a table on PDF pages. A row is never split, and the column titles are repeated on each
//! page.

use super::fonts::TextStyle;
use super::pages::{LEFT, Pages, TEXT_WIDTH, height_of};
use crate::report::document::{Cell, Column, Table};
use crate::report::tone::Tone;

const PADDING: f32 = 2.5;
const GUTTER: f32 = 6.0;
/// A cell is truncated to this many lines, so that a row always fits on one page.
const MOST_LINES: usize = 40;

/// The wrapped lines of each cell in a row.
type Row = Vec<Vec<(String, TextStyle)>>;

impl Pages<'_> {
    pub fn table(&mut self, table: &Table) {
        let columns = &table.columns;
        let title = |column: &Column| [(column.title, TextStyle::bold(7.5, Tone::Muted))];
        let titles: Row = columns
            .iter()
            .map(|it| self.wrap_all(title(it), width(it) - GUTTER))
            .collect();
        for (index, cells) in table.rows.iter().enumerate() {
            let row: Row = cells
                .iter()
                .zip(columns)
                .map(|(cell, column)| self.cell(cell, column))
                .collect();
            let has_turned = self.make_room(row_height(&row) + row_height(&titles));
            if index == 0 || has_turned {
                self.row(titles.clone(), columns);
            }
            self.row(row, columns);
        }
    }

    fn cell(&self, cell: &Cell, column: &Column) -> Vec<(String, TextStyle)> {
        let style = match cell.tone {
            Tone::Plain => TextStyle::regular(8.0, Tone::Plain),
            tone => TextStyle::bold(8.0, tone),
        };
        let mut texts = Vec::from_iter((!cell.text.is_empty()).then_some((&cell.text, style)));
        texts.extend(
            cell.cases
                .iter()
                .map(|name| (name, TextStyle::regular(7.0, Tone::Plain))),
        );
        texts.extend(
            cell.note
                .iter()
                .map(|note| (note, TextStyle::regular(7.0, Tone::Muted))),
        );
        let mut lines = self.wrap_all(texts, width(column) - GUTTER);
        if lines.len() > MOST_LINES {
            lines.truncate(MOST_LINES);
            lines.push(("…".into(), style));
        }
        lines
    }

    fn row(&mut self, row: Row, columns: &[Column]) {
        let height = row_height(&row);
        let mut left = LEFT;
        for (lines, column) in row.into_iter().zip(columns) {
            let widths = lines
                .iter()
                .map(|(text, style)| self.fonts.width(text, *style));
            let slack = width(column) - widths.fold(0.0, f32::max);
            let x = if column.numeric { left + slack } else { left };
            self.place(lines, x, self.y + PADDING);
            left += width(column);
        }
        self.y += height;
        self.page.rule(self.y);
    }
}

fn width(column: &Column) -> f32 {
    TEXT_WIDTH * f32::from(column.percent) / 100.0
}

fn row_height(row: &Row) -> f32 {
    row.iter().map(|lines| height_of(lines)).fold(0.0, f32::max) + 2.0 * PADDING
}
