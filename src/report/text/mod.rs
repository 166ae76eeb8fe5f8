//! The phrases and lines of text that all reports share, so that they word things alike.

pub mod details;
mod escape;
pub mod groups;
pub mod incidents;
pub mod wording;

use std::fmt::Display;

use serde::Serialize;

use crate::results::{Verdict, WaiverStanding};
pub use escape::{one_line, visible};

/// The emphasis of a piece of text. Each format chooses its own colour for a tone.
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

/// One line of fixed-width text, with its tone.
#[derive(Clone, Serialize)]
pub struct Line {
    pub tone: Tone,
    pub text: String,
}

impl Tone {
    pub fn line(self, text: impl Into<String>) -> Line {
        let text = text.into();
        Line { tone: self, text }
    }

    pub fn lines(self, texts: impl IntoIterator<Item = impl Into<String>>) -> Vec<Line> {
        texts.into_iter().map(|text| self.line(text)).collect()
    }

    /// Returns a line whose label is aligned to the right, so that the values form a column.
    pub fn field(self, label: &str, value: impl Display) -> Line {
        self.line(format!("{label:>9}: {value}"))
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

impl From<WaiverStanding> for Tone {
    fn from(standing: WaiverStanding) -> Self {
        match standing {
            WaiverStanding::Applies => Self::Warn,
            WaiverStanding::Dormant => Self::Muted,
            WaiverStanding::TooNarrow | WaiverStanding::Expired | WaiverStanding::Unneeded => {
                Self::Bad
            }
        }
    }
}
