//! Mistakes that JSON Schema itself lets pass, and that would make a schema accept anything:
//! a misspelt keyword, one that its draft ignores, and a `$ref` that leads back to itself.

use std::collections::HashMap;

use jsonschema::Draft;
use percent_encoding::percent_decode_str;
use serde_json::Value;

use super::{Document, Documents};
use crate::input::Problems;

/// Keywords whose schemas apply to the same value as the schema that holds them.
const IN_PLACE: &str = "allOf anyOf oneOf not if then else";
/// Keywords with a schema, or a list of them, for a part of the value.
const FOR_PARTS: &str = "items prefixItems additionalItems unevaluatedItems contains additionalProperties \
    unevaluatedProperties propertyNames contentSchema";
/// Keywords with a schema for each name.
const BY_NAME: &str =
    "properties patternProperties $defs definitions dependentSchemas dependencies";
/// The rest of JSON Schema, and OpenAPI's annotations.
const PLAIN: &str = "$schema $id id $ref $anchor $dynamicRef $dynamicAnchor $recursiveRef $recursiveAnchor \
    $vocabulary $comment title description default deprecated readOnly writeOnly examples type enum const \
    multipleOf maximum exclusiveMaximum minimum exclusiveMinimum maxLength minLength pattern maxItems minItems \
    uniqueItems maxContains minContains maxProperties minProperties required dependentRequired format \
    contentEncoding contentMediaType example discriminator xml externalDocs";

/// A draft that ignores one of these loses no check. Beside a `$ref`, `type` only repeats its target's.
const HARMLESS: &str = "$schema $id id $ref $anchor $defs definitions type contentEncoding contentMediaType \
    contentSchema $dynamicAnchor $recursiveAnchor";

const MAX_SUBSCHEMAS: usize = 5_000;
const MAX_CHAIN: usize = 64;
/// Schemas that apply to one value, counting each way to reach them.
const MAX_APPLIED: usize = 10_000;

/// Says whether the schemas are safe to compile.
pub fn check(documents: &Documents, problems: &mut Problems) -> bool {
    let mut applied = HashMap::new();
    for document in documents.0.values() {
        for (index, schema) in subschemas(&document.json).enumerate() {
            if index == MAX_SUBSCHEMAS {
                let message =
                    format!("more than the limit of {MAX_SUBSCHEMAS} schemas in one file");
                problems.add(
                    &document.span_of("$defs"),
                    message,
                    "keep only those that the cases need",
                );
                return false;
            }
            check_keywords(document, schema, problems);
            check_draft(document, schema, problems);
            if count_applied(documents, document, schema, 0, &mut applied).is_none() {
                let span = document.span_of(schema["$ref"].as_str().unwrap_or("$ref"));
                let message = format!(
                    "a cycle of `$ref`s, or more than the limit of {MAX_CHAIN} in a chain or {MAX_APPLIED} for one value"
                );
                problems.add(&span, message, "a schema may refer to itself only for a part of the value, under `properties` or `items`");
                return false;
            }
        }
    }
    true
}

/// The schema itself, and every one inside it.
fn subschemas(root: &Value) -> impl Iterator<Item = &Value> {
    let mut pending = vec![root];
    std::iter::from_fn(move || {
        let schema = pending.pop()?;
        pending.extend(under(schema, IN_PLACE).chain(under(schema, FOR_PARTS)));
        let maps = BY_NAME
            .split_whitespace()
            .filter_map(|keyword| schema[keyword].as_object());
        pending.extend(maps.flat_map(|map| map.values()));
        Some(schema)
    })
}

fn check_keywords(document: &Document, schema: &Value, problems: &mut Problems) {
    let known = || {
        [PLAIN, IN_PLACE, FOR_PARTS, BY_NAME]
            .into_iter()
            .flat_map(str::split_whitespace)
    };
    for keyword in schema.as_object().into_iter().flat_map(|it| it.keys()) {
        if !keyword.starts_with("x-") && !known().any(|it| it == keyword) && !problems.is_full() {
            problems.unknown(
                &document.span_of(keyword),
                "schema keyword",
                keyword,
                known(),
            );
        }
    }
}

fn check_draft(document: &Document, schema: &Value, problems: &mut Problems) {
    let draft = Draft::default().detect(&document.json);
    let has_lone_ref = draft <= Draft::Draft7 && schema.get("$ref").is_some();
    let keywords = schema.as_object().into_iter().flat_map(|it| it.keys());
    let checks = keywords.filter(|keyword| {
        Draft::default().is_known_keyword(keyword)
            && !HARMLESS.split_whitespace().any(|it| it == *keyword)
    });
    for keyword in checks.filter(|it| has_lone_ref || !draft.is_known_keyword(it)) {
        let place = if has_lone_ref { " beside `$ref`" } else { "" };
        problems.add(
            &document.span_of(keyword),
            format!("the draft that `$schema` names ignores `{keyword}`{place}"),
            "remove `$schema`, so that draft 2020-12 applies",
        );
    }
}

fn under<'a>(schema: &'a Value, keywords: &'static str) -> impl Iterator<Item = &'a Value> {
    let values = keywords
        .split_whitespace()
        .filter_map(|keyword| schema.get(keyword));
    values.flat_map(|value| {
        value
            .as_array()
            .map_or(std::slice::from_ref(value), Vec::as_slice)
    })
}

/// `None` past a limit, which a cycle always reaches.
fn count_applied(
    documents: &Documents,
    document: &Document,
    schema: &Value,
    depth: usize,
    known: &mut HashMap<*const Value, usize>,
) -> Option<usize> {
    if let Some(count) = known.get(&std::ptr::from_ref(schema)) {
        return Some(*count);
    }
    let mut count = 1;
    let own = under(schema, IN_PLACE).map(|inner| (document, inner));
    for (document, inner) in own.chain(referred(documents, document, schema)) {
        let depth = Some(depth + 1).filter(|it| *it <= MAX_CHAIN)?;
        count += count_applied(documents, document, inner, depth, known)?;
    }
    known.insert(schema, count);
    Some(count).filter(|it| *it <= MAX_APPLIED)
}

fn referred<'a>(
    documents: &'a Documents,
    document: &'a Document,
    schema: &Value,
) -> Option<(&'a Document, &'a Value)> {
    let reference = schema.get("$ref")?.as_str()?;
    let (file, pointer) = reference.split_once('#').unwrap_or((reference, ""));
    let target = match file {
        "" => document,
        _ => documents.find(document.url.join(file).ok()?.as_str())?,
    };
    let by_anchor = || subschemas(&target.json).find(|it| it["$anchor"] == pointer);
    let by_pointer = target
        .json
        .pointer(&percent_decode_str(pointer).decode_utf8_lossy());
    Some((target, by_pointer.or_else(by_anchor)?))
}
