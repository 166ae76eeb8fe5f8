//! Checks a body against a JSON Schema, and assigns each violation to one requirement.

use jsonschema::ValidationError;
use jsonschema::error::ValidationErrorKind;
use jsonschema::paths::LocationSegment;
use serde_json::Value;

use super::matcher::{Segment, json_path};
use super::{BODY, Judgement, MAX_FINDINGS, ParsedResponse, ambiguity, is_within, plain_value};
use crate::input::Span;
use crate::results::{Finding, Place, Severity, place_in_id};
use crate::suite::schema::Schema;
use crate::suite::{LinkedCheck, SchemaAttribution};

pub struct Violation {
    pub finding: Finding,
    /// The place of the wrong or missing value, as a deviation id spells it.
    place: String,
    keyword: String,
}

pub fn violations<'a>(schema: &'a Schema, body: &'a Value) -> impl Iterator<Item = Violation> {
    errors(schema, body).map(|error| Violation::new(schema, &error))
}

/// Returns one finding for each faulty place, however many items of a list share it.
pub fn judge(
    schema: &Schema,
    linked: &LinkedCheck,
    span: &Span,
    response: &ParsedResponse<'_>,
    judgement: &mut Judgement,
) -> Vec<Finding> {
    let Some(body) = response.json() else {
        judgement
            .blocked
            .extend(linked.blame.iter().map(|it| it.requirement.clone()));
        // A body that is not JSON is right not to have a JSON content type, so that header is not reported too.
        judgement
            .wrong_places
            .extend([BODY, "content-type"].map(str::to_owned));
        return vec![Finding {
            requirement: linked.requirement.clone(),
            check: Some("not-json".to_owned()),
            ..response.not_json(span)
        }];
    };
    let mut findings = ambiguity::of_json(response);
    for finding in &mut findings {
        finding.location = Some(span.location());
        if let (Severity::Failure, Some(at), Some(_)) =
            (finding.severity, &finding.at, &finding.expected)
        {
            let place = at.in_id();
            let covered = linked.blame.iter().filter(|it| is_within(&it.at, &place));
            judgement
                .blocked
                .extend(covered.map(|it| it.requirement.clone()));
            judgement.wrong_places.push(place);
        }
    }
    for error in errors(schema, body) {
        if judgement.wrong_places.contains(&place_of(&error)) {
            continue;
        }
        let Violation {
            finding,
            place,
            keyword,
        } = Violation::new(schema, &error);
        let is_about = |it: &&SchemaAttribution| is_within(&place, &it.at);
        let mut blamed = linked.blame.iter().filter(is_about);
        let blame = blamed.find(|it| it.keywords.is_empty() || it.keywords.contains(&keyword));
        let covered = linked
            .blame
            .iter()
            .filter(|it| place == BODY || is_within(&it.at, &place));
        judgement
            .blocked
            .extend(covered.map(|it| it.requirement.clone()));
        findings.push(Finding {
            location: Some(span.location()),
            requirement: blame
                .map(|it| it.requirement.clone())
                .or(linked.requirement.clone()),
            part_of: blame.map(|it| it.part_of.clone()).unwrap_or_default(),
            ..finding
        });
        judgement.wrong_places.push(place);
        if findings.len() >= MAX_FINDINGS {
            break;
        }
    }
    findings
}

fn errors<'a>(schema: &'a Schema, body: &'a Value) -> impl Iterator<Item = ValidationError<'a>> {
    let errors = (!schema.validator.is_valid(body)).then(|| schema.validator.iter_errors(body));
    errors.into_iter().flatten()
}

fn path_of(error: &ValidationError<'_>) -> String {
    let segments: Vec<_> = error.instance_path().iter().collect();
    json_path(segments.iter().map(|segment| match segment {
        LocationSegment::Property(key) => Segment::Key(key),
        LocationSegment::Index(index) => Segment::Index(*index),
    }))
}

fn place_of(error: &ValidationError<'_>) -> String {
    match error.kind() {
        ValidationErrorKind::Required { property } => {
            place_in_id(&format!("{}.{property}", path_of(error)))
        }
        _ => place_in_id(&path_of(error)),
    }
}

impl Violation {
    pub fn new(schema: &Schema, error: &ValidationError<'_>) -> Self {
        let (at, place) = (path_of(error), place_of(error));
        let keyword = error.kind().keyword().to_owned();
        let message = format!(
            "{at} breaks the schema `{}`: {}",
            schema.name,
            error.masked_with("it")
        );
        let finding = Finding {
            at: Some(Place::Json(at)),
            value: plain_value(error.instance()),
            actual: Some(error.instance().to_string()),
            check: Some(format!("{place}-{keyword}")),
            ..Finding::new(Severity::Failure, message)
        };
        Self {
            finding,
            place,
            keyword,
        }
    }
}
