//! Reads an operation's parameters.

use indexmap::IndexMap;
use serde_json::Value;

use super::files::Node;
use super::operations::example_in;
use super::route::PathTemplate;
use super::translate::{Direction, Translator};
use super::{Parameter, Place, SpecVersion};

/// The format leaves these to the media types and the security schemes.
const IGNORED_HEADERS: [&str; 3] = ["accept", "content-type", "authorization"];

/// A later one of `listed` replaces an earlier one of the same name. `operation` is the operation's name.
pub fn read<'a>(
    listed: &[Node<'a>],
    path: &PathTemplate,
    operation: &str,
    spec_version: SpecVersion,
    translator: &mut Translator<'a>,
) -> Vec<Parameter> {
    let undescribed = path.variables().map(|name| Parameter {
        name: name.to_owned(),
        place: Place::Path,
        is_required: true,
        schema: None,
        separator: None,
        example: None,
        description: None,
    });
    let described = listed.iter();
    let described = described.filter_map(|it| parameter(*it, operation, spec_version, translator));
    let is_used = |it: &Parameter| match it.place {
        Place::Path => path.variables().any(|name| name == it.name),
        _ => !IGNORED_HEADERS
            .iter()
            .any(|name| it.is(Place::Header, name)),
    };
    let all = undescribed.chain(described).filter(is_used);
    let by_name: IndexMap<_, _> = all.map(|it| ((it.place, it.name.clone()), it)).collect();
    by_name.into_values().collect()
}

pub fn place_of(node: Node<'_>) -> Option<Place> {
    match node.json["in"].as_str() {
        Some("path") => Some(Place::Path),
        Some("query") => Some(Place::Query),
        Some("header") => Some(Place::Header),
        Some("cookie") => Some(Place::Cookie),
        Some("formData") => Some(Place::Form),
        _ => node.get("in").unwrap_or(node).refuse(
            "`in` does not say where this is sent",
            "write `in:` with path, query, header or cookie",
        ),
    }
}

fn parameter<'a>(
    node: Node<'a>,
    operation: &str,
    spec_version: SpecVersion,
    translator: &mut Translator<'a>,
) -> Option<Parameter> {
    let Some(name) = node.get("name").and_then(Node::text) else {
        return node.refuse("a parameter has no `name`", "add its `name` and `in`");
    };
    let place = place_of(node)?;
    // In Swagger 2.0 a parameter is its own schema.
    let schema = node.get("schema").or(node.get("type").map(|_| node));
    let example = example_in(node).or_else(|| {
        let schema = schema?.resolved()?;
        let listed = || Some(schema.with(schema.json["examples"].get(0)?));
        schema.get("example").or_else(listed)
    });
    let is_text = schema.is_some_and(|it| it.json["type"] == "string");
    let value_of = |example: Node<'_>| match is_text {
        true => example.text().map(Value::from),
        false => Some(example.json.clone()),
    };
    let schema_name = format!("{operation}-{name}");
    Some(Parameter {
        is_required: place == Place::Path || node.json["required"] == true,
        schema: schema.map(|it| translator.add(it, &schema_name, Direction::Request)),
        separator: separator(node.json, place, spec_version),
        example: example.and_then(value_of),
        description: node.get("description").and_then(Node::line),
        name,
        place,
    })
}

fn separator(parameter: &Value, place: Place, spec_version: SpecVersion) -> Option<char> {
    let style = parameter["collectionFormat"].as_str();
    let explodes = parameter["explode"].as_bool();
    match style.or(parameter["style"].as_str()) {
        Some("multi") => None,
        _ if place == Place::Query && explodes == Some(true) => None,
        Some("ssv" | "spaceDelimited") => Some(' '),
        Some("pipes" | "pipeDelimited") => Some('|'),
        Some("tsv") => Some('\t'),
        _ if spec_version != SpecVersion::Swagger2
            && place == Place::Query
            && explodes.is_none() =>
        {
            None
        }
        _ => Some(','),
    }
}
