//! Writes readable YAML with comments, and quotes text so that it can never become syntax.
//!
//! serde-saphyr's serializer would leave a no-break space at the start of a key unquoted, which our
//! reader refuses, and would not escape the characters that reorder a line in an editor.

use serde_json::{Value, json};

use crate::results::is_unprintable;
use crate::suite::Status;

const INDENT: usize = 2;
/// A list of scalars stays on one line if it is at most this many characters long.
const LONGEST_FLOW: usize = 80;
/// YAML requires the explicit `?` form for a key that is much longer than this.
const LONGEST_KEY: usize = 1_000;

/// Writes a map or a list in block style, with each line indented by `indent` spaces.
pub fn block(value: &Value, indent: usize) -> String {
    let margin = " ".repeat(indent);
    let line = |start: &str, value: &Value| match inline(value) {
        Some(text) => format!("{margin}{start} {text}\n"),
        None if start == "-" => format!("{margin}- {}", block(value, indent + INDENT).trim_start()),
        None => format!("{margin}{start}\n{}", block(value, indent + INDENT)),
    };
    let entry = |(key, value): (&String, &Value)| match scalar(key) {
        key if key.len() > LONGEST_KEY => line(&format!("? {key}\n{margin}:"), value),
        key => line(&format!("{key}:"), value),
    };
    match value {
        Value::Object(fields) => fields.iter().map(entry).collect(),
        Value::Array(items) => items.iter().map(|item| line("-", item)).collect(),
        _ => String::new(),
    }
}

/// Writes a value on one line, in flow style. Its keys must be plain words.
pub fn flow(value: &Value) -> String {
    match value {
        Value::String(text) if text.contains([' ', ',', '{', '}']) => quoted(text),
        Value::String(text) => scalar(text),
        Value::Array(items) => {
            let items: Vec<_> = items.iter().map(flow).collect();
            format!("[{}]", items.join(", "))
        }
        Value::Object(_) => format!("{{{}}}", flow_entries(value).join(", ")),
        other => other.to_string(),
    }
}

/// Writes each entry of a map as `key: value`, with the value in flow style.
pub fn flow_entries(map: &Value) -> Vec<String> {
    let entry = |(key, value)| format!("{key}: {}", flow(value));
    map.as_object().into_iter().flatten().map(entry).collect()
}

/// Drops the entries of a map that are null or empty, so that `json!` can list optional keys.
pub fn without_blanks(mut map: Value) -> Value {
    if let Some(fields) = map.as_object_mut() {
        fields.retain(|_, value| ![Value::Null, json!([]), json!({})].contains(value));
    }
    map
}

pub fn comment(text: &str, indent: usize) -> String {
    format!("{:indent$}# {}\n", "", text.replace(is_invisible, " "))
}

/// Returns a status as a case states it: a number, or a class such as `2xx`.
pub fn status(status: Status) -> Value {
    match status {
        Status::Exactly(status) => status.into(),
        class => class.to_string().into(),
    }
}

/// Returns a template that renders as exactly `text`.
pub fn literal(text: &str) -> String {
    if text.contains("{{") || text.contains("{%") {
        return text.replace('{', "{{ '{' }}");
    }
    text.to_owned()
}

/// Applies [`literal`] to every string in `value`. Keys are left alone, because they are never
/// templates.
pub fn literals(value: &Value) -> Value {
    match value {
        Value::String(text) => literal(text).into(),
        Value::Array(items) => items.iter().map(literals).collect(),
        Value::Object(fields) => fields
            .iter()
            .map(|(key, field)| (key.clone(), literals(field)))
            .collect(),
        other => other.clone(),
    }
}

/// Returns the text of a value that fits on the line of its key.
fn inline(value: &Value) -> Option<String> {
    let is_in_word = |c: char| c.is_ascii_alphanumeric() || "-_".contains(c);
    let is_word = |item: &Value| match item {
        Value::String(text) => text.chars().all(is_in_word),
        other => other.is_number(),
    };
    match value {
        Value::String(text) => Some(scalar(text)),
        Value::Array(items) if !items.iter().all(is_word) => None,
        Value::Array(_) => Some(flow(value)).filter(|text| text.len() <= LONGEST_FLOW),
        Value::Object(fields) if !fields.is_empty() => None,
        other => Some(other.to_string()),
    }
}

/// Writes a string. It is left unquoted only if every YAML parser would read it back as the same
/// string.
fn scalar(text: &str) -> String {
    const OTHER_VALUES: [&str; 9] = ["null", "true", "false", "yes", "no", "on", "off", "y", "n"];
    let is_plain = text.starts_with(|c: char| c.is_ascii_alphabetic() || c == '/')
        && text
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || " -_./+,;()`'{}=".contains(c))
        && !text.ends_with(' ')
        && !OTHER_VALUES.contains(&text.to_ascii_lowercase().as_str());
    if is_plain {
        text.to_owned()
    } else {
        quoted(text)
    }
}

/// Writes a JSON string, which is a valid YAML string too.
fn quoted(text: &str) -> String {
    let escaped = |c| match c {
        _ if is_invisible(c) => format!("\\u{:04x}", c as u32),
        _ => c.to_string(),
    };
    Value::from(text).to_string().chars().map(escaped).collect()
}

fn is_invisible(c: char) -> bool {
    is_unprintable(c) || c == '\u{feff}'
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::input::{self, Problems, Source};
    use crate::suite::{Data, Scope};

    proptest! {
        #![proptest_config(crate::testing::seeded())]

        #[test]
        fn any_text_is_read_back_as_itself(
            text in prop_oneof![any::<String>(), "k{995,1030}", "[a-c{}%#:'\"\\\\ ,<*&!|\n\t\u{85}\u{a0}\u{2028}\u{feff}1.-]{0,12}"],
        ) {
            let mut value = json!({ "a": [text, { &text: [[text]] }], "<<": { "null": text } });
            let mut file = comment(&text, 0) + &block(&literals(&value), 0);
            value["b"] = json!({ "c": text, "d": [text, [text]] });
            file += &format!("b: {}\n", flow(&literals(&value["b"])));
            let mut problems = Problems::default();
            let data: Option<Data> = input::read(&Source::new("f", &file), &mut problems);
            problems.finish().unwrap();
            prop_assert_eq!(data.unwrap().json(&Scope::<crate::suite::Value>::default()), Ok(value));
        }
    }
}
