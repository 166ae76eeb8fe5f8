//! The content of a report, independent of its format. The text is not escaped: each format does
//! that itself.

use serde::Serialize;

use super::chart::Chart;
use super::tone::{Line, Tone};
use crate::results::{Verdict, VerdictReason};

/// A whole report, ready to be rendered as HTML, PDF or Markdown.
#[derive(Serialize)]
pub struct Document {
    pub title: String,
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
    pub title: String,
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
    Chart(Chart),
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
            reasons: reasons.into_iter().map(|it| it.reason).collect(),
        }
    }
}

impl Section {
    /// Returns `None` if there are no blocks, so that an empty section is left out.
    pub fn of(id: &'static str, title: impl Into<String>, blocks: Vec<Block>) -> Option<Self> {
        let title = title.into();
        (!blocks.is_empty()).then_some(Self { id, title, blocks })
    }
}

impl Block {
    pub fn heading(text: impl Into<String>) -> Self {
        Self::Heading(text.into())
    }

    pub fn text(text: impl Into<String>) -> Self {
        Self::Text(text.into())
    }

    /// Returns `None` if there are no rows, so that an empty table is left out.
    pub fn table(
        columns: impl Into<Vec<Column>>,
        rows: impl IntoIterator<Item = Vec<Cell>>,
    ) -> Option<Self> {
        let (columns, rows) = (columns.into(), Vec::from_iter(rows));
        (!rows.is_empty()).then_some(Self::Table(Table { columns, rows }))
    }

    pub fn list(items: impl IntoIterator<Item = String>) -> Option<Self> {
        let items = Vec::from_iter(items);
        (!items.is_empty()).then_some(Self::List(items))
    }
}

/// Puts a heading in front of `blocks`. Returns nothing, not even the heading, if there are no
/// blocks.
pub fn headed(heading: impl Into<String>, blocks: impl IntoIterator<Item = Block>) -> Vec<Block> {
    let mut blocks = Vec::from_iter(blocks);
    if !blocks.is_empty() {
        blocks.insert(0, Block::heading(heading));
    }
    blocks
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
            title,
            percent,
            numeric: true,
        }
    }
}

impl Cell {
    pub fn new(text: impl ToString) -> Self {
        Self::badge(Tone::Plain, text)
    }

    pub fn badge(tone: Tone, text: impl ToString) -> Self {
        let text = text.to_string();
        Self {
            text,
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
