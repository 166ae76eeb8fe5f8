//! Compares a body with its snapshot, after replacing what changes from run to run with placeholders.

use std::sync::LazyLock;

use regex::Regex;
use serde_json::Value;
use similar::TextDiff;

use super::similarity::{Similarity, lenient};
use super::{ParsedResponse, failure};
use crate::results::{Finding, Redactor, Severity};
use crate::suite::Expectation;

const DIFF_DEADLINE: std::time::Duration = std::time::Duration::from_millis(200);

static SSIN_LABEL: LazyLock<Option<Regex>> = LazyLock::new(|| Regex::new(r"\[ssin:[^\]]*\]").ok());

/// The content that a snapshot would need to match the response.
pub struct PendingSnapshot {
    pub name: String,
    pub content: String,
}

pub fn compare(
    expectation: &Expectation,
    response: &ParsedResponse<'_>,
    redactor: &Redactor,
) -> Option<(Finding, Option<PendingSnapshot>)> {
    let snapshot = expectation.snapshot.as_ref()?;
    let line = &expectation.file.snapshot.as_ref()?.span;
    let stored = snapshot.content.as_deref().unwrap_or_default();
    // A snapshot that spells its names out is compared with the real ones.
    let comparing = if Redactor::has_masked_name(stored) {
        redactor.add_names_in(response.text());
        redactor.clone()
    } else {
        redactor.showing_names()
    };
    let mut placeholders = Vec::new();
    for (name, text) in expectation.file.placeholders.iter() {
        match text.render(response) {
            Ok(value) if value.is_empty() => {}
            Ok(value) => placeholders.push((value, format!("[{}]", name.value))),
            Err(cause) => return Some((failure(cause, line), None)),
        }
    }
    let normalizer = Normalizer {
        placeholders,
        redactor: comparing.hiding_ssins(),
    };
    let content = normalizer.content(expectation, response);
    if snapshot.matches(&content) {
        return None;
    }
    let name = snapshot.name.clone();
    let similarity = match snapshot.content {
        Some(_) => similarity(stored, &content, &snapshot.wording, &normalizer),
        None => Similarity::Different,
    };
    let message = match similarity {
        Similarity::Same => return None,
        Similarity::Reworded => {
            format!("the answer is worded differently from the snapshot `{name}`")
        }
        Similarity::Rearranged => {
            format!("a list has more items than in the snapshot `{name}`, or another order")
        }
        _ if snapshot.content.is_some() => format!("the answer differs from the snapshot `{name}`"),
        _ => format!("the snapshot `{name}` is new, and awaits `snapshots review`"),
    };
    let (severity, check) = match similarity {
        Similarity::Different => (Severity::Failure, "snapshot"),
        _ => (Severity::Warning, "wording"),
    };
    let finding = Finding {
        severity,
        diff: Some(diff(stored, &content)),
        check: Some(check.to_owned()),
        ..failure(message, line)
    };
    redactor.add_names_in(stored);
    let content = redactor.text(&content).into_owned();
    Some((finding, Some(PendingSnapshot { name, content })))
}

/// Returns a diff whose lines start with `-`, `+` or a space.
pub fn diff(old: &str, new: &str) -> String {
    TextDiff::configure()
        .timeout(DIFF_DEADLINE)
        .diff_lines(old, new)
        .iter_all_changes()
        .map(|line| format!("{}{}", line.tag(), line.value().trim_end_matches('\n')))
        .collect::<Vec<_>>()
        .join("\n")
}

/// Replaces what changes from run to run with placeholders.
struct Normalizer {
    /// Each value to replace, with the label that replaces it.
    placeholders: Vec<(String, String)>,
    redactor: Redactor,
}

impl Normalizer {
    fn text(&self, text: &str) -> String {
        let mut text = text.to_owned();
        for (value, label) in &self.placeholders {
            text = replace_word(&text, value, label);
        }
        let text = self.redactor.text(&text);
        if text.contains("[ssin:")
            && let Some(label) = &*SSIN_LABEL
        {
            return label.replace_all(&text, "[ssin]").into_owned();
        }
        text.into_owned()
    }

    /// Fills a stored text's placeholders in, and normalizes it again. A placeholder's value may also stand elsewhere in
    /// the text.
    fn renormalize(&self, stored: &str) -> String {
        let mut filled = stored.to_owned();
        for (value, label) in &self.placeholders {
            filled = filled.replace(label, value);
        }
        self.text(&filled)
    }

    /// Returns the body as a snapshot holds it. JSON is indented and has its keys sorted, so that a server's layout does
    /// not count.
    fn content(&self, expectation: &Expectation, response: &ParsedResponse<'_>) -> String {
        let Some(original) = response.json() else {
            return self.text(response.text()).replace("\r\n", "\n");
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
        // The whole text is redacted once more, for SSINs in keys and for credentials that only their key gives away.
        self.redactor.text(&format!("{body:#}")).into_owned()
    }
}

fn replace_texts(value: &mut Value, normalizer: &impl Fn(&str) -> String) {
    match value {
        Value::String(text) => *text = normalizer(text),
        Value::Number(number) => {
            let text = normalizer(&number.to_string());
            if text != number.to_string() {
                *value = text.into();
            }
        }
        Value::Array(items) => items
            .iter_mut()
            .for_each(|item| replace_texts(item, normalizer)),
        Value::Object(fields) => fields
            .values_mut()
            .for_each(|field| replace_texts(field, normalizer)),
        Value::Null | Value::Bool(_) => {}
    }
}

/// Replaces the word only where it stands alone: the page size 0 is not the 0 in VAL011.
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

fn similarity(
    stored: &str,
    content: &str,
    wording: &[String],
    normalizer: &Normalizer,
) -> Similarity {
    let parse = |text: &str| serde_json::from_str::<Value>(text).ok();
    // The stored snapshot may hold something that only this run knows to be a secret.
    let stored = normalizer.redactor.text(stored);
    let (Some(mut stored), Some(actual)) = (parse(&stored), parse(content)) else {
        if stored.trim_end() == content.trim_end() {
            return Similarity::Same;
        }
        return Similarity::Different;
    };
    let judged = |stored: &Value| match wording {
        _ if *stored == actual => Similarity::Same,
        [] => Similarity::Different,
        wording => lenient(stored, &actual, wording),
    };
    let as_stored = judged(&stored);
    if normalizer.placeholders.is_empty() {
        return as_stored;
    }
    replace_texts(&mut stored, &|text| normalizer.renormalize(text));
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
