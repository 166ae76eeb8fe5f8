//! Checks a response against an expectation, and returns findings. Nothing here sends, waits or writes.

mod ambiguity;
mod answer;
mod checks;
mod json;
mod matcher;
mod parts;
mod response;
mod schema;
mod similarity;
mod snapshot;

pub use answer::{Fit, fit, has_any, judge_answer};
pub use response::ParsedResponse;
pub use schema::Violation;
pub use snapshot::{PendingSnapshot, diff};

use crate::input::Span;
use crate::results::{
    ActualAnswer, Exchange, Finding, Place, Redactor, Severity, UnprovenRequirement,
};
use crate::suite::{Alternative, Call, Expectation};

/// One expectation reports at most this many findings. A list of 1,500 wrong entries says no more than its first few.
const MAX_FINDINGS: usize = 20;

/// The findings on one response, and what they mean for the requirements.
#[derive(Default)]
pub struct Judgement {
    pub findings: Vec<Finding>,
    pub unproven: Vec<UnprovenRequirement>,
    /// What the snapshot would have to be to match this response.
    pub pending: Option<PendingSnapshot>,
    /// The requirements whose checks ran, whether or not they held.
    pub tested: Vec<String>,
    /// The requirements with a check that could not run, because something else was wrong.
    pub blocked: Vec<String>,
    /// The places in the response that break a schema. A later check of such a place would only repeat that finding.
    wrong_places: Vec<String>,
}

/// The whole body, as a deviation id spells it.
const BODY: &str = "body";
/// The end of the deviation id of a check that could not be evaluated. Waivers name such ids, so the text must stay.
const NOT_EVALUATED: &str = "unworkable";

/// Judges a step's own expectation, and leaves out the findings that repeat those of the contract.
pub fn judge_beside(
    contract: &Judgement,
    expectation: &Expectation,
    response: &ParsedResponse<'_>,
    redactor: &Redactor,
) -> Judgement {
    let wrong_places = contract
        .failures()
        .flat_map(|finding| &finding.at)
        .map(Place::in_id)
        .chain(contract.wrong_places.clone());
    let mut own = Judgement {
        wrong_places: wrong_places.collect(),
        ..Judgement::default()
    };
    own.add(expectation, response, redactor);
    let is_consequence = |it: &Finding| {
        let mut failures = contract.failures();
        it.severity == Severity::Warning
            && failures.any(|other| other.requirement == it.requirement)
    };
    own.findings.retain(|it| !is_consequence(it));
    own
}

/// Judges the response by `expect`. If that fails, it judges by the first alternative that holds.
pub fn judge(call: &Call, response: &ParsedResponse<'_>, redactor: &Redactor) -> Judgement {
    let mut expected = Judgement::of(&call.expect, response, redactor);
    if expected.holds() {
        return expected;
    }
    let mut nearest = None;
    for alternative in call
        .alternatives
        .iter()
        .filter(|it| it.expect.accepts_status(response.status()))
    {
        match alternative
            .when
            .as_ref()
            .map(|when| (when.is_true(response), &when.span))
        {
            Some((Ok(false), _)) => continue,
            Some((Err(cause), span)) => expected.findings.push(failure(cause, span)),
            Some((Ok(true), _)) | None => {
                let judged = Judgement::of(&alternative.expect, response, redactor);
                if judged.holds() {
                    return judged.instead_of(&expected, alternative, response);
                }
                nearest.get_or_insert(judged);
            }
        }
    }
    // An alternative accepts this status, so the reader needs to know why that alternative failed too.
    match nearest {
        Some(nearest) if !call.expect.accepts_status(response.status()) => {
            let is_new = |it: &Finding| {
                expected
                    .findings
                    .iter()
                    .all(|known| known.summary() != it.summary())
            };
            let more: Vec<Finding> = nearest.findings.into_iter().filter(is_new).collect();
            expected.findings.extend(more);
            expected
        }
        _ => expected,
    }
}

impl Judgement {
    pub fn holds(&self) -> bool {
        self.findings
            .iter()
            .all(|it| it.severity == Severity::Warning)
    }

    pub fn failures(&self) -> impl Iterator<Item = &Finding> {
        let findings = self.findings.iter();
        findings.filter(|it| it.severity != Severity::Warning)
    }

    /// Notes on each finding which answer it is about, for the waivers that name an answer.
    pub fn note_answer(&mut self, exchange: &Exchange) {
        if self.findings.is_empty() {
            return;
        }
        let answer = exchange.response.as_ref().map(ActualAnswer::of);
        for finding in &mut self.findings {
            finding.answer.clone_from(&answer);
        }
    }

    pub fn absorb(&mut self, other: Self) {
        self.findings.extend(other.findings);
        self.unproven.extend(other.unproven);
        self.pending = self.pending.take().or(other.pending);
        self.tested.extend(other.tested);
        self.blocked.extend(other.blocked);
    }

    /// Whether a failure is at this field of the body, or a schema violation is at, above or below it.
    pub fn is_wrong(&self, field: &str) -> bool {
        let place = Place::Json(format!("$.{field}"));
        let mut failed_places = self.failures().flat_map(|finding| &finding.at);
        failed_places.any(|failed| failed.in_id() == place.in_id())
            || self.is_wrong_place(Some(&place))
    }

