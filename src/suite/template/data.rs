//! A JSON value from a suite, with templates in its strings and a source position for each of its parts.

use serde_json::{Map, Value as Json, json};

use super::convert::{json_text, plain_text, to_json};
use super::number::{comparable, is_verbatim_number, verbatim_number};
use super::{EvalError, Expr, Lookup, MAX_VALUE_BYTES, Scope, Text, Value, spend, to_value};
use crate::input::{Definitions, Entries, FromNode, Kind, Node, Problems, Span};

#[derive(Clone, Debug)]
pub struct Data {
    pub span: Span,
    kind: DataKind,
}

#[derive(Clone, Debug)]
enum DataKind {
    Literal(Box<Json>),
    /// A number that a JSON parser would write back differently, such as `1.10`.
    VerbatimNumber(String),
    Text(Text),
    List(Vec<Data>),
    Map(Entries<Data>),
}

impl Data {
    /// Makes a value from `--var` or the configuration. It is text, unless its default is a number or a boolean and it
    /// reads as one.
    pub fn in_place_of(default: Option<&Self>, text: &str, span: &Span) -> Self {
        let is_typed = |json: &Json| json.is_number() || json.is_boolean();
        let replaces_typed = default.is_some_and(|default| {
            let json = default.json(&Scope::<Value>::default());
            matches!(default.kind, DataKind::VerbatimNumber(_)) || json.as_ref().is_ok_and(is_typed)
        });
        let kind = match text.parse() {
            _ if replaces_typed && is_verbatim_number(text) => {
                DataKind::VerbatimNumber(text.to_owned())
            }
            Ok(json) if replaces_typed && is_typed(&json) => DataKind::Literal(Box::new(json)),
            _ => DataKind::Literal(Box::new(text.into())),
        };
        let span = span.clone();
        Self { span, kind }
    }

    pub fn is_empty_map(&self) -> bool {
        matches!(&self.kind, DataKind::Map(entries) if entries.is_empty())
    }

    pub fn expressions(&self) -> Vec<&Expr> {
        match &self.kind {
            DataKind::Text(text) => text.expressions().collect(),
            _ => self.children().flat_map(Self::expressions).collect(),
        }
    }

    /// Returns the items of a list, or the values of a map.
    fn children(&self) -> impl Iterator<Item = &Self> {
        let (items, entries): (&[_], &[_]) = match &self.kind {
            DataKind::List(items) => (items, &[]),
            DataKind::Map(entries) => (&[], entries),
            _ => (&[], &[]),
        };
        items.iter().chain(entries.iter().map(|(_, data)| data))
    }

    /// Evaluates the value, to compare it with a response.
    pub fn json(&self, scope: &dyn Lookup) -> Result<Json, EvalError> {
        self.json_within(scope, &mut { MAX_VALUE_BYTES })
    }

    /// Evaluates the value into the JSON text of a request's body.
    pub fn json_text(&self, scope: &dyn Lookup) -> Result<String, EvalError> {
        Ok(json_text(&self.value(scope)?))
    }

    /// Evaluates the value for a variable. Numbers keep their digits as written, since they may be sent.
    pub fn value(&self, scope: &dyn Lookup) -> Result<Value, EvalError> {
        self.value_within(scope, &mut { MAX_VALUE_BYTES })
    }

    /// Evaluates the value for a header or a parameter. Null gives `None`.
    pub fn text(&self, scope: &dyn Lookup) -> Result<Option<String>, EvalError> {
        Ok(plain_text(&self.value(scope)?))
    }

    /// Whether evaluating the value could fail. One without templates and verbatim numbers cannot.
    pub fn can_fail(&self) -> bool {
        match &self.kind {
            DataKind::VerbatimNumber(_) => true,
            DataKind::Text(text) => text.literal().is_none(),
            _ => self.children().any(Self::can_fail),
        }
    }

    pub fn is_null(&self) -> bool {
        matches!(&self.kind, DataKind::Literal(json) if json.is_null())
    }

    /// Returns the items of a list, or else the value alone.
    pub fn items(&self) -> &[Self] {
        match &self.kind {
            DataKind::List(items) => items,
            _ => std::slice::from_ref(self),
        }
    }

