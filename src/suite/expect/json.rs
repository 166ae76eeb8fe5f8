//! Parses a body, and notes what serde_json alone would lose: a key that comes twice, of which it
//! keeps the last, and the digits of a whole number that is too long for 64 bits.

use std::collections::{HashMap, HashSet};
use std::fmt;
use std::mem::take;
use std::sync::Arc;

use serde::de::{DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::map::Entry;
use serde_json::{Map, Value as Json};

use super::MAX_FINDINGS;
use super::matcher::{Segment, is_equal, json_path};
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
        let mut state = ParserState {
            repeats: Vec::new(),
            long_numbers: HashMap::new(),
            unread_numbers: Box::new(numbers_in(text)),
            passed_numbers: 0,
            has_other_digits: false,
        };
        let mut parser = serde_json::Deserializer::from_str(text);
        let reader = Reader {
            state: &mut state,
            place: None,
        };
        let json = reader.deserialize(&mut parser).ok()?;
        parser.end().ok()?;
        Some(Self {
            json: Arc::new(json),
            repeats: state.repeats,
            long_numbers: state.long_numbers,
        })
    }

    /// Returns the whole body as a value for expressions.
    pub fn value(&self) -> Value {
        match self.long_numbers.is_empty() {
            true => view(&self.json),
            false => self.value_at(&self.json, &mut Vec::new()),
        }
    }

    /// Returns the part of the body at `path` as a value for expressions, with every digit of its numbers.
    pub fn value_at<'a>(&self, part: &'a Json, path: &mut Vec<Segment<'a>>) -> Value {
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
                Vec::from_iter(items.map(|(index, it)| below(Segment::Index(index), it))).into()
            }
            Json::Object(fields) => Value::from_pairs(
                (fields.iter()).map(|(key, it)| (key.as_str(), below(Segment::Key(key), it))),
            ),
            Json::Number(_) => (self.long_numbers.get(&json_path(path.iter().copied())))
                .map_or_else(|| to_value(part), |digits| long_number(digits)),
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
        .filter(|it| !matches!(*it, "" | "e"))
}

struct ParserState<'t> {
    repeats: Vec<RepeatedKey>,
    long_numbers: HashMap<String, String>,
    /// The numbers of the text. They are read only when a long number turns up, after skipping `passed_numbers` of them.
    unread_numbers: Box<dyn Iterator<Item = &'t str> + 't>,
    passed_numbers: usize,
    /// The key that is being repeated had a different long number, although both round to the same float.
    has_other_digits: bool,
}

/// The last segment of a path, and the path before it.
struct Place<'a>(Segment<'a>, Option<&'a Place<'a>>);

fn path_of(place: Option<&Place<'_>>) -> String {
    let outwards = Vec::from_iter(std::iter::successors(place, |it| it.1).map(|it| it.0));
    json_path(outwards.into_iter().rev())
}

struct Reader<'a, 't> {
    state: &'a mut ParserState<'t>,
    place: Option<&'a Place<'a>>,
}

impl Reader<'_, '_> {
    fn number<E>(self, number: impl Into<Json>) -> Result<Json, E> {
        self.state.passed_numbers += 1;
        Ok(number.into())
    }

    /// Records a repeated key, and returns whether its two values agree.
    fn note_repeat(&mut self, key: &str, values: [&Json; 2]) -> bool {
        let agrees = !take(&mut self.state.has_other_digits) && is_equal(values[0], values[1]);
        let alike = self.state.repeats.iter().filter(|it| it.agrees == agrees);
        if alike.count() < MAX_FINDINGS {
            self.state.repeats.push(RepeatedKey {
                at: path_of(Some(&Place(Segment::Key(key), self.place))),
                values: values.map(Json::to_string),
                agrees,
            });
        }
        agrees
    }
}

impl<'de> DeserializeSeed<'de> for Reader<'_, '_> {
    type Value = Json;

    fn deserialize<D: Deserializer<'de>>(self, json: D) -> Result<Json, D::Error> {
        json.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Reader<'_, '_> {
    type Value = Json;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("JSON")
    }

    fn visit_unit<E>(self) -> Result<Json, E> {
        Ok(Json::Null)
    }

    fn visit_bool<E>(self, truth: bool) -> Result<Json, E> {
        Ok(truth.into())
    }

    fn visit_str<E>(self, text: &str) -> Result<Json, E> {
        Ok(text.into())
    }

    fn visit_i64<E>(self, number: i64) -> Result<Json, E> {
        self.number(number)
    }

    fn visit_u64<E>(self, number: u64) -> Result<Json, E> {
        self.number(number)
    }

    fn visit_f64<E>(self, number: f64) -> Result<Json, E> {
        let state = &mut *self.state;
        if number.abs() < i64::MAX as f64 || state.long_numbers.len() >= MAX_LONG_NUMBERS {
            return self.number(number);
        }
        let written = state.unread_numbers.nth(take(&mut state.passed_numbers));
        if let Some(digits) = written.filter(|it| !it.contains(['.', 'e', 'E'])) {
            let earlier = state
                .long_numbers
                .insert(path_of(self.place), digits.to_owned());
            state.has_other_digits |= earlier.is_some_and(|it| it != digits);
        }
        Ok(number.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut source: A) -> Result<Json, A::Error> {
        let mut items = Vec::new();
        while let Some(item) = source.next_element_seed(Reader {
            state: self.state,
            place: Some(&Place(Segment::Index(items.len()), self.place)),
        })? {
            items.push(item);
        }
        Ok(items.into())
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut source: A) -> Result<Json, A::Error> {
        // A map would otherwise start with room for three keys, and most objects would outgrow it.
        let (mut fields, mut ambiguous) = (Map::with_capacity(4), HashSet::new());
        while let Some(key) = source.next_key::<String>()? {
            let value = source.next_value_seed(Reader {
                state: self.state,
                place: Some(&Place(Segment::Key(&key), self.place)),
            })?;
            match fields.entry(key) {
                Entry::Vacant(entry) => drop(entry.insert(value)),
                Entry::Occupied(entry) if self.note_repeat(entry.key(), [entry.get(), &value]) => {}
                Entry::Occupied(entry) => drop(ambiguous.insert(entry.key().clone())),
            }
        }
        if !ambiguous.is_empty() {
            fields.retain(|key, _| !ambiguous.contains(key));
        }
        Ok(fields.into())
    }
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
        let repeats = parsed.repeats.iter().map(|it| (&*it.at, it.agrees));
        let expected = [("$[1].b.a", false), ("$[1].b.a", true), ("$[1].b.c", true)];
        assert_eq!(Vec::from_iter(repeats), expected);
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
        let mut found = Vec::from_iter(JsonBody::of(text).unwrap().long_numbers.into_values());
        found.sort();
        assert_eq!(found, ["-12345678901234567890123", "18446744073709551616"]);
    }
}
