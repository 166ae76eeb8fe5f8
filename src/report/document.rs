//! What a report says, apart from how it looks. Its text is raw: each format escapes it.

use serde::Serialize;

use super::chart::Chart;
use crate::results::{Outcome, Standing, Verdict, VerdictReason, WaiverStanding};

#[derive(Serialize)]
pub struct Document {
    pub title: String,
    pub subtitle: String,
    /// What a reader of any single page must know.
    pub stamp: Option<&'static str>,
    pub banner: Banner,
    /// Follows the banner; in print, on the first page.
    pub front: Vec<Block>,
    pub sections: Vec<Section>,
}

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
    pub title: String,
    pub blocks: Vec<Block>,
}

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

pub type Fact = (&'static str, String);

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
    /// Of the table's width.
    pub percent: u8,
    pub numeric: bool,
}

#[derive(Default, Serialize)]
pub struct Cell {
    pub text: String,
    /// Any but `Plain` makes the text a badge.
    pub tone: Tone,
    /// Smaller, below the text.
    pub note: Option<String>,
    /// Names of cases, which a page with the cases links to.
    pub cases: Vec<String>,
}

/// A line of fixed-width text.
#[derive(Serialize)]
pub struct Line {
    pub tone: Tone,
    pub text: String,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Tone {
    #[default]
    Plain,
    Strong,
    Muted,
    Good,
    Warn,
    Bad,
}

impl Banner {
    pub fn new(objections: Vec<VerdictReason>, summary: String) -> Self {
        let verdict = Verdict::worst_of(&objections);
        Self {
            tone: verdict.into(),
            verdict: verdict.as_str().into(),
            summary,
            reasons: objections.into_iter().map(|it| it.reason).collect(),
        }
    }
}

impl Section {
    /// A section with nothing to say is left out.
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

    /// A table without rows is left out.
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

/// The blocks under a heading, or nothing if there are none.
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

    /// The first few names, and how many more there are.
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

impl Tone {
    pub fn line(self, text: impl Into<String>) -> Line {
        Line {
            tone: self,
            text: text.into(),
        }
    }
}

impl From<Verdict> for Tone {
    fn from(verdict: Verdict) -> Self {
        match verdict {
            Verdict::Passed => Self::Good,
            Verdict::Partial | Verdict::Incomplete => Self::Warn,
            Verdict::Failed => Self::Bad,
        }
    }
}

impl From<Outcome> for Tone {
    fn from(outcome: Outcome) -> Self {
        match outcome {
            Outcome::Passed => Self::Good,
            Outcome::Skipped => Self::Muted,
            Outcome::Error => Self::Warn,
            Outcome::Failed => Self::Bad,
        }
    }
}

impl From<Standing> for Tone {
    fn from(standing: Standing) -> Self {
        match standing {
            Standing::Verified => Self::Good,
            Standing::NotVerified => Self::Muted,
            Standing::Failed => Self::Bad,
        }
    }
}

impl From<WaiverStanding> for Tone {
    fn from(standing: WaiverStanding) -> Self {
        match standing {
            WaiverStanding::Applies => Self::Warn,
            WaiverStanding::Dormant => Self::Muted,
            WaiverStanding::Expired | WaiverStanding::Unneeded => Self::Bad,
        }
    }
}
