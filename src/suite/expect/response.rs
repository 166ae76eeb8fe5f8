//! A response as expectations and expressions read it. The body is parsed once, and only if it is needed.

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use indexmap::IndexMap;
use jiff::Timestamp;
use minijinja::value::{Enumerator, Object};
use parking_lot::Mutex;
use serde_json::Value as Json;
use serde_json_path::JsonPath;

use super::json::{JsonBody, RepeatedKey};
use super::matcher::segments;
use super::{difference, failure};
use crate::input::Span;
use crate::results::{EncodingFlaw, Exchange, Finding, Place, Response};
use crate::suite::{Data, Lookup, Scope, Value, instant};

pub const CONTENT_TYPE: &str = "content-type";

/// A response with the variables that its expectations can read.
pub struct ParsedResponse<'a> {
    exchange: &'a Exchange,
    recorded: &'a Response,
    variables: &'a dyn Lookup,
    parsed: OnceCell<Option<JsonBody>>,
    body: OnceCell<Option<Value>>,
    lets: RefCell<Scope<Value>>,
    parts_read: PartsRead,
}

/// Which parts of the response an expectation has read.
#[derive(Default)]
pub(super) struct PartsRead {
    pub json: Cell<bool>,
    pub text: Cell<bool>,
    headers: Arc<Mutex<BTreeSet<String>>>,
}

/// The value of `headers` in an expression.
#[derive(Debug)]
struct Headers {
    values: IndexMap<String, String>,
    read: Arc<Mutex<BTreeSet<String>>>,
}

impl<'a> ParsedResponse<'a> {
    /// Returns `None` if the exchange has no response. The exchange must not have been redacted yet.
    pub fn new(exchange: &'a Exchange, variables: &'a dyn Lookup) -> Option<Self> {
        let recorded = exchange.response.as_ref()?;
        Some(Self {
            exchange,
            recorded,
            variables,
            parsed: OnceCell::new(),
            parts_read: PartsRead::default(),
            body: OnceCell::new(),
            lets: RefCell::default(),
        })
    }

    /// Returns the same response with other variables, without parsing it again.
    pub fn with<'b>(self, variables: &'b dyn Lookup) -> ParsedResponse<'b>
    where
        'a: 'b,
    {
        ParsedResponse { variables, ..self }
    }

    /// Evaluates one value of `let`, and keeps it for the rest of the step.
    pub fn define(&self, name: &str, data: &Data) -> Result<(), Box<Finding>> {
        let value = data
            .value(self)
            .map_err(|cause| failure(cause, &data.span))?;
        self.lets.borrow_mut().set(name, value);
        Ok(())
    }

    pub fn status(&self) -> u16 {
        self.recorded.status
    }

    pub fn text(&self) -> &str {
        self.parts_read.text.set(true);
        &self.recorded.body
    }

    /// Returns a header's value. A repeated header's values are joined with commas, as HTTP defines, unless they are all
    /// the same.
    pub fn header(&self, name: &str) -> Option<String> {
        let name = name.to_ascii_lowercase();
        let value = self.joined(&name);
        self.parts_read.headers.lock().insert(name);
        value
    }

    pub fn json(&self) -> Option<&Json> {
        self.parts_read.json.set(true);
        self.parsed().map(|it| &*it.json)
    }

    /// Returns each match of the path in the body, as a value for a variable.
    pub fn values_at(&self, path: &JsonPath) -> Vec<Value> {
        let (Some(body), Some(parsed)) = (self.json(), self.parsed()) else {
            return Vec::new();
        };
        let matches = path.query_located(body).into_iter();
        let values =
            matches.map(|it| parsed.value_at(it.node(), &mut segments(it.location()).collect()));
        values.collect()
    }

    pub(super) fn header_values(&self, name: &str) -> impl Iterator<Item = &str> {
        let headers = self.recorded.headers.iter();
        let named = headers.filter(move |(key, _)| key.eq_ignore_ascii_case(name));
        named.map(|(_, value)| value.as_str())
    }

    pub(super) fn encoding_flaw(&self) -> Option<&EncodingFlaw> {
        self.recorded.encoding_flaw.as_ref()
    }

    pub(super) fn repeated_keys(&self) -> &[RepeatedKey] {
        self.parsed().map_or(&[], |it| &it.repeats)
    }

    pub(super) fn parts_read(&self) -> &PartsRead {
        &self.parts_read
    }

    fn joined(&self, name: &str) -> Option<String> {
        let values = Vec::from_iter(self.header_values(name));
        let first = values.first()?;
        Some(
            match values.iter().all(|it| is_same_value(name, first, it)) {
                true => (*first).to_owned(),
                false => values.join(", "),
            },
        )
    }

    fn parsed(&self) -> Option<&JsonBody> {
        let parse = || JsonBody::of(&self.recorded.body);
        self.parsed.get_or_init(parse).as_ref()
    }

    /// Makes the finding for an expectation that needs JSON when the body is not JSON.
    pub fn not_json(&self, span: &Span) -> Finding {
        let actual = if self.text().is_empty() {
            "an empty body"
        } else {
            self.text()
        };
        difference("the body is not JSON", span, Place::Body, "JSON", actual)
    }

    pub fn received_at(&self) -> Timestamp {
        let took =
            Duration::try_from_secs_f64(self.exchange.duration_ms / 1000.0).unwrap_or_default();
        self.exchange
            .started_at
            .checked_add(took)
            .unwrap_or(self.exchange.started_at)
    }
}

impl Lookup for ParsedResponse<'_> {
    fn lookup(&self, name: &str) -> Option<Value> {
        let named = self.lets.borrow().lookup(name);
        named
            .or_else(|| self.variables.lookup(name))
            .or_else(|| match name {
                "status" => Some(self.status().into()),
                "text" => Some(self.text().into()),
                "body" => {
                    self.parts_read.json.set(true);
                    let value = || self.parsed().map(JsonBody::value);
                    self.body.get_or_init(value).clone()
                }
                "headers" => {
                    let names = self.recorded.headers.iter().map(|(name, _)| name);
                    let values = names.filter_map(|it| Some((it.clone(), self.joined(it)?)));
                    Some(Value::from_object(Headers {
                        values: values.collect(),
                        read: self.parts_read.headers.clone(),
                    }))
                }
                "sent_at" => Some(instant(self.exchange.started_at).into()),
                "received_at" => Some(instant(self.received_at()).into()),
                _ => None,
            })
    }
}

impl PartsRead {
    pub fn headers(&self) -> BTreeSet<String> {
        self.headers.lock().clone()
    }
}

impl Object for Headers {
    fn get_value(self: &Arc<Self>, key: &Value) -> Option<Value> {
        let (name, value) = self
            .values
            .get_key_value(&key.as_str()?.to_ascii_lowercase())?;
        self.read.lock().insert(name.clone());
        Some(value.into())
    }

    fn enumerate(self: &Arc<Self>) -> Enumerator {
        Enumerator::Values(self.values.keys().map(Value::from).collect())
    }
}

/// A content type means the same with or without UTF-8 named, and in any case of letters.
pub fn is_same_value(name: &str, a: &str, b: &str) -> bool {
    let meaning = |text: &str| {
        text.to_lowercase()
            .replace([' ', '"'], "")
            .replace(";charset=utf-8", "")
    };
    a == b || name == CONTENT_TYPE && meaning(a) == meaning(b)
}
