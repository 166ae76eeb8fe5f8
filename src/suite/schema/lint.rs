//! Finds mistakes that JSON Schema itself allows but that silently disable a check: a misspelt
//! keyword, and a keyword that the schema's draft ignores.

use jsonschema::Draft;
use serde_json::Value;

use super::dialect::{is_nullable, roots};
use super::keywords;
use crate::input::{Document, Problems};

/// No check is lost when a draft ignores one of these keywords. Beside a `$ref`, `type` only
/// repeats the type of the target.
const HARMLESS: &str = "$schema $id id $ref $anchor $defs definitions type contentEncoding contentMediaType \
    contentSchema $dynamicAnchor $recursiveAnchor";

const MAX_SUBSCHEMAS: usize = 5_000;

/// Reports the mistakes in a schema file. Returns `false` if the file is too large to use.
pub fn check(document: &Document, problems: &mut Problems) -> bool {
    let schemas = roots(document.root()).into_iter();
    for (index, schema) in schemas.flat_map(keywords::subschemas).enumerate() {
        if index == MAX_SUBSCHEMAS {
            problems.add(
                &document.span_of(document.root()),
                format!("more than the limit of {MAX_SUBSCHEMAS} schemas in one file"),
                "keep only those that the cases need",
            );
            return false;
        }
        if !problems.is_full() {
            check_keywords(document, schema, problems);
            check_draft(document, schema, problems);
        }
    }
    true
}

fn check_keywords(document: &Document, schema: &Value, problems: &mut Problems) {
    for (keyword, value) in schema.as_object().into_iter().flatten() {
        if problems.is_full() {
            return;
        }
        if !keyword.starts_with("x-") && !keywords::all().any(|known| known == keyword) {
            let span = document.span_of(value);
            problems.unknown(&span, "schema keyword", keyword, keywords::all());
        } else if keyword == "nullable" && !value.is_boolean() {
            let message = "`nullable` is not true or false";
            problems.add(&document.span_of(value), message, "remove any quotes");
        }
    }
}

fn check_draft(document: &Document, schema: &Value, problems: &mut Problems) {
    let draft = Draft::default().detect(document.root());
    // A nullable schema is exempt, because compiling moves its `$ref` away from the other keywords.
    let has_lone_ref =
        draft <= Draft::Draft7 && schema.get("$ref").is_some() && !is_nullable(schema);
    let is_ignored = |(keyword, _): &(&String, &Value)| {
        Draft::default().is_known_keyword(keyword)
            && !HARMLESS.split_whitespace().any(|word| word == *keyword)
            && (has_lone_ref || !draft.is_known_keyword(keyword))
    };
    for (keyword, value) in schema.as_object().into_iter().flatten().filter(is_ignored) {
        let place = if has_lone_ref { " beside `$ref`" } else { "" };
        problems.add(
            &document.span_of(value),
            format!("the draft that `$schema` names ignores `{keyword}`{place}"),
            "remove `$schema`, so that draft 2020-12 applies",
        );
    }
}
