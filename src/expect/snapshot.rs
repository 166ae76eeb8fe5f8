//! Compares a body with its snapshot, once what changes from run to run is a placeholder.

use std::sync::LazyLock;

use regex::Regex;
use serde_json::Value;
use similar::TextDiff;

use super::likeness::{Likeness, lenient};
use super::{ParsedResponse, failure};
use crate::results::{Finding, Redactor, Severity};
use crate::suite::{Expectation, Snapshot};

const DIFF_DEADLINE: std::time::Duration = std::time::Duration::from_millis(200);

static SSIN_LABEL: LazyLock<Option<Regex>> = LazyLock::new(|| Regex::new(r"\[ssin:[^\]]*\]").ok());

pub struct Pending {
    pub name: String,
    pub content: String,
}

pub fn compare(
    expectation: &Expectation,
    seen: &ParsedResponse<'_>,
    redactor: &Redactor,
) -> Option<(Finding, Option<Pending>)> {
    let (snapshot, line) = (
        expectation.snapshot.as_ref()?,
        &expectation.file.snapshot.as_ref()?.span,
    );
    let steady = match Steady::new(expectation, seen, redactor) {
        Ok(steady) => steady,
        Err(cause) => return Some((failure(cause, line), None)),
    };
    let content = steady.content(expectation, seen);
    if snapshot.matches(&content) {
        return None;
    }
    let name = &snapshot.name;
    let (severity, message) = match likeness(snapshot, &content, &steady) {
        _ if snapshot.content.is_none() => (
            Severity::Failure,
            format!("the snapshot `{name}` is new, and awaits `snapshots review`"),
        ),
        Likeness::Same => return None,
        Likeness::Reworded => (
            Severity::Warning,
            format!("the answer is worded differently from the snapshot `{name}`"),
        ),
        Likeness::Rearranged => (
            Severity::Warning,
            format!("a list has more items than in the snapshot `{name}`, or another order"),
        ),
        Likeness::Different => (
            Severity::Failure,
            format!("the answer differs from the snapshot `{name}`"),
        ),
    };
    let diff = Some(diff(
        snapshot.content.as_deref().unwrap_or_default(),
        &content,
    ));
    Some((
        Finding {
            severity,
            diff,
            check: Some(
                if severity == Severity::Warning {
                    "wording"
                } else {
                    "snapshot"
                }
                .to_owned(),
            ),
            ..failure(message, line)
        },
        Some(Pending {
            name: name.clone(),
            content,
        }),
    ))
}

/// Lines that start with `-`, `+` or a space.
pub fn diff(old: &str, new: &str) -> String {
    let lines = TextDiff::configure()
        .timeout(DIFF_DEADLINE)
        .diff_lines(old, new);
    let changes = lines
        .iter_all_changes()
        .map(|it| format!("{}{}", it.tag(), it.value().trim_end_matches('\n')));
    changes.collect::<Vec<_>>().join("\n")
}

/// Turns what changes from run to run into placeholders.
struct Steady {
    /// Each value with its label.
    placeholders: Vec<(String, String)>,
    redactor: Redactor,
}

impl Steady {
    fn new(
        expectation: &Expectation,
        seen: &ParsedResponse<'_>,
        redactor: &Redactor,
    ) -> Result<Self, String> {
        let mut placeholders = Vec::new();
        for (name, text) in expectation.file.placeholders.iter() {
            placeholders.push((text.render(seen)?, format!("[{}]", name.value)));
        }
        placeholders.retain(|(value, _)| !value.is_empty());
        Ok(Self {
            placeholders,
            redactor: redactor.hiding_ssins(),
        })
    }

    fn text(&self, text: &str) -> String {
        let text = (self.placeholders.iter()).fold(text.to_owned(), |text, (value, label)| {
            replace_word(&text, value, label)
        });
        let text = self.redactor.text(&text);
        match SSIN_LABEL.as_ref().filter(|_| text.contains("[ssin:")) {
            Some(label) => label.replace_all(&text, "[ssin]").into_owned(),
            None => text.into_owned(),
        }
    }

    /// What a right answer comes to: a placeholder's value may also stand elsewhere in it.
    fn again(&self, stored: &str) -> String {
        let filled = (self.placeholders.iter()).fold(stored.to_owned(), |text, (value, label)| {
            text.replace(label, value)
        });
        self.text(&filled)
    }

    /// JSON is indented and has its keys sorted, so that a server's layout does not count.
    fn content(&self, expectation: &Expectation, seen: &ParsedResponse<'_>) -> String {
        let Some(original) = seen.json() else {
            return self.text(seen.text()).replace("\r\n", "\n");
        };
        let mut body = original.clone();
        let volatile = expectation.file.volatile.iter();
        for node in volatile.flat_map(|path| path.query.query_located(original)) {
            if let Some(value) = body.pointer_mut(&node.location().to_json_pointer()) {
                *value = "[volatile]".into();
            }
        }
        replace_texts(&mut body, &|text| self.text(text));
        body.sort_all_objects();
        // Once more as a whole, for keys, and for credentials that only their key gives away.
        self.redactor.text(&format!("{body:#}")).into_owned()
    }
}

fn replace_texts(value: &mut Value, steady: &impl Fn(&str) -> String) {
    match value {
        Value::String(text) => *text = steady(text),
        Value::Number(number) => {
            let text = steady(&number.to_string());
            if text != number.to_string() {
                *value = text.into();
            }
        }
        Value::Array(items) => items
            .iter_mut()
            .for_each(|item| replace_texts(item, steady)),
        Value::Object(fields) => fields
            .values_mut()
            .for_each(|field| replace_texts(field, steady)),
        Value::Null | Value::Bool(_) => {}
    }
}

/// Only where it stands alone: the page size 0 is not the 0 in VAL011.
fn replace_word(text: &str, word: &str, label: &str) -> String {
    let mut replaced = String::new();
    let mut done = 0;
    for (start, _) in text.match_indices(word) {
        let end = start + word.len();
        if !text[..start].ends_with(char::is_alphanumeric)
            && !text[end..].starts_with(char::is_alphanumeric)
        {
            replaced += &text[done..start];
            replaced += label;
            done = end;
        }
    }
    replaced + &text[done..]
}

fn likeness(snapshot: &Snapshot, content: &str, steady: &Steady) -> Likeness {
    let parse = |text: &str| serde_json::from_str::<Value>(text).ok();
    // It may hold something that only this run knows to be a secret.
    let stored = steady
        .redactor
        .text(snapshot.content.as_deref().unwrap_or_default());
    let (Some(mut stored), Some(actual)) = (parse(&stored), parse(content)) else {
        return match stored.trim_end() == content.trim_end() {
            true => Likeness::Same,
            false => Likeness::Different,
        };
    };
    let judged = |stored: &Value| match &snapshot.wording[..] {
        _ if *stored == actual => Likeness::Same,
        [] => Likeness::Different,
        wording => lenient(stored, &actual, wording),
    };
    let as_stored = judged(&stored);
    if steady.placeholders.is_empty() {
        return as_stored;
    }
    replace_texts(&mut stored, &|text| steady.again(text));
    as_stored.min(judged(&stored))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_placeholder_replaces_whole_words_only() {
        assert_eq!(
            replace_word("VAL011: 0 of 10, 0.", "0", "[size]"),
            "VAL011: [size] of 10, [size]."
        );
    }
}
