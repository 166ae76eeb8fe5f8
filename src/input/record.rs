//! Reads typed values from the YAML tree, going on after a mistake so that all are found.
//! The same declaration gives the JSON Schema for editors, so the two cannot drift apart.

use serde_json::{Map, Value, json};

use super::{Kind, Node, Problems, suggest};

pub type Definitions = Map<String, Value>;

pub trait FromNode: Sized {
    /// Returns `None` only after adding the reason to `problems`.
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self>;

    /// Returns the JSON Schema of the value. By default it is text, which YAML may spell as any scalar.
    fn schema(_: &mut Definitions) -> Value {
        json!({ "type": ["string", "number", "boolean"] })
    }
}

/// Declares a YAML map with fixed keys. A key that is absent or wrong leaves its field's default.
macro_rules! record {
    (
        $(#[doc = $about:literal])*
        pub struct $name:ident {
            $($(#[doc = $doc:literal])* $key:literal $($required:ident)? => $field:ident: $type:ty,)*
        }
    ) => {
        $(#[doc = $about])*
        #[derive(Clone, Debug, Default)]
        pub struct $name {
            $($(#[doc = $doc])* pub $field: $type,)*
        }

        impl $name {
            const REQUIRED: &[&str] = &[$($({ let $required = $key; $required },)?)*];
        }

        impl $crate::input::FromNode for $name {
            fn from_node(node: &$crate::input::Node, problems: &mut $crate::input::Problems) -> Option<Self> {
                let mut record = Self::default();
                let keys = &[$($key),*];
                $crate::input::read_record(node, keys, Self::REQUIRED, problems, &mut |key, value, problems| {
                    match key {
                        $($key => record.$field = <$type>::from_node(value, problems).unwrap_or_default(),)*
                        _ => {}
                    }
                })?;
                Some(record)
            }

            fn schema(definitions: &mut $crate::input::Definitions) -> serde_json::Value {
                let name = stringify!($name).trim_end_matches("File");
                if !definitions.contains_key(name) {
                    let mut properties = serde_json::Map::new();
                    $(
                        let mut property = <$type>::schema(definitions);
                        property["description"] = concat!($($doc),*).trim().into();
                        properties.insert($key.into(), property);
                    )*
                    let schema = serde_json::json!({
                        "type": "object",
                        "properties": properties,
                        "required": Self::REQUIRED,
                        "additionalProperties": false,
                    });
                    definitions.insert(name.into(), schema);
                }
                serde_json::json!({ "$ref": format!("#/definitions/{name}") })
            }
        }
    };
}
pub(crate) use record;

/// Passes each known key's value to `read`, and reports the unknown and the missing keys.
pub fn read_record(
    node: &Node,
    keys: &[&str],
    required: &[&str],
    problems: &mut Problems,
    read: &mut dyn FnMut(&str, &Node, &mut Problems),
) -> Option<()> {
    let Kind::Map(entries) = &node.kind else {
        let keys = keys.join(", ");
        let help = format!("write `key: value` lines, with the keys {keys}");
        return node.mismatch("a map", &help, problems);
    };
    let mut misspelt = Vec::new();
    for (key, value) in entries {
        if keys.contains(&key.as_str()) {
            read(key, value, problems);
        } else if !problems.is_full() {
            let help = suggest(key, keys.iter().copied());
            problems.add(&key.span, format!("unknown key `{}`", key.value), &help);
            misspelt.extend(super::problems::nearest(key, keys));
        }
    }
    for key in required {
        let is_there = entries.iter().any(|(name, _)| name.value == *key);
        if !is_there && !misspelt.contains(key) {
            let help = format!("add `{key}:` at this level");
            problems.add(&node.span, format!("`{key}` is missing"), help);
        }
    }
    Some(())
}

/// Returns the format's JSON Schema in draft 7, which editors know best.
#[cfg_attr(not(feature = "cli"), expect(dead_code))]
pub fn json_schema<T: FromNode>(title: &str) -> Value {
    let mut definitions = Definitions::new();
    let root = T::schema(&mut definitions);
    json!({
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": title,
        "allOf": [root],
        "definitions": definitions,
    })
}

impl Node {
    /// Reports that `wanted` should stand here.
    pub fn mismatch<T>(&self, wanted: &str, help: &str, problems: &mut Problems) -> Option<T> {
        let found = match &self.kind {
            _ if self.is_null() => "nothing",
            Kind::Plain(_) | Kind::Quoted(_) => "another value",
            Kind::List(_) => "a list",
            Kind::Map(_) => "a map",
        };
        let message = format!("expected {wanted}, found {found}");
        problems.add_unless_explained(&self.span, &message, help);
        None
    }

    /// Reads a single value through `parse`. Its error becomes the help text of the problem.
    pub fn parsed<T, E: std::fmt::Display>(
        &self,
        wanted: &str,
        problems: &mut Problems,
        parse: impl FnOnce(&str) -> Result<T, E>,
    ) -> Option<T> {
        let Some(text) = self.text() else {
            return self.mismatch(wanted, "write one value after the key", problems);
        };
        let refuse = |help: E| {
            let message = format!("this is not {wanted}");
            problems.add(&self.span, message, help.to_string());
        };
        parse(text).map_err(refuse).ok()
    }
}
