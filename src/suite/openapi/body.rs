//! Checks the body of a request or a response against the OpenAPI file: first its content type,
//! then its JSON.

use std::collections::HashSet;

use jsonschema::ValidationError;
use jsonschema::error::ValidationErrorKind;
use serde_json::Value;

use super::model::{is_json, media_type};
use super::{Content, Description, Route, mismatch};
use crate::results::{Finding, Header, Party, Place, Severity, first_header, place_in_id};
use crate::suite::expect::Violation;
use crate::suite::schema::Schema;

/// The most mismatches that are reported for one body. More would only bury the first.
const MOST_MISMATCHES: usize = 20;

/// The parts of a request or a response that are needed to check its body.
pub struct HttpMessage<'a> {
    pub party: Party,
    /// The phrase that names this message in findings, such as "the 200 of GET /pets".
    pub label: String,
    pub headers: &'a [Header],
    pub body: &'a str,
    /// The findings that the suite has already made about this message.
    pub known: &'a [Finding],
}

impl HttpMessage<'_> {
    pub fn media_type(&self) -> Option<String> {
        first_header(self.headers, "content-type").map(media_type)
    }

    /// Returns the deviation ids of the known findings that `is_same` accepts as the same fault. A
    /// wrong status is always included, because it explains whatever body comes with it.
    pub fn explained_by(&self, is_same: impl Fn(&Finding) -> bool) -> Vec<String> {
        let own = self
            .known
            .iter()
            .filter(|it| it.openapi.is_none() && it.incident.is_none());
        let is_wrong_status =
            |it: &Finding| it.severity == Severity::Failure && it.is_about_status();
        let same = own.filter(|it| is_same(it) || is_wrong_status(it));
        same.filter_map(|it| it.deviation.clone()).collect()
    }
}

impl Description {
    /// Returns the name of the schema that a body of this content must match, if that body is JSON.
    pub fn json_schema<'a>(&self, content: &'a Content) -> Option<&'a str> {
        let name = content.schema.as_deref()?;
        let shape = self.shape(Some(name));
        let is_structured = shape.is("object") || shape.is("array") || !shape.properties.is_empty();
        let is_json = is_json(&content.media_type) || content.is_wildcard() && is_structured;
        (is_json && shape.format != Some("binary")).then_some(name)
    }

    /// Returns the JSON content among `all`, preferring plain `application/json`.
    pub fn json_content<'a>(&self, all: &'a [Content]) -> Option<&'a Content> {
        let is_json = |it: &&Content| is_json(&it.media_type) || self.json_schema(it).is_some();
        let json = all.iter().filter(is_json);
        json.min_by_key(|it| (it.media_type != "application/json", it.is_wildcard()))
    }
}

