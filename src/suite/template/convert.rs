//! Converts an expression's value into plain data, JSON and text, within the limits on size.

use minijinja::value::ValueKind;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::Value as Json;

use super::jinja::{field, items};
use super::number::{comparable, verbatim_text};
use super::{EvalError, MAX_DEPTH, Value, spend};

/// The characters to percent-encode: all but those that RFC 3986 calls unreserved.
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~');

/// Copies the value so that no part of it is lazy or undefined. The other functions here take only such a value.
pub fn materialize(value: &Value, budget: &mut usize, depth: usize) -> Result<Value, EvalError> {
    let bytes = size_of::<Json>() + value.as_str().map_or(0, str::len);
    spend(budget, bytes)?;
    if depth > MAX_DEPTH {
        let cause = format!("its value is nested deeper than {MAX_DEPTH} levels");
        return Err(EvalError(cause));
    }
    let mut inner = |item: &Value| materialize(item, budget, depth + 1);
    let refuse = |error: minijinja::Error| EvalError(error.to_string());
    let items = || value.try_iter().map_err(refuse);
    match value.kind() {
        ValueKind::Undefined => Err(EvalError("undefined value".to_owned())),
        ValueKind::Seq | ValueKind::Iterable => {
            let items: Result<Vec<Value>, _> = items()?.map(|item| inner(&item)).collect();
            items.map(Value::from)
        }
        ValueKind::Map => {
            let entry = |key: Value| Ok((key.to_string(), inner(&field(value, &key))?));
            let entries: Result<Vec<_>, EvalError> = items()?.map(entry).collect();
            entries.map(Value::from_pairs)
        }
        ValueKind::Number if f64::try_from(value.clone()).is_ok_and(|float| !float.is_finite()) => {
            Err(EvalError(format!("{value} is no number that JSON has")))
        }
        ValueKind::Invalid => Err(EvalError(value.to_string())),
        _ => Ok(value.clone()),
    }
}

/// Converts a value for comparing. It fails on a number that JSON values cannot hold exactly.
pub fn to_json(value: &Value) -> Result<Json, EvalError> {
    let entry = |key: Value| Ok((key.to_string(), to_json(&field(value, &key))?));
    match (verbatim_text(value), value.kind()) {
        (Some(text), _) => comparable(text).map(Json::Number),
        (_, ValueKind::Seq) => items(value).map(|item| to_json(&item)).collect(),
        (_, ValueKind::Map) => items(value).map(entry).collect(),
        _ => serde_json::to_value(value)
            .or_else(|_| comparable(&value.to_string()).map(Json::Number)),
    }
}

/// Converts a value for sending: compact JSON, with each number as it was written.
pub fn json_text(value: &Value) -> String {
    let joined =
        |show: &dyn Fn(Value) -> String| items(value).map(show).collect::<Vec<_>>().join(",");
    let entry = |key| format!("{}:{}", json_text(&key), json_text(&field(value, &key)));
    match (verbatim_text(value), value.kind()) {
        (Some(text), _) => text.to_owned(),
        (_, ValueKind::Seq) => format!("[{}]", joined(&|item| json_text(&item))),
        (_, ValueKind::Map) => format!("{{{}}}", joined(&entry)),
        _ => serde_json::to_string(value).unwrap_or_default(),
    }
}

/// Returns a string as it is, and any other value as JSON. Null gives `None`.
pub fn plain_text(value: &Value) -> Option<String> {
    match value.as_str() {
        Some(text) => Some(text.to_owned()),
        None if value.is_none() => None,
        None => Some(json_text(value)),
    }
}

pub fn percent_encoded(value: &str) -> String {
    utf8_percent_encode(value, RESERVED).to_string()
}
