//! Verbatim numbers are those that a float would change, such as `1.10` or a number of 23 digits. In a variable such a
//! number is kept as text, so that a path or a header gets it as it was written. MiniJinja's "safe" mark, which has no
//! other use here, says that JSON must not put it in quotes.

use minijinja::value::ValueKind;
use serde_json::Number;

use super::jinja::{field, items};
use super::{EvalError, Value};

/// Whether the text is a number in JSON that would come back differently from a parser.
pub fn is_verbatim_number(text: &str) -> bool {
    let is_number = text.starts_with(|c: char| c == '-' || c.is_ascii_digit())
        && text.ends_with(|c: char| c.is_ascii_digit())
        && serde_json::from_str::<serde::de::IgnoredAny>(text).is_ok();
    let survives = |number: Number| number.to_string() == text;
    is_number && !text.parse().is_ok_and(survives)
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
    let text = value.as_str()?;
    (value.is_safe() && is_verbatim_number(text)).then_some(text)
}

/// Converts a verbatim number into a number, for an expression that compares it with one.
pub fn as_number(value: &Value) -> Option<Value> {
    let text = verbatim_text(value)?;
    let whole = text.parse::<i128>().ok().map(Value::from);
    whole.or_else(|| comparable(text).ok()?.as_f64().map(Value::from))
}

/// Converts every verbatim number inside the value into a number, for arithmetic.
pub fn numeric(value: &Value) -> Value {
    let entry = |key: Value| (key.clone(), numeric(&field(value, &key)));
    match value.kind() {
        ValueKind::Seq => items(value).map(|item| numeric(&item)).collect(),
        ValueKind::Map if !value.is_kwargs() => Value::from_pairs(items(value).map(entry)),
        _ => as_number(value).unwrap_or_else(|| value.clone()),
    }
}

/// Parses a number, unless it is a whole number that would lose digits.
pub fn comparable(text: &str) -> Result<Number, EvalError> {
    match text.parse::<Number>() {
        Ok(number) if !number.is_f64() || text == "-0" || text.contains(['.', 'e', 'E']) => {
            Ok(number)
        }
        _ => Err(EvalError(format!(
            "{text} is too large a number to be compared exactly here; put it in quotes if it is text, or else compare it under `that`"
        ))),
    }
}