    /// Returns the part under a key or an index. If the file does not write that part out, it returns the whole value.
    pub fn part(&self, key: &str) -> &Self {
        let part = match &self.kind {
            DataKind::List(items) => key.parse().ok().and_then(|index: usize| items.get(index)),
            DataKind::Map(entries) => entries
                .iter()
                .find(|(name, _)| name.value == key)
                .map(|(_, data)| data),
            _ => None,
        };
        part.unwrap_or(self)
    }

    /// Evaluates the value into a YAML tree that keeps this value's places. A key whose value is
    /// null is left out.
    pub fn node(&self, scope: &dyn Lookup) -> Result<Node, EvalError> {
        Ok(self.placed(self.json(scope)?))
    }

    fn placed(&self, json: Json) -> Node {
        let kind = match json {
            Json::String(text) => Kind::Quoted(text),
            Json::Array(items) => {
                let item = |(index, item): (usize, _)| self.part(&index.to_string()).placed(item);
                Kind::List(items.into_iter().enumerate().map(item).collect())
            }
            Json::Object(mut fields) => {
                fields.retain(|_, value| !value.is_null());
                let entry = |(key, value): (String, _)| {
                    let value = self.part(&key).placed(value);
                    (self.span_of_key(&key).with(key), value)
                };
                Kind::Map(fields.into_iter().map(entry).collect())
            }
            scalar => Kind::Plain(scalar.to_string()),
        };
        let span = self.span.clone();
        Node { span, kind }
    }

    fn span_of_key(&self, key: &str) -> &Span {
        let DataKind::Map(entries) = &self.kind else {
            return &self.span;
        };
        let written = entries.iter().find(|(name, _)| name.value == key);
        written.map_or(&self.span, |(name, _)| &name.span)
    }

    /// Goes straight to JSON, since most of an expected body has no template and needs no MiniJinja value.
    fn json_within(&self, scope: &dyn Lookup, budget: &mut usize) -> Result<Json, EvalError> {
        match &self.kind {
            DataKind::Literal(json) => Ok((**json).clone()),
            DataKind::VerbatimNumber(text) => comparable(text).map(Json::Number),
            DataKind::Text(text) => match text.literal() {
                Some(literal) => spend(budget, literal.len()).map(|()| literal.into()),
                None => to_json(&text.value_within(scope, budget)?),
            },
            DataKind::List(items) => items
                .iter()
                .map(|item| item.json_within(scope, budget))
                .collect(),
            DataKind::Map(entries) => {
                let mut fields = Map::with_capacity(entries.len());
                for (key, data) in entries {
                    fields.insert(key.value.clone(), data.json_within(scope, budget)?);
                }
                Ok(fields.into())
            }
        }
    }

    fn value_within(&self, scope: &dyn Lookup, budget: &mut usize) -> Result<Value, EvalError> {
        match &self.kind {
            DataKind::Literal(json) => Ok(to_value(json)),
            DataKind::VerbatimNumber(text) => Ok(verbatim_number(text)),
            DataKind::Text(text) => text.value_within(scope, budget),
            DataKind::List(items) => {
                let items = items.iter().map(|item| item.value_within(scope, budget));
                items.collect::<Result<Vec<_>, _>>().map(Value::from)
            }
            DataKind::Map(entries) => {
                let mut fields = Vec::with_capacity(entries.len());
                for (key, data) in entries {
                    fields.push((key.as_str(), data.value_within(scope, budget)?));
                }
                Ok(Value::from_pairs(fields))
            }
        }
    }
}

impl FromNode for Data {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        let kind = match (&node.kind, node.non_text_scalar()) {
            (Kind::Plain(text), _) if is_verbatim_number(text) => {
                DataKind::VerbatimNumber(text.clone())
            }
            (_, Some(json)) => DataKind::Literal(Box::new(json)),
            (Kind::List(_), _) => DataKind::List(Vec::from_node(node, problems)?),
            (Kind::Map(_), _) => DataKind::Map(Entries::from_node(node, problems)?),
            _ => DataKind::Text(Text::from_node(node, problems)?),
        };
        Some(Self {
            span: node.span.clone(),
            kind,
        })
    }

    fn schema(_: &mut Definitions) -> Json {
        json!({})
    }
}
