//! The content of a report, independent of its format. The text is not escaped: each format does
//! that itself.

use std::fmt::Display;

use serde::Serialize;

use super::text::{Line, Tone};
use crate::results::{Screenshot, Verdict, VerdictReason};

/// A whole report, ready to be rendered as HTML, PDF or Markdown.
#[derive(Serialize)]
pub struct Document {
    pub title: &'static str,
    pub subtitle: String,
    /// A notice that is shown prominently on every page, such as that the target was the simulator.
    pub stamp: Option<&'static str>,
    pub banner: Banner,
    /// The blocks that follow the banner. In print, they are on the first page.
    pub front: Vec<Block>,
    pub sections: Vec<Section>,
}

/// The box at the top of a report, with the verdict and the reasons for it.
#[derive(Serialize)]
pub struct Banner {
    pub tone: Tone,
    pub verdict: String,
    pub summary: String,
    pub reasons: Vec<String>,
}

#[derive(Serialize)]
pub struct Section {
    pub id: &'static str,
    pub title: &'static str,
    pub blocks: Vec<Block>,
}

/// One piece of a report's content, such as a paragraph or a table.
#[derive(Serialize)]
#[serde(tag = "kind", content = "body", rename_all = "lowercase")]
#[cfg_attr(not(feature = "cli"), expect(dead_code))]
pub enum Block {
    Heading(String),
    Text(String),
    List(Vec<String>),
    Facts(Vec<Fact>),
    Figures(Vec<Figure>),
    Table(Table),
    Listing(Vec<Line>),
    Chart(Chart),
    Picture(Picture),
}

#[derive(Serialize)]
pub struct Picture {
    pub caption: String,
    pub screenshot: Screenshot,
}

pub type Fact = (&'static str, String);

/// A headline number with its label.
#[derive(Serialize)]
pub struct Figure {
    pub value: String,
    pub label: &'static str,
    pub tone: Tone,
}

#[derive(Serialize)]
pub struct Table {
    pub columns: Vec<Column>,
    pub rows: Vec<Vec<Cell>>,
}

#[derive(Serialize)]
pub struct Column {
    pub title: &'static str,
    /// The column's width, as a percentage of the table's width.
    pub percent: u8,
    pub numeric: bool,
}

#[derive(Default, Serialize)]
pub struct Cell {
    pub text: String,
    /// Any tone other than `Plain` shows the text as a coloured badge.
    pub tone: Tone,
    /// A remark that is shown in smaller type below the text.
    pub note: Option<String>,
    /// The names of cases. The HTML page links each name to its entry in the list of cases.
    pub cases: Vec<String>,
}

/// A line chart of one operation's latency over the course of a measurement.
#[derive(Serialize)]
pub struct Chart {
    pub title: String,
    pub x_ticks: Vec<Tick>,
    pub y_ticks: Vec<Tick>,
    pub series: Vec<Series>,
}

/// A labelled position on an axis.
#[derive(Serialize)]
pub struct Tick {
    pub at: f64,
    pub label: String,
}

/// A set of points that is drawn in one colour.
#[derive(Serialize)]
pub struct Series {
    pub label: &'static str,
    pub tone: Tone,
    /// True if a line connects the points.
    pub joined: bool,
    /// The points as `(x, y)`, measured from the bottom left corner.
    pub points: Vec<(f64, f64)>,
}

impl Banner {
    pub fn new(reasons: Vec<VerdictReason>, summary: String) -> Self {
        let verdict = Verdict::worst_of(&reasons);
        Self {
            tone: verdict.into(),
            verdict: verdict.as_str().into(),
            summary,
            reasons: reasons.into_iter().map(|why| why.reason).collect(),
        }
    }
}

impl Section {
    /// Makes a section of each id, title and blocks, but leaves out those that have no blocks.
    pub fn all<const N: usize>(parts: [(&'static str, &'static str, Vec<Block>); N]) -> Vec<Self> {
        let filled = parts.into_iter().filter(|(.., blocks)| !blocks.is_empty());
        let section = |(id, title, blocks)| Self { id, title, blocks };
        filled.map(section).collect()
    }
}

impl Block {
    pub fn heading(text: impl Into<String>) -> Self {
        Self::Heading(text.into())
    }

    pub fn text(text: impl Into<String>) -> Self {
        Self::Text(text.into())
    }

    /// Returns no block if there are no items.
    pub fn list(items: Vec<String>) -> Vec<Self> {
        if items.is_empty() {
            return Vec::new();
        }
        vec![Self::List(items)]
    }
}

/// Puts a heading in front of `blocks`, unless there are none.
pub fn headed(heading: impl Into<String>, mut blocks: Vec<Block>) -> Vec<Block> {
    if !blocks.is_empty() {
        blocks.insert(0, Block::heading(heading));
    }
    blocks
}

/// Returns the facts that have a value.
pub fn known<const N: usize>(facts: [(&'static str, Option<String>); N]) -> Vec<Fact> {
    let with_value = |(name, value): (_, Option<_>)| Some((name, value?));
    facts.into_iter().filter_map(with_value).collect()
}

/// Builds a table of rows that all have the same columns. Returns no block if there are no rows, so
/// that an empty table is left out.
pub fn table(rows: impl IntoIterator<Item = Vec<(Column, Cell)>>) -> Vec<Block> {
    let rows = rows.into_iter().map(|row| row.into_iter().unzip());
    let (mut columns, rows): (Vec<_>, _) = rows.unzip();
    match columns.pop() {
        Some(columns) => vec![Block::Table(Table { columns, rows })],
        None => Vec::new(),
    }
}

/// Puts a cell in the column with this title, which takes `percent` of the table's width.
pub fn words(title: &'static str, percent: u8, cell: impl Into<Cell>) -> (Column, Cell) {
    let column = Column {
        title,
        percent,
        numeric: false,
    };
    (column, cell.into())
}

/// Does the same as [`words`], for a column that is aligned to the right.
pub fn numbers(title: &'static str, percent: u8, cell: impl Into<Cell>) -> (Column, Cell) {
    let (mut column, cell) = words(title, percent, cell);
    column.numeric = true;
    (column, cell)
}

impl<T: Display> From<T> for Cell {
    fn from(text: T) -> Self {
        Self::badge(Tone::Plain, text)
    }
}

impl Cell {
    pub fn badge(tone: Tone, text: impl ToString) -> Self {
        Self {
            text: text.to_string(),
            tone,
            ..Self::default()
        }
    }

    pub fn with_note(self, note: impl Into<Option<String>>) -> Self {
        let note = note.into();
        Self { note, ..self }
    }

    /// Returns a cell with the first few case names and a count of the rest.
    pub fn cases(names: &[&str]) -> Self {
        const NAMED: usize = 3;
        let more = names.len().saturating_sub(NAMED);
        Self {
            cases: names.iter().take(NAMED).map(|&name| name.into()).collect(),
            note: (more > 0).then(|| format!("and {more} more")),
            ..Self::default()
        }
    }
}
