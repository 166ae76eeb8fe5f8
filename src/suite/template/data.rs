//! Any JSON value, with templates in its texts and a line for each of its parts.

use serde_json::{Value as Json, json};

use super::{Expr, Lookup, MAX_VALUE_BYTES, Text, Value, to_value};
use crate::input::{Definitions, FromNode, Kind, Node, Problems, Span};

#[derive(Clone, Debug)]
pub struct Data {
    pub span: Span,
    shape: Shape,
}

#[derive(Clone, Debug)]
enum Shape {
    Literal(Box<Json>),
    /// A number that JSON would write differently, such as `1.10`.
    Spelt(serde_json::Number, String),
    Text(Text),
    List(Vec<Data>),
    Map(Vec<(String, Data)>),
}

impl Data {
    pub fn literal(json: Json, span: &Span) -> Self {
        Self {
            span: span.clone(),
            shape: Shape::Literal(Box::new(json)),
        }
    }

    pub fn is_empty_map(&self) -> bool {
        matches!(&self.shape, Shape::Map(entries) if entries.is_empty())
    }

    pub fn expressions(&self) -> Vec<&Expr> {
        match &self.shape {
            Shape::Literal(_) | Shape::Spelt(..) => Vec::new(),
            Shape::Text(text) => text.expressions().collect(),
            Shape::List(items) => items.iter().flat_map(Self::expressions).collect(),
            Shape::Map(entries) => entries
                .iter()
                .flat_map(|(_, it)| it.expressions())
                .collect(),
        }
    }

    pub fn json(&self, scope: &dyn Lookup) -> Result<Json, String> {
        self.json_within(scope, &mut { MAX_VALUE_BYTES })
    }

    /// As a variable's value, which may go on the wire and so keeps its spelling.
    pub fn value(&self, scope: &dyn Lookup) -> Result<Value, String> {
        match &self.shape {
            Shape::Spelt(_, text) => Ok(text.into()),
            _ => self.json(scope).map(|json| to_value(&json)),
        }
    }

    /// As the value of a header or a parameter. Null gives `None`.
    pub fn text(&self, scope: &dyn Lookup) -> Result<Option<String>, String> {
        if let Shape::Spelt(_, text) = &self.shape {
            return Ok(Some(text.clone()));
        }
        Ok(match self.json(scope)? {
            Json::Null => None,
            Json::String(text) => Some(text),
            other => Some(other.to_string()),
        })
    }

    /// The items of a list, or else the value alone.
    pub fn items(&self) -> &[Self] {
        match &self.shape {
            Shape::List(items) => items,
            _ => std::slice::from_ref(self),
        }
    }

    /// The part under a key or an index, if the file spells it out; else the whole.
    pub fn part(&self, key: &str) -> &Self {
        let part = match &self.shape {
            Shape::List(items) => key.parse().ok().and_then(|index: usize| items.get(index)),
            Shape::Map(entries) => entries
                .iter()
                .find(|(name, _)| name == key)
                .map(|(_, it)| it),
            _ => None,
        };
        part.unwrap_or(self)
    }

    fn json_within(&self, scope: &dyn Lookup, budget: &mut usize) -> Result<Json, String> {
        match &self.shape {
            Shape::Literal(json) => Ok((**json).clone()),
            Shape::Spelt(number, _) => Ok(number.clone().into()),
            Shape::Text(text) => text.json_within(scope, budget),
            Shape::List(items) => items
                .iter()
                .map(|it| it.json_within(scope, budget))
                .collect(),
            Shape::Map(entries) => {
                let entry =
                    |(key, it): &(String, Self)| Ok((key.clone(), it.json_within(scope, budget)?));
                entries.iter().map(entry).collect()
            }
        }
    }
}

impl FromNode for Data {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        let shape = match (&node.kind, node.non_text_scalar()) {
            (Kind::Plain(text), Some(Json::Number(number))) if number.to_string() != *text => {
                Shape::Spelt(number, text.clone())
            }
            (_, Some(json)) => Shape::Literal(Box::new(json)),
            (Kind::List(_), _) => Shape::List(Vec::from_node(node, problems)?),
            (Kind::Map(entries), _) => {
                let mut read = Vec::with_capacity(entries.len());
                for (key, value) in entries {
                    read.extend(Self::from_node(value, problems).map(|it| (key.value.clone(), it)));
                }
                Shape::Map(read)
            }
            _ => Shape::Text(Text::from_node(node, problems)?),
        };
        Some(Self {
            span: node.span.clone(),
            shape,
        })
    }

    fn schema(_: &mut Definitions) -> Json {
        json!({})
    }
}
