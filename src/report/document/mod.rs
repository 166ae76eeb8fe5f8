//! The content of a report, independent of its format. The text is not escaped: each format does
//! that itself.

pub mod chart;

use serde::Serialize;

use super::text::{Line, Tone};
use crate::results::{Verdict, VerdictReason};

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

/// A titled chapter of a report.
#[derive(Serialize)]
pub struct Section {
    pub id: &'static str,
    pub title: &'static str,
    pub blocks: Vec<Block>,
}

/// One piece of a report's content, such as a paragraph or a table.
#[derive(Serialize)]
#[serde(tag = "kind", content = "body", rename_all = "lowercase")]
pub enum Block {
    Heading(String),
    Text(String),
    List(Vec<String>),
    Facts(Vec<Fact>),
    Figures(Vec<Figure>),
    Table(Table),
    Listing(Vec<Line>),
    Chart(chart::Chart),
}

/// A label and its value.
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

/// The content of one table cell.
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

    /// Returns no block if there are no rows, so that an empty table is left out.
    pub fn table(columns: Vec<Column>, rows: impl IntoIterator<Item = Vec<Cell>>) -> Vec<Self> {
        let rows: Vec<_> = rows.into_iter().collect();
        if rows.is_empty() {
            return Vec::new();
        }
        vec![Self::Table(Table { columns, rows })]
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

impl Column {
    pub fn words(title: &'static str, percent: u8) -> Self {
        Self {
            title,
            percent,
            numeric: false,
        }
    }

    pub fn numbers(title: &'static str, percent: u8) -> Self {
        Self {
            numeric: true,
            ..Self::words(title, percent)
        }
    }
}

impl Cell {
    pub fn new(text: impl ToString) -> Self {
        Self::badge(Tone::Plain, text)
    }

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
