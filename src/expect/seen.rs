//! An answer as expectations and expressions read it. The body is parsed once, and only if needed.

use std::cell::{OnceCell, RefCell};
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use serde_json::Value as Json;

use super::{difference, failure};
use crate::input::Span;
use crate::results::{Exchange, Finding, Response};
use crate::suite::{Data, Lookup, Scope, Value, instant, view};

pub struct Seen<'a> {
    exchange: &'a Exchange,
    response: &'a Response,
    variables: &'a dyn Lookup,
    json: OnceCell<Option<Arc<Json>>>,
    body: OnceCell<Option<Value>>,
    lets: RefCell<Scope<Value>>,
}

impl<'a> Seen<'a> {
    /// `None` if the exchange has no answer. It must not have been redacted yet.
    pub fn new(exchange: &'a Exchange, variables: &'a dyn Lookup) -> Option<Self> {
        let response = exchange.response.as_ref()?;
        Some(Self {
            exchange,
            response,
            variables,
            json: OnceCell::new(),
            body: OnceCell::new(),
            lets: RefCell::default(),
        })
    }

    /// The same answer among other variables, without parsing it again.
    pub fn with<'b>(self, variables: &'b dyn Lookup) -> Seen<'b>
    where
        'a: 'b,
    {
        Seen { variables, ..self }
    }

    /// Works out a value of `let`, for the rest of the step.
    pub fn define(&self, name: &str, data: &Data) -> Result<(), Box<Finding>> {
        let value = data
            .value(self)
            .map_err(|cause| failure(cause, &data.span))?;
        self.lets.borrow_mut().set(name, value);
        Ok(())
    }

    pub fn status(&self) -> u16 {
        self.response.status
    }

    pub fn text(&self) -> &str {
        &self.response.body
    }

    /// A repeated header's values are joined with commas, as HTTP defines.
    pub fn header(&self, name: &str) -> Option<String> {
        let named = self
            .response
            .headers
            .iter()
            .filter(|(key, _)| key.eq_ignore_ascii_case(name));
        named
            .map(|(_, value)| value.clone())
            .reduce(|all, value| format!("{all}, {value}"))
    }

    pub fn json(&self) -> Option<&Json> {
        self.shared_json().map(|json| &**json)
    }

    fn shared_json(&self) -> Option<&Arc<Json>> {
        let parse = || serde_json::from_str(self.text().trim_start_matches('\u{feff}')).ok();
        self.json.get_or_init(parse).as_ref()
    }

    /// The finding for a line that needs JSON when the body is none.
    pub fn not_json(&self, span: &Span) -> Finding {
        let actual = if self.text().is_empty() {
            "an empty body"
        } else {
            self.text()
        };
        difference("the body is not JSON", span, "body", "JSON", actual)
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

impl Lookup for Seen<'_> {
    fn lookup(&self, name: &str) -> Option<Value> {
        let named = self.lets.borrow().lookup(name);
        named
            .or_else(|| self.variables.lookup(name))
            .or_else(|| match name {
                "status" => Some(self.status().into()),
                "text" => Some(self.text().into()),
                "body" => self
                    .body
                    .get_or_init(|| self.shared_json().map(view))
                    .clone(),
                "headers" => {
                    let headers = self.response.headers.iter();
                    Some(Value::from_pairs(
                        headers.map(|(name, _)| (name, self.header(name))),
                    ))
                }
                "sent_at" => Some(instant(self.exchange.started_at).into()),
                "received_at" => Some(instant(self.received_at()).into()),
                _ => None,
            })
    }
}
