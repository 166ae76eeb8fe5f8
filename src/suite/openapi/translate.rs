//! Translates a description's schemas to JSON Schema 2020-12, with one file for each named schema.

use std::collections::{HashMap, HashSet};

use indexmap::IndexSet;
use serde_json::{Map, Value, json};

use super::files::SpecNode;
use super::inheritance::{alternatives, has_discriminator, with_ancestors};
use super::names::safe_name;
use super::{SpecVersion, UniqueNames};
use crate::suite::schema::keywords::{ANNOTATIONS, BY_NAME, CONSTRAINTS, FOR_PARTS, IN_PLACE};
use crate::suite::schema::{Catalog, Cycles, is_nullable, known_formats};

/// The keys that a Swagger 2.0 parameter has besides the keywords of its schema.
#[rustfmt::skip]
const OF_A_PARAMETER: [&str; 6] = ["name", "in", "required", "collectionFormat", "allowEmptyValue", "summary"];
const MOST_NOTED: usize = 5;

/// Whether a schema is used for a request or a response. Through `readOnly` and `writeOnly`, one
/// schema can require different fields in each.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Direction {
    Request,
    Response,
}

/// A schema that is translated into a file of its own.
#[derive(Clone, Copy)]
struct NamedSchema<'a> {
    node: SpecNode<'a>,
    direction: Direction,
    /// True if this copy is the base that the schema's own alternatives inherit from. The copy
    /// leaves out those alternatives, which would otherwise form a cycle.
    is_base: bool,
}

/// Collects the schemas that the operations use, and translates them all in [`Translator::finish`].
pub struct Translator<'a> {
    spec_version: SpecVersion,
    names: UniqueNames,
    positions: HashMap<(*const Value, Direction, bool), usize>,
    schemas: Vec<(String, NamedSchema<'a>)>,
    /// Maps a schema with alternatives to those alternatives and everything that they inherit from.
    subtypes: HashMap<*const Value, HashSet<*const Value>>,
    usable_patterns: HashMap<&'a str, bool>,
    unchecked: IndexSet<String>,
}

impl<'a> Translator<'a> {
    pub fn new(spec_version: SpecVersion) -> Self {
        Self {
            spec_version,
            names: UniqueNames::default(),
            positions: HashMap::new(),
            schemas: Vec::new(),
            subtypes: HashMap::new(),
            usable_patterns: HashMap::new(),
            unchecked: IndexSet::new(),
        }
    }

    /// Queues a schema for translation, and returns the name that it will have. A bare `$ref` is
    /// named after its target, and any other schema after `name`.
    pub fn add(&mut self, node: SpecNode<'a>, name: &str, direction: Direction) -> String {
        let is_alone = node.json.as_object().is_some_and(|it| it.len() == 1);
        let reference = node.get("$ref").filter(|_| is_alone);
        let referred = reference.and_then(|it| Some((it.target()?, name_in(it))));
        let (node, name) = referred.unwrap_or((node, name));
        let named = NamedSchema {
            node,
            direction,
            is_base: false,
        };
        self.name_of(named, name)
    }

    /// Translates the queued schemas. Returns them with a note on what they leave unchecked, if
    /// anything. `file` is the name of the OpenAPI file.
    pub fn finish(mut self, file: &str) -> (Catalog, Option<String>) {
        let mut translated = Vec::new();
        while let Some((name, named)) = self.schemas.get(translated.len()).cloned() {
            let schema = self.schema(named.node, named.node, named);
            translated.push((format!("{name}.json"), schema));
        }
        let (catalog, mut cycles) = (Catalog::new(translated), Cycles::default());
        let circular = (catalog.all().zip(&self.schemas))
            .find(|(schema, _)| cycles.find_in_file(*schema).is_some());
        if let Some((_, (_, named))) = circular {
            named
                .node
                .report_mistake::<()>(&Cycles::message(), Cycles::HELP);
        }
        let first = Vec::from_iter(self.unchecked.iter().take(MOST_NOTED).map(|it| &**it));
        let more = match self.unchecked.len() - first.len() {
            0 => String::new(),
            count => format!(", and {count} more"),
        };
        let note = format!(
            "Of {file}, this is not checked: {}{more}.",
            first.join(", ")
        );
        (catalog, (!first.is_empty()).then_some(note))
    }

