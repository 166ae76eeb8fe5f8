//! What a tester stated at the guided page. consent-check did not observe any of it.

use serde::{Deserialize, Serialize};

/// What the tester said of one step of a scenario.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Statement {
    /// There are none if the tester skipped the step.
    pub choices: Vec<Choice>,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub note: String,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub screenshots: Vec<Screenshot>,
}

/// A question about the screen, and the answer that the tester chose, in the words of the page.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Choice {
    pub question: String,
    pub answer: String,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Screenshot {
    pub id: String,
    pub width: u16,
    pub height: u16,
    /// An RGB picture, in base64.
    pub jpeg: String,
}

impl Statement {
    /// Returns each choice and the note as a line of text.
    pub fn lines(&self) -> Vec<String> {
        let line = |Choice { question, answer }: &Choice| format!("{question} {answer}");
        let mut lines: Vec<_> = self.choices.iter().map(line).collect();
        if lines.is_empty() {
            lines.push("Skipped.".to_owned());
        }
        if !self.note.is_empty() {
            lines.push(format!("Note: {}", self.note));
        }
        lines
    }
}
