//! Translates a description's schemas to JSON Schema 2020-12, with one file for each named schema.

use std::collections::{HashMap, HashSet};

use indexmap::{IndexMap, IndexSet};
use serde_json::{Map, Value, json};

use super::files::SpecNode;
use super::names::safe_name;
use super::{SpecVersion, UniqueNames};
use crate::suite::schema::keywords::{ANNOTATIONS, BY_NAME, CONSTRAINTS, FOR_PARTS, IN_PLACE};
use crate::suite::schema::{Catalog, Cycles, is_nullable, known_formats};

/// The keys that a Swagger 2.0 parameter has besides the keywords of its schema.
const OF_A_PARAMETER: [&str; 5] = ["name", "in", "required", "allowEmptyValue", "summary"];
const MOST_NOTED: usize = 5;
/// The search for ancestors stops here. No hierarchy that people write is this large.
const MOST_ANCESTORS: usize = 200;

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
    pub spec_version: SpecVersion,
    names: UniqueNames,
    /// The queue of schemas with their names, keyed by address, direction and `is_base`.
    schemas: IndexMap<(*const Value, Direction, bool), (String, NamedSchema<'a>)>,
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
            schemas: IndexMap::new(),
            subtypes: HashMap::new(),
            usable_patterns: HashMap::new(),
            unchecked: IndexSet::new(),
        }
    }

    /// Queues a schema for translation, and returns the name that it will have. A bare `$ref` is
    /// named after its target, and any other schema after `name`.
    pub fn add(&mut self, node: SpecNode<'a>, name: &str, direction: Direction) -> String {
        if node.json.as_object().is_some_and(|map| map.len() == 1)
            && let Some(reference) = node.get("$ref")
            && let Some(target) = reference.target()
        {
            return self.queue(target, name_in(reference), direction, false);
        }
        self.queue(node, name, direction, false)
    }

    /// Translates the queued schemas. Returns them with a note on what they leave unchecked, if
    /// anything. `file` is the name of the OpenAPI file.
    pub fn finish(mut self, file: &str) -> (Catalog, Option<String>) {
        let mut translated = Vec::new();
        while let Some((_, (name, named))) = self.schemas.get_index(translated.len()) {
            let (path, named) = (format!("{name}.json"), *named);
            translated.push((path, self.schema(named.node, named.node, named)));
        }
        let (catalog, mut cycles) = (Catalog::new(translated), Cycles::default());
        for (schema, (_, NamedSchema { node, .. })) in catalog.all().zip(self.schemas.values()) {
            if cycles.find_in_file(schema).is_some() {
                node.report_mistake::<()>(&Cycles::message(), Cycles::HELP);
                break;
            }
        }
        let mut noted: Vec<_> = self.unchecked.iter().take(MOST_NOTED).cloned().collect();
        if let more @ 1.. = self.unchecked.len() - noted.len() {
            noted.push(format!("and {more} more"));
        }
        let note = format!("Of {file}, this is not checked: {}.", noted.join(", "));
        (catalog, (!noted.is_empty()).then_some(note))
    }

    fn queue(
        &mut self,
        node: SpecNode<'a>,
        wanted: &str,
        direction: Direction,
        is_base: bool,
    ) -> String {
        let key = (node.address(), direction, is_base);
        let named = NamedSchema {
            node,
            direction,
            is_base,
        };
        let (name, _) = self.schemas.entry(key).or_insert_with(|| {
            let stem = safe_name(wanted);
            let stem = if stem.is_empty() { "schema" } else { &stem };
            let base = if is_base { "-base" } else { "" };
            let name = match direction {
                Direction::Request => format!("{stem}{base}-request"),
                Direction::Response => format!("{stem}{base}"),
            };
            (self.names.take(&name, '-'), named)
        });
        name.clone()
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
                node.report_mistake::<()>("expected a schema", help);
                return json!({});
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
            "$defs" | "definitions" | "collectionFormat" => return None,
            "additionalItems" if !is_tuple => return None,
            _ if value.json.is_null() && keyword != "const" => return None,
            // This placeholder keeps the keyword's position. `finish_fields` fills in the list.
            "required" if value.json.is_array() => json!([]),
            _ if node.get("in").is_some() && OF_A_PARAMETER.contains(&keyword) => return None,
            "allOf" | "anyOf" | "oneOf" if value.items().is_empty() => return None,
            "allOf" | "anyOf" | "oneOf" => {
                let parts = value.items().into_iter();
                parts.map(|part| self.schema(part, outer, file)).collect()
            }
            "items" | "prefixItems" if value.json.is_array() || keyword == "prefixItems" => {
                let parts = value.items().into_iter();
                let parts: Vec<_> = parts.map(|part| self.schema(part, part, file)).collect();
                return (!parts.is_empty()).then(|| ("prefixItems", parts.into()));
            }
            _ if IN_PLACE.contains(&keyword) => self.schema(value, outer, file),
            _ if FOR_PARTS.contains(&keyword) => self.schema(value, value, file),
            _ if BY_NAME.contains(&keyword) => self.by_name(keyword, value, file),
            _ if CONSTRAINTS.contains(&keyword) => return self.constraint(keyword, node),
            _ if ANNOTATIONS.contains(&keyword) || keyword.starts_with("x-") => return None,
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
        let subtypes = self.subtypes.entry(node.address());
        let subtypes =
            subtypes.or_insert_with(|| alternatives(node).map(SpecNode::address).collect());
        let is_target = |ancestor: &SpecNode<'_>| ancestor.address() == node.address();
        let is_base = is_part
            && subtypes.contains(&file.node.address())
            && with_ancestors(file.node).iter().any(is_target);
        let name = self.queue(node, name_in(reference), file.direction, is_base);
        Some(format!("{name}.json").into())
    }

    fn by_name(&mut self, keyword: &str, map: SpecNode<'a>, file: NamedSchema<'a>) -> Value {
        let mut schemas = Map::new();
        for (name, node) in map.entries() {
            if keyword == "dependencies" && node.json.is_array() {
                schemas.insert(name.to_owned(), json!(field_names(node)));
            } else if keyword != "patternProperties" || self.is_usable(name) {
                schemas.insert(name.to_owned(), self.schema(node, node, file));
            }
        }
        schemas.into()
    }

    fn constraint(&mut self, keyword: &'a str, node: SpecNode<'a>) -> Option<(&'a str, Value)> {
        let value = node.with(node.json.get(keyword)?);
        let translated = match (keyword, value.json) {
            ("nullable", Value::Bool(_)) | ("required", Value::Bool(false)) => return None,
            ("required", Value::Bool(true)) => {
                return self.leave_unchecked("keyword", "required: true");
            }
            ("exclusiveMinimum" | "exclusiveMaximum", Value::Bool(_)) => {
                let bound = keyword.strip_prefix("exclusive")?.to_lowercase();
                return node.get(&bound).map(|_| (keyword, value.json.clone()));
            }
            ("format", Value::String(name)) if known_formats().all(|known| known != name) => {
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
                let name = |item: SpecNode<'_>| item.text().unwrap_or_else(|| "null".to_owned());
                value.items().into_iter().map(name).collect()
            }
            ("enum", Value::Array(_)) if node.json["type"] == "string" => {
                let text = |item: SpecNode<'_>| item.text().map_or(item.json.clone(), Value::from);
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
        let listed = node.get("required").filter(|list| list.json.is_array());
        let mut required = listed.map(field_names).unwrap_or_default();
        let mut holders = Vec::new();
        if !required.is_empty() {
            holders = [with_ancestors(outer), with_ancestors(node)].concat();
        }
        let declarations = |name: &str| -> Vec<&Value> {
            let field_of = |holder: &SpecNode<'a>| holder.get("properties")?.get(name);
            let fields = holders.iter().filter_map(field_of).flat_map(with_ancestors);
            fields.map(|field| field.json).collect()
        };
        let one_way = match direction {
            Direction::Request => "readOnly",
            Direction::Response => "writeOnly",
        };
        required.retain(|name| declarations(name).iter().all(|json| json[one_way] != true));
        if self.spec_version == SpecVersion::Swagger2 {
            let fields = schema.get_mut("properties").and_then(Value::as_object_mut);
            for (name, field) in fields.into_iter().flatten() {
                if field.is_object() && !required.contains(name) {
                    field["nullable"] = true.into();
                }
            }
            // An inherited field that this schema makes required must not be null, although its
            // parent allows that.
            for name in &required {
                let is_inherited = node.json["properties"].get(name).is_none();
                let declarations = declarations(name);
                if is_inherited
                    && !declarations.is_empty()
                    && !declarations.into_iter().any(is_nullable)
                {
                    let fields = schema.entry("properties").or_insert(json!({}));
                    fields[name] = json!({ "not": { "type": "null" } });
                }
            }
        }
        if required.is_empty() {
            schema.shift_remove("required");
        } else {
            schema.insert("required".to_owned(), json!(required));
        }
    }

    fn is_usable(&mut self, pattern: &'a str) -> bool {
        let compiles = || jsonschema::validator_for(&json!({ "pattern": pattern })).is_ok();
        let is_usable = *self.usable_patterns.entry(pattern).or_insert_with(compiles);
        if !is_usable {
            self.leave_unchecked::<()>("pattern", pattern);
        }
        is_usable
    }

    fn leave_unchecked<T>(&mut self, kind: &str, name: &str) -> Option<T> {
        self.unchecked.insert(format!("the {kind} `{name:.60}`"));
        None
    }
}

/// Returns the distinct field names in a list.
fn field_names(list: SpecNode<'_>) -> IndexSet<String> {
    let items = list.items().into_iter();
    items.filter_map(SpecNode::text).collect()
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

/// Returns the schema itself, followed by every schema that it inherits from through `$ref` and
/// `allOf`, directly or not.
fn with_ancestors(schema: SpecNode<'_>) -> Vec<SpecNode<'_>> {
    let (mut with_ancestors, mut known) = (vec![schema], HashSet::from([schema.address()]));
    let mut next = 0;
    while next < MOST_ANCESTORS
        && let Some(member) = with_ancestors.get(next)
    {
        let referred = member.get("$ref").and_then(SpecNode::target);
        let parents = referred.into_iter().chain(member.items_of("allOf"));
        let parents = parents.take(MOST_ANCESTORS);
        with_ancestors.extend(parents.filter(|parent| known.insert(parent.address())));
        next += 1;
    }
    with_ancestors
}

/// Returns the schema's alternatives, and every schema that they inherit from.
fn alternatives(schema: SpecNode<'_>) -> impl Iterator<Item = SpecNode<'_>> {
    let listed = [schema.items_of("oneOf"), schema.items_of("anyOf")];
    listed.into_iter().flatten().flat_map(with_ancestors)
}

/// Returns whether a field tells which of the schema's alternatives a value is.
fn has_discriminator(schema: SpecNode<'_>) -> bool {
    let mut members = [schema].into_iter().chain(alternatives(schema));
    members.any(|member| member.get("discriminator").is_some())
}