    fn name_of(&mut self, named: NamedSchema<'a>, wanted: &str) -> String {
        let key = (named.node.address(), named.direction, named.is_base);
        let position = *self.positions.entry(key).or_insert_with(|| {
            let mut name = Some(safe_name(wanted)).filter(|it| !it.is_empty());
            let name = name.get_or_insert_with(|| "schema".to_owned());
            name.extend(named.is_base.then_some("-base"));
            name.extend((named.direction == Direction::Request).then_some("-request"));
            self.schemas.push((self.names.take(name, '-'), named));
            self.schemas.len() - 1
        });
        self.schemas[position].0.clone()
    }

    /// Translates one schema. `outer` is the outermost schema within `file` that applies to the
    /// same value.
    fn schema(&mut self, node: SpecNode<'a>, outer: SpecNode<'a>, file: NamedSchema<'a>) -> Value {
        match node.json {
            Value::Bool(_) => return node.json.clone(),
            Value::Object(keywords) if keywords.get("type") != Some(&json!("file")) => {}
            Value::Object(_) | Value::Null => return json!({}),
            _ => {
                let help = "write a map of keywords here, such as `type: string`";
                return node
                    .report_mistake("expected a schema", help)
                    .unwrap_or(json!({}));
            }
        }
        let mut schema = Map::new();
        // Before OpenAPI 3.1, the format ignores the siblings of a `$ref`.
        let is_lone_ref = node.get("$ref").is_some() && self.spec_version != SpecVersion::OpenApi31;
        for (keyword, value) in node.entries() {
            let is_alternatives = matches!(keyword, "oneOf" | "anyOf");
            let is_left_out = is_lone_ref && !matches!(keyword, "$ref" | "readOnly")
                || file.is_base && is_alternatives && node.address() == file.node.address();
            if !is_left_out {
                let keyword = self.keyword(keyword, value, node, outer, file);
                schema.extend(keyword.map(|(keyword, value)| (keyword.to_owned(), value)));
            }
        }
        if !is_lone_ref {
            self.finish_fields(&mut schema, node, outer, file.direction);
        }
        if is_nullable(node.json) {
            schema.insert("nullable".to_owned(), true.into());
        }
        schema.into()
    }

    /// Translates one keyword and its value. Returns `None` if the keyword is to be left out.
    fn keyword(
        &mut self,
        keyword: &'a str,
        value: SpecNode<'a>,
        node: SpecNode<'a>,
        outer: SpecNode<'a>,
        file: NamedSchema<'a>,
    ) -> Option<(&'a str, Value)> {
        let is_tuple = node.json["items"].is_array();
        let is_request = file.direction == Direction::Request;
        let translated = match keyword {
            "$ref" => self.reference(value, node.address() != outer.address(), file)?,
            "title" | "description" if value.json.is_string() => value.json.clone(),
            // Examples and defaults are kept only for requests, because only `import` reads them,
            // to fill in a request.
            "example" | "default" if is_request => value.json.clone(),
            "readOnly" if is_request && value.json.is_boolean() => value.json.clone(),
            "examples" if is_request && value.json.is_array() => value.json.clone(),
            "$defs" | "definitions" => return None,
            "additionalItems" if !is_tuple => return None,
            _ if value.json.is_null() && keyword != "const" => return None,
            // This placeholder keeps the keyword's position. `finish_fields` fills in the list.
            "required" if value.json.is_array() => json!([]),
            _ if node.get("in").is_some() && OF_A_PARAMETER.contains(&keyword) => return None,
            "allOf" | "anyOf" | "oneOf" if value.items().is_empty() => return None,
            "allOf" | "anyOf" | "oneOf" => {
                let parts = value.items().into_iter();
                parts.map(|it| self.schema(it, outer, file)).collect()
            }
            "items" | "prefixItems" if value.json.is_array() || keyword == "prefixItems" => {
                let parts = value.items().into_iter();
                let parts: Vec<_> = parts.map(|it| self.schema(it, it, file)).collect();
                return (!parts.is_empty()).then(|| ("prefixItems", parts.into()));
            }
            _ if IN_PLACE.contains(&keyword) => self.schema(value, outer, file),
            _ if FOR_PARTS.contains(&keyword) => self.schema(value, value, file),
            _ if BY_NAME.contains(&keyword) => self.by_name(keyword, value, file),
            _ if CONSTRAINTS.contains(&keyword) => return self.constraint(keyword, value, node),
            _ if ANNOTATIONS.contains(&keyword) || keyword.starts_with("x-") => return None,
            "collectionFormat" => return None,
            _ => return self.leave_unchecked("keyword", keyword),
        };
        let keyword = match keyword {
            "additionalItems" => "items",
            // Alternatives that a discriminator tells apart may overlap, so a value that matches
            // two of them is valid.
            "oneOf" if node.get("anyOf").is_none() && has_discriminator(node) => "anyOf",
            other => other,
        };
        Some((keyword, translated))
    }

