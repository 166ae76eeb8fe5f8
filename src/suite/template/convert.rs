//! An expression's value into plain data, JSON and text, within the limits on size.

use minijinja::value::ValueKind;
use serde_json::Value as Json;

use super::number::{comparable, spelling};
use super::{Value, spend};

pub const MAX_DEPTH: usize = 128;

/// A copy with no part that is lazy or undefined. The other functions here take only such a value.
pub fn spelt_out(value: &Value, budget: &mut usize, depth: usize) -> Result<Value, String> {
    spend(
        budget,
        size_of::<Json>() + value.as_str().map_or(0, str::len),
    )?;
    if depth > MAX_DEPTH {
        return Err(format!(
            "its value is nested deeper than {MAX_DEPTH} levels"
        ));
    }
    let mut inner = |item: &Value| spelt_out(item, budget, depth + 1);
    let items = || value.try_iter().map_err(|error| error.to_string());
    match value.kind() {
        ValueKind::Undefined => Err("undefined value".to_owned()),
        ValueKind::Seq | ValueKind::Iterable => {
            let items: Result<Vec<Value>, _> = items()?.map(|item| inner(&item)).collect();
            items.map(Value::from)
        }
        ValueKind::Map => {
            let entry = |key: Value| Ok((key.to_string(), inner(&field(value, &key))?));
            let entries: Result<Vec<_>, String> = items()?.map(entry).collect();
            entries.map(Value::from_pairs)
        }
        ValueKind::Number if f64::try_from(value.clone()).is_ok_and(|it| !it.is_finite()) => {
            Err(format!("{value} is no number that JSON has"))
        }
        ValueKind::Invalid => Err(value.to_string()),
        _ => Ok(value.clone()),
    }
}

/// For comparing. The error is a number that it cannot hold exactly.
pub fn to_json(value: &Value) -> Result<Json, String> {
    if let Some(text) = spelling(value) {
        return comparable(text).map(Json::Number);
    }
    let items = || value.try_iter().into_iter().flatten();
    match value.kind() {
        ValueKind::Seq => items().map(|item| to_json(&item)).collect(),
        ValueKind::Map => items()
            .map(|key| Ok((key.to_string(), to_json(&field(value, &key))?)))
            .collect(),
        _ => serde_json::to_value(value)
            .or_else(|_| comparable(&value.to_string()).map(Json::Number)),
    }
}

/// For sending: compact JSON, with each number as it was written.
pub fn json_text(value: &Value) -> String {
    let items = || value.try_iter().into_iter().flatten();
    match (spelling(value), value.kind()) {
        (Some(text), _) => text.to_owned(),
        (_, ValueKind::Seq) => {
            let items = items().map(|item| json_text(&item));
            format!("[{}]", Vec::from_iter(items).join(","))
        }
        (_, ValueKind::Map) => {
            let entry = |key| format!("{}:{}", json_text(&key), json_text(&field(value, &key)));
            format!("{{{}}}", Vec::from_iter(items().map(entry)).join(","))
        }
        _ => serde_json::to_string(value).unwrap_or_default(),
    }
}

/// Text is itself, and anything else is its JSON. Null gives `None`.
pub fn plain_text(value: &Value) -> Option<String> {
    let text = || {
        value
            .as_str()
            .map_or_else(|| json_text(value), str::to_owned)
    };
    (!value.is_none()).then(text)
}

fn field(map: &Value, key: &Value) -> Value {
    map.get_item(key).unwrap_or_default()
}
