//! Any JSON value, with templates in its texts and a line for each of its parts.

use serde_json::{Value as Json, json};

use super::convert::{json_text, plain_text, to_json};
use super::number::{is_spelt_number, spelt};
use super::{Expr, Lookup, MAX_VALUE_BYTES, Scope, Text, Value, to_value};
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
    Spelt(String),
    Text(Text),
    List(Vec<Data>),
    Map(Vec<(String, Data)>),
}

impl Data {
    /// A value from outside is text, unless it replaces a number or a boolean and reads as one.
    pub fn in_place_of(default: Option<&Self>, text: &str, span: &Span) -> Self {
        let is_typed = |json: &Json| json.is_number() || json.is_boolean();
        let replaces_typed = default.is_some_and(|it| {
            matches!(it.shape, Shape::Spelt(_))
                || it
                    .json(&Scope::<Value>::default())
                    .is_ok_and(|it| is_typed(&it))
        });
        let typed = text
            .parse()
            .ok()
            .filter(|it| replaces_typed && is_typed(it));
        let shape = match replaces_typed && is_spelt_number(text) {
            true => Shape::Spelt(text.to_owned()),
            false => Shape::Literal(Box::new(typed.unwrap_or_else(|| text.into()))),
        };
        Self {
            span: span.clone(),
            shape,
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

    /// For comparing with an answer.
    pub fn json(&self, scope: &dyn Lookup) -> Result<Json, String> {
        to_json(&self.value(scope)?)
    }

    /// As a request's body.
    pub fn json_text(&self, scope: &dyn Lookup) -> Result<String, String> {
        Ok(json_text(&self.value(scope)?))
    }

    /// As a variable's value, which may go on the wire and so keeps its spelling.
    pub fn value(&self, scope: &dyn Lookup) -> Result<Value, String> {
        self.value_within(scope, &mut { MAX_VALUE_BYTES })
    }

    /// As the value of a header or a parameter. Null gives `None`.
    pub fn text(&self, scope: &dyn Lookup) -> Result<Option<String>, String> {
        Ok(plain_text(&self.value(scope)?))
    }

    pub fn is_null(&self) -> bool {
        matches!(&self.shape, Shape::Literal(json) if json.is_null())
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

    fn value_within(&self, scope: &dyn Lookup, budget: &mut usize) -> Result<Value, String> {
        match &self.shape {
            Shape::Literal(json) => Ok(to_value(json)),
            Shape::Spelt(text) => Ok(spelt(text)),
            Shape::Text(text) => text.value_within(scope, budget),
            Shape::List(items) => {
                let items = items.iter().map(|it| it.value_within(scope, budget));
                items.collect::<Result<Vec<_>, _>>().map(Value::from)
            }
            Shape::Map(entries) => {
                let entry =
                    |(key, it): &(String, Self)| Ok((key.clone(), it.value_within(scope, budget)?));
                let entries: Result<Vec<_>, String> = entries.iter().map(entry).collect();
                entries.map(Value::from_pairs)
            }
        }
    }
}

impl FromNode for Data {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        let shape = match (&node.kind, node.non_text_scalar()) {
            (Kind::Plain(text), _) if is_spelt_number(text) => Shape::Spelt(text.clone()),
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