    /// Translates a `$ref` to the name of its target's file. `is_part` is true if the reference is
    /// inside a keyword such as `allOf`, and so applies to the same value as the schema around it.
    fn reference(
        &mut self,
        reference: SpecNode<'a>,
        is_part: bool,
        file: NamedSchema<'a>,
    ) -> Option<Value> {
        let node = reference.target()?;
        let subtypes = self.subtypes.entry(node.address()).or_insert_with(|| {
            let members = alternatives(node).into_iter().flat_map(with_ancestors);
            members.map(SpecNode::address).collect()
        });
        let is_subtype = is_part && subtypes.contains(&file.node.address());
        let named = NamedSchema {
            node,
            direction: file.direction,
            is_base: is_subtype
                && with_ancestors(file.node)
                    .iter()
                    .any(|it| it.address() == node.address()),
        };
        Some(format!("{}.json", self.name_of(named, name_in(reference))).into())
    }

    fn by_name(&mut self, keyword: &str, map: SpecNode<'a>, file: NamedSchema<'a>) -> Value {
        let mut schemas = Map::new();
        for (name, node) in map.entries() {
            if keyword == "dependencies" && node.json.is_array() {
                let needed: IndexSet<_> = node
                    .items()
                    .into_iter()
                    .filter_map(SpecNode::text)
                    .collect();
                schemas.insert(name.to_owned(), needed.into_iter().collect());
            } else if keyword != "patternProperties" || self.is_usable(name) {
                schemas.insert(name.to_owned(), self.schema(node, node, file));
            }
        }
        schemas.into()
    }

    fn constraint(
        &mut self,
        keyword: &'a str,
        value: SpecNode<'a>,
        node: SpecNode<'a>,
    ) -> Option<(&'a str, Value)> {
        let translated = match (keyword, value.json) {
            ("nullable", Value::Bool(_)) => return None,
            ("required", Value::Bool(true)) => {
                return self.leave_unchecked("keyword", "required: true");
            }
            ("required", Value::Bool(false)) => return None,
            ("exclusiveMinimum" | "exclusiveMaximum", Value::Bool(_)) => {
                let bound = keyword.strip_prefix("exclusive")?.to_lowercase();
                return node.get(&bound).map(|_| (keyword, value.json.clone()));
            }
            ("format", Value::String(name)) if known_formats().all(|it| it != name) => {
                self.leave_unchecked::<()>("format", name);
                return Some(("x-format", value.json.clone()));
            }
            ("pattern", Value::String(pattern)) if !self.is_usable(pattern) => return None,
            // Some generators repeat the items' `enum` on the array itself, where no value could
            // match it.
            ("enum", Value::Array(values))
                if node.json["type"] == "array" && !values.iter().any(Value::is_array) =>
            {
                return None;
            }
            // In YAML, people leave out the quotes around `null` and around strings of digits.
            ("type", Value::Array(_)) => {
                let name = |it: SpecNode<'_>| it.text().unwrap_or_else(|| "null".to_owned());
                value.items().into_iter().map(name).collect()
            }
            ("enum", Value::Array(_)) if node.json["type"] == "string" => {
                let text = |it: SpecNode<'_>| it.text().map_or(it.json.clone(), Value::from);
                value.items().into_iter().map(text).collect()
            }
            _ => value.json.clone(),
        };
        let is_valid = jsonschema::meta::is_valid(&json!({ keyword: translated }));
        if is_valid && keyword != "nullable" {
            return Some((keyword, translated));
        }
        let help = match keyword {
            "type" => "write one of: string, integer, number, boolean, array, object",
            _ if value.json.is_string() => "remove any quotes round a number, `true` or `false`",
            _ => "correct it, or remove it",
        };
        value.report_mistake(&format!("`{keyword}` cannot have this value"), help)
    }

