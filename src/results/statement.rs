//! What a tester stated at the guided page. consent-check did not observe any of it.

use base64::prelude::{BASE64_STANDARD, Engine};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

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
    /// An RGB picture. It is written in base64, which is safe in any page.
    #[serde(serialize_with = "encode", deserialize_with = "decode")]
    pub jpeg: Vec<u8>,
}

impl Statement {
    /// Returns each choice and the note as a line of text.
    pub fn lines(&self) -> Vec<String> {
        let line = |Choice { question, answer }: &Choice| format!("{question} [{answer}]");
        let mut lines: Vec<_> = self.choices.iter().map(line).collect();
        if lines.is_empty() {
            lines.push("Skipped.".to_owned());
        }
        lines.extend(self.note.lines().map(|line| format!("Note: {line}")));
        lines
    }
}

fn encode<S: Serializer>(bytes: &[u8], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&BASE64_STANDARD.encode(bytes))
}

fn decode<'a, D: Deserializer<'a>>(deserializer: D) -> Result<Vec<u8>, D::Error> {
    let text = String::deserialize(deserializer)?;
    BASE64_STANDARD.decode(text).map_err(de::Error::custom)
}
