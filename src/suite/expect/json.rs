//! Parses a body, and notes what serde_json alone would lose: a key that comes twice, of which it
//! keeps the last, and the digits of a whole number that is too long for 64 bits.

use std::collections::HashMap;
use std::mem::take;
use std::sync::Arc;

use serde_json::Value as Json;
use serde_json_path::PathElement;

use super::MAX_FINDINGS;
use super::matcher::{is_equal, json_path};
use crate::input::json::{self, Observer, Path};
use crate::suite::{Value, long_number, to_value, view};

const MAX_LONG_NUMBERS: usize = 10_000;

pub struct JsonBody {
    /// The body without any key that has two different values, since neither value can be believed.
    pub json: Arc<Json>,
    pub repeats: Vec<RepeatedKey>,
    /// The digits of each long number, by its JSON path.
    long_numbers: HashMap<String, String>,
}

pub struct RepeatedKey {
    pub at: String,
    pub values: [String; 2],
    pub agrees: bool,
}

impl JsonBody {
    pub fn of(text: &str) -> Option<Self> {
        let mut notes = Notes {
            repeats: Vec::new(),
            long_numbers: HashMap::new(),
            unread_numbers: numbers_in(text),
            passed_numbers: 0,
            has_other_digits: false,
        };
        Some(Self {
            json: Arc::new(json::parse(text, &mut notes).ok()?),
            repeats: notes.repeats,
            long_numbers: notes.long_numbers,
        })
    }

    /// Returns the whole body as a value for expressions.
    pub fn value(&self) -> Value {
        if self.long_numbers.is_empty() {
            return view(&self.json);
        }
        self.value_at(&self.json, &mut Vec::new())
    }

    /// Returns the part of the body at `path` as a value for expressions, with every digit of its numbers.
    pub fn value_at<'a>(&self, part: &'a Json, path: &mut Vec<PathElement<'a>>) -> Value {
        let mut below = |segment, part| {
            path.push(segment);
            let value = self.value_at(part, path);
            path.pop();
            value
        };
        match part {
            _ if self.long_numbers.is_empty() => to_value(part),
            Json::Array(items) => {
                let items = items.iter().enumerate();
                let values = items.map(|(index, item)| below(PathElement::Index(index), item));
                values.collect::<Vec<_>>().into()
            }
            Json::Object(fields) => Value::from_pairs(
                fields
                    .iter()
                    .map(|(key, field)| (key.as_str(), below(PathElement::Name(key), field))),
            ),
            Json::Number(_) => match self.long_numbers.get(&json_path(path.iter())) {
                Some(digits) => long_number(digits),
                None => to_value(part),
            },
            _ => to_value(part),
        }
    }
}

/// Returns each number of a valid JSON text, as it is written.
fn numbers_in(text: &str) -> impl Iterator<Item = &str> {
    let (mut is_in_text, mut is_escaped) = (false, false);
    let is_no_number = move |c: char| {
        is_in_text ^= c == '"' && !is_escaped;
        is_escaped = c == '\\' && !is_escaped;
        is_in_text || !(c.is_ascii_digit() || "+-.eE".contains(c))
    };
    // Splitting leaves an `e` of each `true` and `false`.
    text.split(is_no_number)
        .filter(|word| !matches!(*word, "" | "e"))
}

struct Notes<N> {
    repeats: Vec<RepeatedKey>,
    long_numbers: HashMap<String, String>,
    /// The numbers of the text. They are read only when a long number turns up, after skipping `passed_numbers` of them.
    unread_numbers: N,
    passed_numbers: usize,
    /// The key that is being repeated had a different long number, although both round to the same float.
    has_other_digits: bool,
}

impl<'t, N: Iterator<Item = &'t str>> Observer for Notes<N> {
    const ALLOWS_REPEATS: bool = true;

    fn number(&mut self, number: &Json, path: &Path<'_>) {
        let is_long = number.is_f64() && number.as_f64().map(f64::abs) >= Some(i64::MAX as f64);
        if !is_long || self.long_numbers.len() >= MAX_LONG_NUMBERS {
            self.passed_numbers += 1;
            return;
        }
        let written = self.unread_numbers.nth(take(&mut self.passed_numbers));
        if let Some(digits) = written.filter(|text| !text.contains(['.', 'e', 'E'])) {
            let earlier = self
                .long_numbers
                .insert(json_path(&segments(path)), digits.to_owned());
            self.has_other_digits |= earlier.is_some_and(|earlier| earlier != digits);
        }
    }

    fn repeated_key(&mut self, values: [&Json; 2], path: &Path<'_>) -> bool {
        let agrees = !take(&mut self.has_other_digits) && is_equal(values[0], values[1]);
        let alike = self.repeats.iter().filter(|repeat| repeat.agrees == agrees);
        if alike.count() < MAX_FINDINGS {
            self.repeats.push(RepeatedKey {
                at: json_path(&segments(path)),
                values: values.map(Json::to_string),
                agrees,
            });
        }
        agrees
    }
}

fn segments<'a>(path: &Path<'a>) -> Vec<PathElement<'a>> {
    let (parent, last) = match *path {
        Path::Root => return Vec::new(),
        Path::Key(parent, key) => (parent, PathElement::Name(key)),
        Path::Index(parent, index) => (parent, PathElement::Index(index)),
    };
    let mut all = segments(parent);
    all.push(last);
    all
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_repeated_key_is_found_at_any_depth_and_in_any_spelling() {
        let text = r#"[{"a":1},{"b":{"a":1,"\u0061":2,"a":1,"c":[1],"c":[1.0]}}]"#;
        let parsed = JsonBody::of(text).unwrap();
        assert_eq!(*parsed.json, json!([{ "a": 1 }, { "b": { "c": [1] } }]));
        let repeats = parsed.repeats.iter().map(|key| (&*key.at, key.agrees));
        let expected = [("$[1].b.a", false), ("$[1].b.a", true), ("$[1].b.c", true)];
        assert_eq!(repeats.collect::<Vec<_>>(), expected);
    }

    #[test]
    fn long_numbers_agree_only_in_every_digit() {
        for (last, agrees) in [(3, true), (4, false)] {
            let text =
                format!(r#"{{"n":12345678901234567890123,"n":1234567890123456789012{last}}}"#);
            assert_eq!(JsonBody::of(&text).unwrap().repeats[0].agrees, agrees);
        }
    }

    #[test]
    fn a_long_number_keeps_its_digits_whatever_comes_before_it() {
        let text = r#"{"1\"2\\":[true,-1.5e+3,"3",1e30,false,-12345678901234567890123],"n":18446744073709551616}"#;
        let numbers = JsonBody::of(text).unwrap().long_numbers;
        let mut found: Vec<_> = numbers.into_values().collect();
        found.sort();
        assert_eq!(found, ["-12345678901234567890123", "18446744073709551616"]);
    }
}