impl Route<'_> {
    /// Returns the mismatches of the message's body. `all` are the contents that the file allows,
    /// and must not be empty.
    pub(super) fn check_body(&self, all: &[Content], message: &HttpMessage<'_>) -> Vec<Finding> {
        let (file, label) = (&self.description.file.name, &message.label);
        let actual = message.media_type();
        let content = content_for(all, actual.as_deref().unwrap_or_default());
        let mut findings = Vec::from_iter(content.is_none().then(|| {
            let listed = Vec::from_iter(all.iter().map(|it| &*it.media_type));
            let text = format!("{label} has another content type than {file} gives it");
            Finding {
                at: Some(Place::named("content-type")),
                expected: Some(listed.join(" or ")),
                actual: Some(actual.clone().unwrap_or_else(|| "none".to_owned())),
                part_of: message
                    .explained_by(|known| known.at == Some(Place::named("content-type"))),
                ..self.mismatch(message.party, "content-type", text)
            }
        }));
        // A schema may describe XML too, but only JSON can be validated against it.
        let is_xml = actual.is_some_and(|it| it.ends_with("xml"));
        let content = content.or_else(|| self.description.json_content(all));
        let schema = content.and_then(|it| self.description.json_schema(it));
        match (schema, serde_json::from_str(message.body)) {
            (Some(schema), Ok(body)) => findings.extend(self.check_json(schema, &body, message)),
            (Some(_), Err(_)) if findings.is_empty() && !is_xml => findings.push(Finding {
                at: Some(Place::Body),
                part_of: message.explained_by(|_| true),
                ..self.mismatch(
                    message.party,
                    "not-json",
                    format!("{label} is not JSON, as {file} says it is"),
                )
            }),
            _ => {}
        }
        findings
    }

    /// Builds a mismatch whose id names this operation, rather than a schema that operations may
    /// share.
    pub(super) fn mismatch(&self, party: Party, check: &str, message: String) -> Finding {
        let side = if party == Party::Client {
            "request-"
        } else {
            ""
        };
        mismatch(
            party,
            &self.operation.name,
            &format!("{side}{check}"),
            message,
        )
    }

    fn check_json(&self, schema: &str, body: &Value, message: &HttpMessage<'_>) -> Vec<Finding> {
        let (file, label) = (&self.description.file.name, &message.label);
        let compiled = match self.description.validator(schema) {
            Ok(compiled) => compiled,
            Err(cause) => {
                let text = format!("the schema `{schema}` of {file} cannot be used: {cause}");
                return vec![mismatch(message.party, schema, "unusable", text)];
            }
        };
        let mut rules = HashSet::new();
        let errors = compiled.validator.iter_errors(body);
        let errors = errors.map(|error| (rule_of(&error, compiled), error));
        let errors = errors.filter(|(rule, _)| rules.insert(rule.clone()));
        let finding = |((scope, check), error): ((String, String), ValidationError<'_>)| {
            let own = Violation::new(compiled, &error).finding;
            let ending = format!("/{}", own.check.unwrap_or_default());
            // All missing fields of an object have the same path, so they are matched by the id's
            // ending instead.
            let is_same = |it: &Finding| match error.kind() {
                ValidationErrorKind::Required { .. } => it.ids().any(|id| id.ends_with(&ending)),
                _ => it.at == own.at,
            };
            let (at, cause) = (
                own.at.as_ref().unwrap_or(&Place::Body),
                error.masked_with("it"),
            );
            let text = format!("{at} breaks {file}: {cause} (in {label})");
            Finding {
                part_of: message.explained_by(is_same),
                at: own.at,
                actual: own.actual,
                value: own.value,
                ..mismatch(message.party, &scope, &check, text)
            }
        };
        errors.take(MOST_MISMATCHES).map(finding).collect()
    }
}

/// Returns the most specific content that matches the media type `actual`.
fn content_for<'a>(all: &'a [Content], actual: &str) -> Option<&'a Content> {
    let takes = |it: &&Content| match it.media_type.split_once('*') {
        Some((_, "/*")) => true,
        Some((start, end)) => actual.starts_with(start) && actual.ends_with(end),
        None => it.media_type == actual,
    };
    let fitting = all.iter().filter(takes);
    fitting.min_by_key(|it| it.media_type.matches('*').count())
}

/// Returns the name of the schema that states the broken rule, and a name for the rule. The
/// mismatch's id is made from these, so a schema that many responses share gives one warning.
fn rule_of(error: &ValidationError<'_>, schema: &Schema) -> (String, String) {
    let steps = Vec::from_iter(error.schema_path().as_str().split('/'));
    let fields = steps.windows(2).filter(|it| it[0] == "properties");
    let mut fields = Vec::from_iter(fields.map(|it| it[1]));
    if let ValidationErrorKind::Required { property } = error.kind() {
        fields.extend(property.as_str());
    }
    let check = format!(
        "{}-{}",
        place_in_id(&fields.join(".")),
        error.kind().keyword()
    );
    (schema.name_behind(error).to_owned(), check)
}
