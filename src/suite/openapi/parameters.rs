//! Reads an operation's parameters.

use indexmap::IndexMap;
use serde_json::Value;

use super::example::example_in;
use super::files::SpecNode;
use super::path_template::PathTemplate;
use super::translate::{Direction, Translator};
use super::{Parameter, ParameterLocation, SpecVersion};

/// The format says to ignore these header parameters, because media types and security schemes
/// describe them.
const IGNORED_HEADERS: [&str; 3] = ["accept", "content-type", "authorization"];

/// Reads the parameters in `listed`, where a later one replaces an earlier one with the same
/// location and name. `operation` is the operation's name.
pub fn read<'a>(
    listed: &[SpecNode<'a>],
    path: &PathTemplate,
    operation: &str,
    spec_version: SpecVersion,
    translator: &mut Translator<'a>,
) -> Vec<Parameter> {
    let undescribed = path.variables().map(|name| Parameter {
        name: name.to_owned(),
        location: ParameterLocation::Path,
        is_required: true,
        schema: None,
        separator: None,
        example: None,
        description: None,
    });
    let described = listed.iter();
    let described = described.filter_map(|it| parameter(*it, operation, spec_version, translator));
    let is_used = |it: &Parameter| match it.location {
        ParameterLocation::Path => path.variables().any(|name| name == it.name),
        _ => !IGNORED_HEADERS
            .iter()
            .any(|name| it.is(ParameterLocation::Header, name)),
    };
    let all = undescribed.chain(described).filter(is_used);
    let by_name: IndexMap<_, _> = all.map(|it| ((it.location, it.name.clone()), it)).collect();
    by_name.into_values().collect()
}

pub fn location_of(node: SpecNode<'_>) -> Option<ParameterLocation> {
    match node.json["in"].as_str() {
        Some("path") => Some(ParameterLocation::Path),
        Some("query") => Some(ParameterLocation::Query),
        Some("header") => Some(ParameterLocation::Header),
        Some("cookie") => Some(ParameterLocation::Cookie),
        Some("formData") => Some(ParameterLocation::Form),
        _ => node.get("in").unwrap_or(node).report_mistake(
            "`in` does not say where this is sent",
            "write `in:` with path, query, header or cookie",
        ),
    }
}

fn parameter<'a>(
    node: SpecNode<'a>,
    operation: &str,
    spec_version: SpecVersion,
    translator: &mut Translator<'a>,
) -> Option<Parameter> {
    let Some(name) = node.get("name").and_then(SpecNode::text) else {
        return node.report_mistake("a parameter has no `name`", "add its `name` and `in`");
    };
    let location = location_of(node)?;
    // In Swagger 2.0, the keywords of a parameter's schema are on the parameter itself.
    let schema = node.get("schema").or(node.get("type").map(|_| node));
    let example = example_in(node).or_else(|| {
        let schema = schema?.resolved()?;
        let listed = || Some(schema.with(schema.json["examples"].get(0)?));
        schema.get("example").or_else(listed)
    });
    let is_text = schema.is_some_and(|it| it.json["type"] == "string");
    let value_of = |example: SpecNode<'_>| match is_text {
        true => example.text().map(Value::from),
        false => Some(example.json.clone()),
    };
    let schema_name = format!("{operation}-{name}");
    Some(Parameter {
        is_required: location == ParameterLocation::Path || node.json["required"] == true,
        schema: schema.map(|it| translator.add(it, &schema_name, Direction::Request)),
        separator: separator(node.json, location, spec_version),
        example: example.and_then(value_of),
        description: node.get("description").and_then(SpecNode::line),
        name,
        location,
    })
}

fn separator(
    parameter: &Value,
    location: ParameterLocation,
    spec_version: SpecVersion,
) -> Option<char> {
    let style = parameter["collectionFormat"].as_str();
    let explodes = parameter["explode"].as_bool();
    match style.or(parameter["style"].as_str()) {
        Some("multi") => None,
        _ if location == ParameterLocation::Query && explodes == Some(true) => None,
        Some("ssv" | "spaceDelimited") => Some(' '),
        Some("pipes" | "pipeDelimited") => Some('|'),
        Some("tsv") => Some('\t'),
        _ if spec_version != SpecVersion::Swagger2
            && location == ParameterLocation::Query
            && explodes.is_none() =>
        {
            None
        }
        _ => Some(','),
    }
}