    /// Whether a schema violation overlaps the place. A finding without a place may be about any part of the body.
    fn is_wrong_place(&self, at: Option<&Place>) -> bool {
        let place = match at {
            None | Some(Place::Expression(_)) => None,
            Some(place) => Some(place.in_id()),
        };
        let is_in_body = !matches!(at, Some(Place::Status | Place::Named(_)));
        self.wrong_places.iter().any(|faulty| {
            let overlaps = |place: &String| is_within(place, faulty) || is_within(faulty, place);
            faulty == BODY && is_in_body || place.as_ref().is_some_and(overlaps)
        })
    }

    fn of(expectation: &Expectation, response: &ParsedResponse<'_>, redactor: &Redactor) -> Self {
        let mut judgement = Self::default();
        judgement.add(expectation, response, redactor);
        judgement
    }

    fn add(
        &mut self,
        expectation: &Expectation,
        response: &ParsedResponse<'_>,
        redactor: &Redactor,
    ) {
        self.add_parts(expectation, response, redactor);
        let file = &expectation.file;
        let named = file
            .lets
            .iter()
            .try_for_each(|(name, data)| response.define(name, data));
        // The checks of a success say nothing about a refusal, so they must not fail a requirement on one.
        let is_other_answer = !expectation.accepts_class_of(response.status());
        for (check, linked) in file.checks.iter().zip(&expectation.linked_checks) {
            match &linked.requirement {
                Some(id) if is_other_answer || named.is_err() => self.blocked.push(id.clone()),
                _ if named.is_err() => {}
                _ => checks::judge(check, linked, response, self),
            }
        }
        // A `let` without a value is only reported if no other finding explains it.
        if let (Err(finding), true) = (named, self.holds() && self.wrong_places.is_empty()) {
            self.findings.push(*finding);
        }
        let mut shown = std::collections::BTreeSet::new();
        self.findings
            .retain(|it| shown.insert((it.severity, it.summary(), it.requirement.clone())));
    }

    fn add_parts(
        &mut self,
        expectation: &Expectation,
        response: &ParsedResponse<'_>,
        redactor: &Redactor,
    ) {
        let file = &expectation.file;
        // If the step names an answer, the contract has already checked the status.
        let is_named = (expectation.answers.as_ref()).is_some_and(|it| !it.names.is_empty());
        let mut findings =
            Vec::from_iter(parts::status(expectation, response).filter(|_| !is_named));
        if expectation.requirement.is_none() || expectation.accepts_class_of(response.status()) {
            let headers = file.headers.iter();
            findings
                .extend(headers.filter_map(|(name, value)| parts::header(name, value, response)));
            findings.extend(
                file.text
                    .iter()
                    .filter_map(|text| parts::text(text, response)),
            );
            findings.extend(parts::json(expectation, response));
            if let Some((finding, pending)) = snapshot::compare(expectation, response, redactor) {
                findings.push(finding);
                // The body of a response with a wrong status must not become the snapshot.
                self.pending = pending.filter(|_| expectation.accepts_status(response.status()));
            }
        }
        self.tested.extend(expectation.requirement.clone());
        for mut finding in findings {
            finding.requirement.clone_from(&expectation.requirement);
            match self.is_wrong_place(finding.at.as_ref()) {
                true => self.blocked.extend(finding.requirement),
                false => self.findings.push(finding),
            }
        }
    }

    fn instead_of(
        mut self,
        expected: &Self,
        alternative: &Alternative,
        response: &ParsedResponse<'_>,
    ) -> Self {
        let because = alternative
            .because
            .as_ref()
            .map(|text| text.render_message(response));
        let because = because.unwrap_or_default();
        let unproven = |id: &String| UnprovenRequirement::new(id, &because);
        self.unproven
            .extend(alternative.unproven.iter().map(unproven));
        self.tested.extend(expected.tested.iter().cloned());
        let difference = expected
            .findings
            .iter()
            .find(|it| it.severity == Severity::Failure);
        if let Some(difference) = difference.filter(|_| alternative.warns) {
            self.findings.insert(
                0,
                Finding {
                    severity: Severity::Warning,
                    message: because,
                    check: Some(format!("tolerated-{}", response.status())),
                    ..difference.clone()
                },
            );
        }
        self
    }
}

/// Makes a failure that points at a line of the suite.
pub fn failure(message: impl ToString, span: &Span) -> Finding {
    Finding {
        location: Some(span.location()),
        ..Finding::new(Severity::Failure, message.to_string())
    }
}

/// Makes a failure that shows the expected and the actual value. `at` is the place in the response.
fn difference(
    message: impl ToString,
    span: &Span,
    at: Place,
    expected: impl ToString,
    actual: impl ToString,
) -> Finding {
    Finding {
        at: Some(at),
        expected: Some(expected.to_string()),
        actual: Some(actual.to_string()),
        ..failure(message, span)
    }
}

/// Returns a wrong value as a waiver names it. Lists, objects and long texts vary too much for that.
fn plain_value(value: &serde_json::Value) -> Option<String> {
    use serde_json::Value;
    const MAX_BYTES: usize = 80;
    match value {
        Value::Array(_) | Value::Object(_) => None,
        Value::String(text) => (text.len() <= MAX_BYTES).then(|| text.clone()),
        other => Some(other.to_string()),
    }
}

/// Whether the place `inner`, such as `patient.identifier`, is `outer` or a part of it.
fn is_within(inner: &str, outer: &str) -> bool {
    let rest = inner.strip_prefix(outer);
    rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}
