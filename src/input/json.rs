//! Parses JSON without losing a repeated key, of which serde_json would silently keep the last.

use std::collections::HashSet;
use std::fmt;

use serde::de::{DeserializeSeed, Deserializer, Error, MapAccess, SeqAccess, Visitor};
use serde_json::map::Entry;
use serde_json::{Map, Value};

/// Is told during parsing what the parsed value cannot show.
pub trait Observer {
    /// If false, a repeated key is a syntax error.
    const ALLOWS_REPEATS: bool;

    /// Gets each number, in the order of the text.
    fn number(&mut self, _number: &Value, _path: &Path<'_>) {}

    /// Returns whether the two values of a repeated key agree. If not, the key is left out.
    fn repeated_key(&mut self, _values: [&Value; 2], _path: &Path<'_>) -> bool {
        false
    }
}

/// Refuses a repeated key.
pub struct Strict;

impl Observer for Strict {
    const ALLOWS_REPEATS: bool = false;
}

/// Where a value is. Each level borrows its parent, so that following it allocates nothing.
pub enum Path<'a> {
    Root,
    Key(&'a Path<'a>, &'a str),
    Index(&'a Path<'a>, usize),
}

pub fn parse(text: &str, observer: &mut impl Observer) -> serde_json::Result<Value> {
    let mut parser = serde_json::Deserializer::from_str(text);
    let value = Reader(observer, &Path::Root).deserialize(&mut parser)?;
    parser.end()?;
    Ok(value)
}

struct Reader<'a, O>(&'a mut O, &'a Path<'a>);

impl<O: Observer> Reader<'_, O> {
    fn number<E>(self, number: Value) -> Result<Value, E> {
        self.0.number(&number, self.1);
        Ok(number)
    }
}

impl<'de, O: Observer> DeserializeSeed<'de> for Reader<'_, O> {
    type Value = Value;

    fn deserialize<D: Deserializer<'de>>(self, json: D) -> Result<Value, D::Error> {
        json.deserialize_any(self)
    }
}

impl<'de, O: Observer> Visitor<'de> for Reader<'_, O> {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("JSON")
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_bool<E>(self, truth: bool) -> Result<Value, E> {
        Ok(truth.into())
    }

    fn visit_str<E>(self, text: &str) -> Result<Value, E> {
        Ok(text.into())
    }

    fn visit_i64<E>(self, number: i64) -> Result<Value, E> {
        self.number(number.into())
    }

    fn visit_u64<E>(self, number: u64) -> Result<Value, E> {
        self.number(number.into())
    }

    fn visit_f64<E>(self, number: f64) -> Result<Value, E> {
        self.number(number.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut source: A) -> Result<Value, A::Error> {
        let Self(observer, parent) = self;
        let mut items = Vec::new();
        while let Some(item) =
            source.next_element_seed(Reader(observer, &Path::Index(parent, items.len())))?
        {
            items.push(item);
        }
        Ok(items.into())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut source: A) -> Result<Value, A::Error> {
        let Self(observer, parent) = self;
        // A map would otherwise start with room for three keys, and most objects would outgrow it.
        let (mut fields, mut ambiguous) = (Map::with_capacity(4), HashSet::new());
        while let Some(key) = source.next_key::<String>()? {
            // This comes before the value is read, so that the error points at the key.
            if !O::ALLOWS_REPEATS && fields.contains_key(&key) {
                return Err(A::Error::custom(format!("duplicate key `{key}`")));
            }
            let value = source.next_value_seed(Reader(observer, &Path::Key(parent, &key)))?;
            match fields.entry(key) {
                Entry::Vacant(entry) => drop(entry.insert(value)),
                Entry::Occupied(entry) => {
                    let path = Path::Key(parent, entry.key());
                    if !observer.repeated_key([entry.get(), &value], &path) {
                        ambiguous.insert(entry.key().clone());
                    }
                }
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
    use super::*;

    #[test]
    fn a_strict_parse_stops_at_the_repeated_key() {
        let error = parse("[{\"a\": 1,\n\"\\u0061\":\n1}]", &mut Strict).unwrap_err();
        assert_eq!(error.to_string(), "duplicate key `a` at line 2 column 8");
    }
}
