//! The part of an exchange that a finding is about.

use std::fmt;

use serde::{Deserialize, Serialize};

/// A part of a response or a request. Results store it as the text that reports show.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "String", into = "String")]
pub enum Place {
    Status,
    /// The body as a whole.
    Body,
    /// A JSONPath into the body, such as `$[0].timestamp`.
    Json(String),
    /// A header, or a part of a request such as a parameter.
    Named(String),
    /// An expression of the suite, which may read any part of the body.
    Expression(String),
}

impl Place {
    pub fn named(name: &str) -> Self {
        Self::Named(name.to_owned())
    }

    /// The error code, wherever the body has it.
    pub fn error_code() -> Self {
        Self::Json("$[*].code".to_owned())
    }

    /// Returns the place as a deviation id spells it.
    pub fn in_id(&self) -> String {
        super::place_in_id(&self.to_string())
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Status => f.write_str("status"),
            Self::Body => f.write_str("body"),
            Self::Json(text) | Self::Named(text) => f.write_str(text),
            Self::Expression(source) => write!(f, "`{source}`"),
        }
    }
}

impl From<Place> for String {
    fn from(place: Place) -> Self {
        place.to_string()
    }
}

impl From<String> for Place {
    fn from(stored: String) -> Self {
        if let Some(source) = stored.strip_prefix('`') {
            return Self::Expression(source.strip_suffix('`').unwrap_or(source).to_owned());
        }
        match stored.as_str() {
            "status" => Self::Status,
            "body" => Self::Body,
            path if path.starts_with('$') => Self::Json(stored),
            _ => Self::Named(stored),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_place_keeps_its_stored_form() {
        let table = [
            ("status", Place::Status),
            ("body", Place::Body),
            ("$.status", Place::Json("$.status".into())),
            ("content-type", Place::named("content-type")),
            ("`body | length`", Place::Expression("body | length".into())),
        ];
        for (stored, place) in table {
            assert_eq!(serde_json::to_value(&place).unwrap(), stored);
            assert_eq!(
                serde_json::from_value::<Place>(stored.into()).unwrap(),
                place
            );
        }
    }
}
