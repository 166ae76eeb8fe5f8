//! Checks the plain parts of an expectation: status, headers, text, schema and body.

use serde_json::Value;

use super::matcher::{self, Mismatch, Segment, json_path};
use super::{MAX_FINDINGS, ParsedResponse, difference, failure, plain_value, schema};
use crate::results::{Finding, Place, Reversal, Severity};
use crate::suite::{Data, Expectation, Text};

pub fn status(expectation: &Expectation, response: &ParsedResponse<'_>) -> Option<Finding> {
    let written = expectation
        .file
        .status
        .first()
        .filter(|_| !expectation.accepts_status(response.status()))?;
    let expected: Vec<String> = expectation
        .statuses
        .iter()
        .map(ToString::to_string)
        .collect();
    let due_classes = expectation.statuses.iter().map(|status| status.class());
    Some(Finding {
        reversal: Reversal::of(due_classes, response.status()),
        ..difference(
            "wrong status",
            &written.span,
            Place::Status,
            expected.join(" or "),
            response.status(),
        )
    })
}

pub fn header(name: &str, value: &Data, response: &ParsedResponse<'_>) -> Option<Finding> {
    let expected = match value.text(response) {
        Ok(expected) => expected,
        Err(cause) => return Some(failure(cause, &value.span)),
    };
    let actual = response.header(name);
    let holds = match (&expected, &actual) {
        // `application/json` also means `Application/JSON; charset=UTF-8`.
        (Some(expected), Some(actual)) if name.eq_ignore_ascii_case("content-type") => {
            let parts =
                |text: &str| Vec::from_iter(text.split(';').map(|it| it.trim().to_lowercase()));
            parts(actual).starts_with(&parts(expected))
        }
        _ => expected == actual,
    };
    let wrong_value = actual.as_deref().and_then(|text| plain_value(&text.into()));
    let [expected, actual] =
        [expected, actual].map(|it| it.unwrap_or_else(|| "no such header".to_owned()));
    (!holds).then(|| Finding {
        value: wrong_value,
        ..difference(
            format!("wrong header {name}"),
            &value.span,
            Place::named(name),
            expected,
            actual,
        )
    })
}

pub fn text(text: &Text, response: &ParsedResponse<'_>) -> Option<Finding> {
    match text.render(response) {
        Ok(expected) if expected == response.text() => None,
        Ok(expected) => Some(difference(
            "wrong body",
            &text.span,
            Place::Body,
            Value::from(expected),
            Value::from(response.text()),
        )),
        Err(cause) => Some(failure(cause, &text.span)),
    }
}

pub fn json(expectation: &Expectation, response: &ParsedResponse<'_>) -> Vec<Finding> {
    let (schema_line, body) = (
        expectation.file.schema.as_ref().map(|it| &it.span),
        &expectation.file.body,
    );
    let Some(first_line) = schema_line.or(body.as_ref().map(|it| &it.span)) else {
        return Vec::new();
    };
    let Some(actual) = response.json() else {
        return vec![response.not_json(first_line)];
    };
    let violations = expectation
        .schema
        .iter()
        .flat_map(|it| schema::violations(it, actual).take(MAX_FINDINGS));
    let mut findings: Vec<Finding> = violations
        .map(|it| Finding {
            location: Some(first_line.location()),
            ..it.finding
        })
        .collect();
    match body.as_ref().map(|body| (body, body.json(response))) {
        Some((body, Ok(expected))) => {
            let mismatches = matcher::mismatches(&expected, actual)
                .into_iter()
                .take(MAX_FINDINGS);
            findings.extend(mismatches.map(|mismatch| body_finding(body, mismatch)));
        }
        // The expected value exists but cannot be compared exactly, which is no fault of the service.
        Some((body, Err(cause))) if body.value(response).is_ok() => findings.push(Finding {
            severity: Severity::Error,
            ..failure(cause, &body.span)
        }),
        Some((body, Err(cause))) => findings.push(failure(cause, &body.span)),
        None => {}
    }
    findings
}

fn body_finding(
    body: &Data,
    Mismatch {
        path,
        expected,
        actual,
    }: Mismatch<'_>,
) -> Finding {
    let written = path.iter().fold(body, |data, segment| match segment {
        Segment::Key(key) => data.part(key),
        Segment::Index(index) => data.part(&index.to_string()),
    });
    let at = json_path(path);
    let message = match (expected, actual) {
        (_, None) => format!("{at} is missing"),
        (Value::Array(wanted), Some(Value::Array(items))) => {
            format!(
                "the list at {at} has length {}, not {}",
                items.len(),
                wanted.len()
            )
        }
        (Value::Number(number), Some(Value::String(text))) if number.to_string() == *text => {
            format!("{at} is text, not a number (to expect text, put the value in quotes)")
        }
        _ => format!("wrong value at {at}"),
    };
    Finding {
        value: actual.and_then(plain_value),
        ..difference(
            message,
            &written.span,
            Place::Json(at),
            expected,
            actual.map_or("no such field".to_owned(), Value::to_string),
        )
    }
}
