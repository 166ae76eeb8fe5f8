//! Writes readable YAML with comments, and quotes text so that nothing from the OpenAPI file can
//! become syntax.

use serde_json::Value;

use crate::results::is_unprintable;

const INDENT: usize = 2;
/// A list of scalars stays on one line if it is at most this many characters long.
const LONGEST_FLOW: usize = 80;
/// YAML requires the explicit `?` form for a key that is much longer than this.
const LONGEST_KEY: usize = 1_000;

/// Writes a map or a list in block style, with each line indented by `indent` spaces.
pub fn block(value: &Value, indent: usize) -> String {
    let margin = " ".repeat(indent);
    let line = |(start, value): (String, &Value)| match inline(value) {
        Some(text) => format!("{margin}{start} {text}\n"),
        None if start == "-" => format!("{margin}- {}", block(value, indent + INDENT).trim_start()),
        None => format!("{margin}{start}\n{}", block(value, indent + INDENT)),
    };
    match value {
        Value::Object(fields) => {
            let start = |key: &str| match scalar(key) {
                key if key.len() > LONGEST_KEY => format!("? {key}\n{margin}:"),
                key => format!("{key}:"),
            };
            let entries = fields.iter().map(|(key, it)| (start(key), it));
            entries.map(line).collect()
        }
        Value::Array(items) => items.iter().map(|it| line(("-".to_owned(), it))).collect(),
        _ => String::new(),
    }
}

pub fn comment(text: &str, indent: usize) -> String {
    format!(
        "{}# {}\n",
        " ".repeat(indent),
        text.replace(is_invisible, " ")
    )
}

/// Returns a template that renders as exactly `text`.
pub fn literal(text: &str) -> String {
    match text.contains("{{") || text.contains("{%") {
        true => text.replace('{', "{{ '{' }}"),
        false => text.to_owned(),
    }
}

/// Applies [`literal`] to every string in `value`. Keys are left alone, because they are never
/// templates.
pub fn literals(value: &Value) -> Value {
    match value {
        Value::String(text) => literal(text).into(),
        Value::Array(items) => items.iter().map(literals).collect(),
        Value::Object(fields) => fields
            .iter()
            .map(|(key, it)| (key.clone(), literals(it)))
            .collect(),
        other => other.clone(),
    }
}

fn inline(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(scalar(text)),
        Value::Array(items) => {
            let is_word = |it: &Value| it.is_number() || it.as_str().is_some_and(is_word);
            let items: Option<Vec<_>> = items
                .iter()
                .map(|it| is_word(it).then(|| inline(it))?)
                .collect();
            Some(format!("[{}]", items?.join(", "))).filter(|it| it.len() <= LONGEST_FLOW)
        }
        Value::Object(fields) if !fields.is_empty() => None,
        other => Some(other.to_string()),
    }
}

fn is_word(text: &str) -> bool {
    text.chars()
        .all(|c| c.is_ascii_alphanumeric() || "-_".contains(c))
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
        && !OTHER_VALUES.iter().any(|it| it.eq_ignore_ascii_case(text));
    if is_plain {
        return text.to_owned();
    }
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
    use serde_json::json;

    use super::*;
    use crate::input::{self, Problems, Source};
    use crate::suite::{Data, Scope};

    proptest! {
        #![proptest_config(crate::testing::seeded())]

        #[test]
        fn any_text_is_read_back_as_itself(
            text in prop_oneof![any::<String>(), "k{995,1030}", "[a-c{}%#:'\"\\\\ ,<*&!|\n\t\u{85}\u{a0}\u{2028}\u{feff}1.-]{0,12}"],
        ) {
            let value = json!({ "a": [text, { &text: [[text]] }], "<<": { "null": text } });
            let file = comment(&text, 0) + &block(&literals(&value), 0);
            let mut problems = Problems::default();
            let data: Option<Data> = input::read(&Source::new("f", &file), &mut problems);
            problems.finish().unwrap();
            prop_assert_eq!(data.unwrap().json(&Scope::<crate::suite::Value>::default()), Ok(value));
        }
    }
}
