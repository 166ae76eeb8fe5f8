//! Verbatim numbers are those that a float would change, such as `1.10` or a number of 23 digits. In a variable such a
//! number is kept as text, so that a path or a header gets it as it was written. MiniJinja's "safe" mark, which has no
//! other use here, says that JSON must not put it in quotes.

use minijinja::value::ValueKind;
use serde_json::Number;

use super::{EvalError, Value};

/// Whether the text is a number in JSON that would come back differently from a parser.
pub fn is_verbatim_number(text: &str) -> bool {
    let is_number = text.starts_with(|c: char| c == '-' || c.is_ascii_digit())
        && text.ends_with(|c: char| c.is_ascii_digit())
        && serde_json::from_str::<serde::de::IgnoredAny>(text).is_ok();
    is_number && !text.parse().is_ok_and(|it: Number| it.to_string() == text)
}

pub fn verbatim_number(text: &str) -> Value {
    Value::from_safe_string(text.to_owned())
}

/// Makes a value of a whole number in a response that is too long for 64 bits.
pub fn long_number(digits: &str) -> Value {
    digits
        .parse::<i128>()
        .map_or_else(|_| verbatim_number(digits), Value::from)
}

pub fn verbatim_text(value: &Value) -> Option<&str> {
    value
        .as_str()
        .filter(|it| value.is_safe() && is_verbatim_number(it))
}

/// Converts a verbatim number into a number, for an expression that compares it with one.
pub fn as_number(value: &Value) -> Option<Value> {
    let text = verbatim_text(value)?;
    let whole = text.parse::<i128>().map(Value::from);
    whole
        .ok()
        .or_else(|| comparable(text).ok()?.as_f64().map(Value::from))
}

/// Converts every verbatim number inside the value into a number, for arithmetic.
pub fn numeric(value: &Value) -> Value {
    let items = || value.try_iter().into_iter().flatten();
    let field = |key: &Value| numeric(&value.get_item(key).unwrap_or_default());
    match value.kind() {
        ValueKind::Seq => Vec::from_iter(items().map(|it| numeric(&it))).into(),
        ValueKind::Map if !value.is_kwargs() => {
            Value::from_pairs(items().map(|key| (key.clone(), field(&key))))
        }
        _ => as_number(value).unwrap_or_else(|| value.clone()),
    }
}

/// Parses a number, unless it is a whole number that would lose digits.
pub fn comparable(text: &str) -> Result<Number, EvalError> {
    let is_exact = |it: &Number| !it.is_f64() || text == "-0" || text.contains(['.', 'e', 'E']);
    text.parse()
        .ok()
        .filter(is_exact)
        .ok_or_else(|| EvalError::Inexact {
            number: text.to_owned(),
        })
}