    /// Fills in `required`. For Swagger 2.0, which has no keyword for null, it also marks the
    /// optional fields as nullable.
    fn finish_fields(
        &self,
        schema: &mut Map<String, Value>,
        node: SpecNode<'a>,
        outer: SpecNode<'a>,
        direction: Direction,
    ) {
        let listed = node.get("required").filter(|it| it.json.is_array());
        let listed = listed.map(SpecNode::items).unwrap_or_default().into_iter();
        let mut required: IndexSet<String> = listed.filter_map(SpecNode::text).collect();
        let holders = match required.is_empty() {
            true => Vec::new(),
            false => [with_ancestors(outer), with_ancestors(node)].concat(),
        };
        let declarations = |name: &str| {
            let fields = holders
                .iter()
                .filter_map(|it| it.get("properties")?.get(name));
            Vec::from_iter(fields.flat_map(with_ancestors))
        };
        let one_way = match direction {
            Direction::Request => "readOnly",
            Direction::Response => "writeOnly",
        };
        required.retain(|name| declarations(name).iter().all(|it| it.json[one_way] != true));
        if self.spec_version == SpecVersion::Swagger2 {
            let fields = schema.get_mut("properties").and_then(Value::as_object_mut);
            for (name, field) in fields.into_iter().flatten() {
                if let Some(field) = field.as_object_mut().filter(|_| !required.contains(name)) {
                    field.insert("nullable".to_owned(), true.into());
                }
            }
            // An inherited field that this schema makes required must not be null, although its
            // parent allows that.
            for name in &required {
                let is_inherited = node.json["properties"].get(name).is_none();
                let declarations = declarations(name);
                if is_inherited
                    && !declarations.is_empty()
                    && !declarations.iter().any(|it| is_nullable(it.json))
                {
                    let fields = schema.entry("properties").or_insert(json!({}));
                    fields[name] = json!({ "not": { "type": "null" } });
                }
            }
        }
        match required.is_empty() {
            true => schema.shift_remove("required"),
            false => schema.insert("required".to_owned(), required.into_iter().collect()),
        };
    }

    fn is_usable(&mut self, pattern: &'a str) -> bool {
        let compiles = || jsonschema::validator_for(&json!({ "pattern": pattern })).is_ok();
        *self.usable_patterns.entry(pattern).or_insert_with(compiles)
            || self.leave_unchecked::<()>("pattern", pattern).is_some()
    }

    fn leave_unchecked<T>(&mut self, kind: &str, name: &str) -> Option<T> {
        self.unchecked.insert(format!("the {kind} `{name:.60}`"));
        None
    }
}

/// Returns the name that a `$ref` gives its target: the last key of the pointer, or else the file's
/// name without its extension.
pub fn name_in(reference: SpecNode<'_>) -> &str {
    let text = reference.json.as_str().unwrap_or_default();
    let (file, fragment) = text.split_once('#').unwrap_or((text, ""));
    let stem = file.rsplit_once('.').map_or(file, |(stem, _)| stem);
    let path = if fragment.is_empty() { stem } else { fragment };
    path.rsplit('/').next().unwrap_or_default()
}
