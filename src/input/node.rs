//! The tree of a YAML file. Scalars stay as typed, so `01020300467` keeps its zero.

use serde_json::{Number, Value};

use super::{Entries, Span};

/// A YAML value, and where it is written.
#[derive(Clone, Debug)]
pub struct Node {
    pub span: Span,
    pub kind: Kind,
}

#[derive(Clone, Debug)]
pub enum Kind {
    /// An unquoted scalar, which may also be read as a number, a boolean or null.
    Plain(String),
    Quoted(String),
    List(Vec<Node>),
    Map(Entries<Node>),
}

impl Node {
    pub fn is_null(&self) -> bool {
        matches!(&self.kind, Kind::Plain(text) if matches!(&**text, "" | "~" | "null" | "Null" | "NULL"))
    }

    pub fn text(&self) -> Option<&str> {
        match &self.kind {
            Kind::Plain(text) | Kind::Quoted(text) if !self.is_null() => Some(text),
            _ => None,
        }
    }

    /// Returns the value under a key, if this is a map that has it.
    pub fn get(&self, key: &str) -> Option<&Self> {
        let Kind::Map(entries) = &self.kind else {
            return None;
        };
        let (_, value) = entries.iter().find(|(name, _)| name.value == key)?;
        Some(value)
    }

    /// Returns the scalar as a number, a boolean or null. Only JSON's own spellings count: `no`, `0x10` and `007` are
    /// text.
    pub fn non_text_scalar(&self) -> Option<Value> {
        let Kind::Plain(text) = &self.kind else {
            return None;
        };
        match text.as_str() {
            _ if self.is_null() => Some(Value::Null),
            "true" | "True" | "TRUE" => Some(Value::Bool(true)),
            "false" | "False" | "FALSE" => Some(Value::Bool(false)),
            _ if text.starts_with(|c: char| c == '-' || c.is_ascii_digit()) => {
                text.parse::<Number>().ok().map(Value::Number)
            }
            _ => None,
        }
    }

    /// Returns the node's bytes of memory and its levels of nesting.
    pub(super) fn size(&self) -> (usize, usize) {
        let (mut bytes, mut depth) = (size_of::<Self>(), 1);
        let mut add = |key: &str, child: &Self| {
            let (more, below) = child.size();
            bytes += key.len() + more;
            depth = depth.max(below + 1);
        };
        match &self.kind {
            Kind::Plain(text) | Kind::Quoted(text) => bytes += text.len(),
            Kind::List(items) => items.iter().for_each(|item| add("", item)),
            Kind::Map(entries) => entries.iter().for_each(|(key, value)| add(key, value)),
        }
        (bytes, depth)
    }
}
