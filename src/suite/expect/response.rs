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
use super::{difference, failure};
use crate::input::Span;
use crate::results::{Exchange, Finding, Place, Response};
use crate::suite::{Data, Lookup, Scope, Value, instant};

pub const CONTENT_TYPE: &str = "content-type";

/// A response with the variables that its expectations can read.
pub struct ParsedResponse<'a> {
    exchange: &'a Exchange,
    pub(super) recorded: &'a Response,
    variables: &'a dyn Lookup,
    parsed: OnceCell<Option<JsonBody>>,
    body: OnceCell<Option<Value>>,
    lets: RefCell<Scope<Value>>,
    pub(super) parts_read: PartsRead,
}

/// Which parts of the response an expectation has read.
#[derive(Default)]
pub(super) struct PartsRead {
    pub json: Cell<bool>,
    pub text: Cell<bool>,
    pub headers: Arc<Mutex<BTreeSet<String>>>,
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
        Some(Self {
            exchange,
            recorded: exchange.response.as_ref()?,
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
        self.parsed().map(|parsed| &*parsed.json)
    }

    /// Returns each match of the path in the body, as a value for a variable.
    pub fn values_at(&self, path: &JsonPath) -> Vec<Value> {
        let (Some(body), Some(parsed)) = (self.json(), self.parsed()) else {
            return Vec::new();
        };
        path.query_located(body)
            .into_iter()
            .map(|node| {
                parsed.value_at(node.node(), &mut node.location().iter().cloned().collect())
            })
            .collect()
    }

    pub(super) fn header_values(&self, name: &str) -> Vec<&str> {
        let headers = self.recorded.headers.iter();
        let named = headers.filter(|(key, _)| key.eq_ignore_ascii_case(name));
        named.map(|(_, value)| value.as_str()).collect()
    }

    pub(super) fn repeated_keys(&self) -> &[RepeatedKey] {
        self.parsed().map_or(&[], |parsed| &parsed.repeats)
    }

    fn joined(&self, name: &str) -> Option<String> {
        let mut values = self.header_values(name);
        let first = *values.first()?;
        if values.iter().all(|value| is_same_value(name, first, value)) {
            values.truncate(1);
        }
        Some(values.join(", "))
    }

    fn parsed(&self) -> Option<&JsonBody> {
        let parse = || JsonBody::of(&self.recorded.body);
        self.parsed.get_or_init(parse).as_ref()
    }

    /// Makes the finding for an expectation that needs JSON when the body is not JSON.
    pub fn not_json(&self, span: &Span) -> Finding {
        let actual = match self.text() {
            "" => "an empty body",
            text => text,
        };
        difference("the body is not JSON", span, Place::Body, "JSON", actual)
    }

    pub fn received_at(&self) -> Timestamp {
        let (started_at, took_ms) = (self.exchange.started_at, self.exchange.duration_ms);
        let took = Duration::try_from_secs_f64(took_ms / 1000.0).unwrap_or_default();
        started_at.checked_add(took).unwrap_or(started_at)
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
                    let values = names.filter_map(|name| Some((name.clone(), self.joined(name)?)));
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

impl Object for Headers {
    fn get_value(self: &Arc<Self>, key: &Value) -> Option<Value> {
        let name = key.as_str()?.to_ascii_lowercase();
        let value = self.values.get(&name)?;
        self.read.lock().insert(name);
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
