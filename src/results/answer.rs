//! What the service answered, as far as a waiver needs to tell one wrong answer from another.

use std::collections::BTreeSet;
use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::Response;

/// The status and the error codes of the response that a finding is about.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ActualAnswer {
    pub status: u16,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub codes: Vec<String>,
}

/// A wrong status that is the opposite of what was due.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Reversal {
    /// A call that must be refused succeeded.
    Accepted,
    /// A call that must succeed was refused with a 4xx.
    Refused,
}

impl ActualAnswer {
    pub fn of(response: &Response) -> Self {
        let body = serde_json::from_str(&response.body).unwrap_or_default();
        Self::new(response.status, &codes_in(&body).join(" "))
    }

    /// The codes are kept as sorted words, so that an answer equals its written form read back.
    fn new(status: u16, codes: &str) -> Self {
        let codes: BTreeSet<&str> = codes.split_whitespace().collect();
        let codes = codes.into_iter().map(str::to_owned).collect();
        Self { status, codes }
    }
}

impl FromStr for ActualAnswer {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.trim();
        let (status, codes) = text.split_once(' ').unwrap_or((text, ""));
        match status.parse() {
            Ok(status @ 100..=999) => Ok(Self::new(status, codes)),
            _ => Err(
                "write the status, and then the error code if there is one, such as 200 or 409 BIZ004",
            ),
        }
    }
}

impl fmt::Display for ActualAnswer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.status)?;
        self.codes.iter().try_for_each(|code| write!(f, " {code}"))
    }
}

impl Reversal {
    /// Compares a status with those that were due, each given as its class: 2 for a 2xx.
    pub fn of(due_classes: impl IntoIterator<Item = u16>, status: u16) -> Option<Self> {
        let is_success_due = due_classes.into_iter().any(|class| class == 2);
        match status / 100 {
            2 if !is_success_due => Some(Self::Accepted),
            4 if is_success_due => Some(Self::Refused),
            _ => None,
        }
    }
}

/// Returns the strings under any key `code`, however the body nests them.
pub fn codes_in(body: &Value) -> Vec<String> {
    const MAX_CODES: usize = 20;
    let (mut codes, mut pending) = (Vec::new(), vec![body]);
    while codes.len() < MAX_CODES
        && let Some(value) = pending.pop()
    {
        match value {
            Value::Array(items) => pending.extend(items.iter().rev()),
            Value::Object(fields) => {
                codes.extend(value["code"].as_str().map(str::to_owned));
                pending.extend(fields.values());
            }
            _ => {}
        }
    }
    codes
}
