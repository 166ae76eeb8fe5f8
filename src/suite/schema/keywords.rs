//! Groups the keywords of JSON Schema and of OpenAPI's dialects by what their values hold.

use serde_json::Value;

/// Keywords whose schemas apply to the same value as the schema that holds them.
pub const IN_PLACE: &[&str] = &["allOf", "anyOf", "oneOf", "not", "if", "then", "else"];

/// Keywords that hold a schema, or a list of schemas, for a part of the value.
#[rustfmt::skip]
pub const FOR_PARTS: &[&str] = &[
    "items", "prefixItems", "additionalItems", "unevaluatedItems", "contains", "additionalProperties",
    "unevaluatedProperties", "propertyNames", "contentSchema",
];

/// Keywords that hold a map from names to schemas.
#[rustfmt::skip]
pub const BY_NAME: &[&str] = &[
    "properties", "patternProperties", "$defs", "definitions", "dependentSchemas", "dependencies",
];

/// Keywords that test a value and hold no schema.
#[rustfmt::skip]
pub const CONSTRAINTS: &[&str] = &[
    "type", "enum", "const", "multipleOf", "maximum", "exclusiveMaximum", "minimum", "exclusiveMinimum",
    "maxLength", "minLength", "pattern", "maxItems", "minItems", "uniqueItems", "maxContains", "minContains",
    "maxProperties", "minProperties", "required", "dependentRequired", "format", "nullable",
];

/// Keywords that refer to another schema.
pub const REFERENCES: &[&str] = &["$ref", "$dynamicRef", "$recursiveRef"];

/// Keywords that name or describe a schema and test nothing.
#[rustfmt::skip]
pub const ANNOTATIONS: &[&str] = &[
    "$schema", "$id", "id", "$anchor", "$dynamicAnchor", "$recursiveAnchor", "$vocabulary", "$comment", "title",
    "description", "default", "deprecated", "readOnly", "writeOnly", "examples", "contentEncoding",
    "contentMediaType", "example", "discriminator", "xml", "externalDocs",
];

pub fn all() -> impl Iterator<Item = &'static str> {
    let groups = [CONSTRAINTS, REFERENCES, ANNOTATIONS];
    let groups = groups.into_iter().chain([IN_PLACE, FOR_PARTS, BY_NAME]);
    groups.flatten().copied()
}

/// Returns the schema itself and every schema nested in it.
pub fn subschemas(root: &Value) -> impl Iterator<Item = &Value> {
    let mut pending = vec![root];
    std::iter::from_fn(move || {
        let schema = pending.pop()?;
        pending.extend(under(schema, IN_PLACE).chain(under(schema, FOR_PARTS)));
        pending.extend(named_under(schema, BY_NAME));
        Some(schema)
    })
}

/// Calls `change` on the schema and on every schema nested in it, innermost first.
pub fn change_subschemas(schema: &mut Value, change: &mut impl FnMut(&mut Value)) {
    for (keyword, value) in schema.as_object_mut().into_iter().flatten() {
        let keyword = keyword.as_str();
        let is_applied = IN_PLACE.contains(&keyword) || FOR_PARTS.contains(&keyword);
        let inner = match value {
            Value::Object(map) if BY_NAME.contains(&keyword) => map.values_mut().collect(),
            Value::Array(items) if is_applied => items.iter_mut().collect(),
            only if is_applied => vec![only],
            _ => continue,
        };
        for schema in inner {
            change_subschemas(schema, change);
        }
    }
    change(schema);
}

/// Returns the schemas that these keywords hold, whether singly or in a list.
pub fn under<'a>(schema: &'a Value, keywords: &[&str]) -> impl Iterator<Item = &'a Value> {
    let values = keywords.iter().filter_map(|keyword| schema.get(keyword));
    values.flat_map(one_or_many)
}

/// Returns the schemas that these keywords hold by name.
pub fn named_under<'a>(schema: &'a Value, keywords: &[&str]) -> impl Iterator<Item = &'a Value> {
    let maps = keywords.iter().filter_map(|key| schema[key].as_object());
    maps.flat_map(|map| map.values())
}

pub fn one_or_many(value: &Value) -> &[Value] {
    let items = value.as_array();
    items.map_or(std::slice::from_ref(value), Vec::as_slice)
}
