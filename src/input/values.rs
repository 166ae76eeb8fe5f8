//! Reads ordinary Rust types from YAML.

use std::ops::Deref;
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use jiff::SignedDuration;
use jiff::civil::Date;
use serde_json::{Value, json};

use super::{Definitions, FromNode, InvalidValue, Kind, Node, Problems, Spanned};

/// One item, or a list of them.
#[derive(Clone, Debug)]
pub struct Many<T>(pub Vec<T>);

/// A map whose keys the user chooses, in the file's order.
pub type Entries<T> = Vec<(Spanned<String>, T)>;

/// Parses `30s`, `500ms`, `1.5s` or `1m 30s`. A bare number is seconds.
pub fn parse_duration(text: &str) -> Result<Duration, InvalidValue> {
    const LONGEST: Duration = Duration::from_secs(366 * 24 * 3600);
    let text = text.trim();
    let is_bare = text.ends_with(|c: char| c.is_ascii_digit());
    let unit = if is_bare { "s" } else { "" };
    let signed = format!("{text}{unit}").parse::<SignedDuration>().ok();
    match signed.map(Duration::try_from) {
        Some(Ok(duration)) if duration <= LONGEST => Ok(duration),
        _ => Err(InvalidValue::new(
            "write a time of at most a year, such as 500ms, 30s or 5m",
        )),
    }
}

fn parse_or<T: FromStr>(text: &str, help: &'static str) -> Result<T, &'static str> {
    text.trim().parse().map_err(|_| help)
}

macro_rules! scalar {
    ($type:ty, $wanted:literal, $schema:tt, $parse:expr) => {
        impl FromNode for $type {
            fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
                node.parsed($wanted, problems, $parse)
            }

            fn schema(_: &mut Definitions) -> Value {
                json!({ "type": $schema })
            }
        }
    };
}

impl FromNode for String {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        node.parsed("text", problems, str::parse)
    }
}

scalar!(
    Duration,
    "a length of time",
    ["string", "number"],
    parse_duration
);
scalar!(u32, "a whole number", ["integer", "string"], |text| {
    parse_or(text, "write digits only, such as 3")
});
scalar!(f64, "a number", ["number", "string"], |text| {
    let number = text.trim().parse().ok().filter(|n: &f64| n.is_finite());
    number.ok_or("write it with a decimal point, such as 2.5")
});
scalar!(Date, "a date", "string", |text| {
    parse_or(text, "write a day that exists, as 2027-03-31")
});
scalar!(bool, "true or false", "boolean", |text| {
    parse_or(&text.to_lowercase(), "write true or false")
});

/// Reads a type that only wraps one value as that value.
macro_rules! wrapper {
    ($wrapper:ident) => {
        impl<T: FromNode> FromNode for $wrapper<T> {
            fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
                T::from_node(node, problems).map(Self::from)
            }

            fn schema(definitions: &mut Definitions) -> Value {
                T::schema(definitions)
            }
        }
    };
}

wrapper!(Option);
wrapper!(Box);
wrapper!(Arc);

impl<T: FromNode> FromNode for Spanned<T> {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        T::from_node(node, problems).map(|value| node.span.with(value))
    }

    fn schema(definitions: &mut Definitions) -> Value {
        T::schema(definitions)
    }
}

impl<T: FromNode> FromNode for Vec<T> {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        let Kind::List(items) = &node.kind else {
            return node.mismatch("a list", "start each item with `- `", problems);
        };
        let mut read = Self::with_capacity(items.len());
        read.extend(items.iter().filter_map(|item| T::from_node(item, problems)));
        Some(read)
    }

    fn schema(definitions: &mut Definitions) -> Value {
        json!({ "type": "array", "items": T::schema(definitions) })
    }
}

impl<T: FromNode> FromNode for Many<T> {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        match node.kind {
            Kind::List(_) => Vec::from_node(node, problems).map(Self),
            _ => T::from_node(node, problems).map(|item| Self(vec![item])),
        }
    }

    fn schema(definitions: &mut Definitions) -> Value {
        json!({ "anyOf": [T::schema(definitions), Vec::<T>::schema(definitions)] })
    }
}

impl<T: FromNode> FromNode for Entries<T> {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        let Kind::Map(entries) = &node.kind else {
            return node.mismatch("a map", "write `name: value` lines", problems);
        };
        let mut read = Self::with_capacity(entries.len());
        for (key, value) in entries {
            read.extend(T::from_node(value, problems).map(|value| (key.clone(), value)));
        }
        Some(read)
    }

    fn schema(definitions: &mut Definitions) -> Value {
        json!({ "type": "object", "additionalProperties": T::schema(definitions) })
    }
}

impl<T> Default for Many<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> Deref for Many<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.0
    }
}
