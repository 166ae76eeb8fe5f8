//! An expectation and an answer into findings. Pure: nothing here sends, waits or writes.

mod ambiguity;
mod answer;
mod checks;
mod json;
mod likeness;
mod matcher;
mod parts;
mod response;
mod schema;
mod snapshot;

pub use answer::{Fit, codes_in, fit, has_any, judge_answer};
pub use response::ParsedResponse;
pub use schema::Violation;
pub use snapshot::{Pending, diff};

use schema::is_within;

use crate::input::Span;
use crate::results::{Finding, Redactor, Severity, Unproven, place_in_id};
use crate::suite::{Alternative, Call, Expectation};

/// Of one expectation. A list of 1,500 wrong entries says no more than its first few.
const MAX_FINDINGS: usize = 20;

#[derive(Default)]
pub struct Judgement {
    pub findings: Vec<Finding>,
    pub unproven: Vec<Unproven>,
    /// What the snapshot would have to be for this answer.
    pub pending: Option<Pending>,
    /// The requirements whose checks ran, whether or not they held.
    pub tested: Vec<String>,
    /// Those of which a check could not run, since something else was wrong.
    pub hindered: Vec<String>,
    /// The places in the answer that a schema found fault with. A later check of them would only repeat that.
    faulted: Vec<String>,
}

/// The place that stands for the whole body.
const BODY: &str = "body";

/// A step's own expectations, as far as they add to what the contract found.
pub fn judge_beside(
    contract: &Judgement,
    expectation: &Expectation,
    seen: &ParsedResponse<'_>,
    redactor: &Redactor,
) -> Judgement {
    let failures = contract.failures().filter_map(|it| it.at.as_deref());
    let faulted = failures.map(place_in_id).chain(contract.faulted.clone());
    let mut own = Judgement {
        faulted: faulted.collect(),
        ..Judgement::default()
    };
    own.add(expectation, seen, redactor);
    let is_echo = |it: &Finding| {
        let mut failures = contract.failures();
        it.severity == Severity::Warning
            && failures.any(|other| other.requirement == it.requirement)
    };
    own.findings.retain(|it| !is_echo(it));
    own
}

/// Judges by `expect`; if that fails, by the first alternative that holds.
pub fn judge(call: &Call, seen: &ParsedResponse<'_>, redactor: &Redactor) -> Judgement {
    let mut expected = Judgement::of(&call.expect, seen, redactor);
    if expected.holds() {
        return expected;
    }
    let mut nearest = None;
    for alternative in call
        .alternatives
        .iter()
        .filter(|it| it.expect.takes(seen.status()))
    {
        match alternative
            .when
            .as_ref()
            .map(|when| (when.is_true(seen), &when.span))
        {
            Some((Ok(false), _)) => continue,
            Some((Err(cause), span)) => expected.findings.push(failure(cause, span)),
            Some((Ok(true), _)) | None => {
                let judged = Judgement::of(&alternative.expect, seen, redactor);
                if judged.holds() {
                    return judged.instead_of(&expected, alternative, seen);
                }
                nearest.get_or_insert(judged);
            }
        }
    }
    // The status was one that may pass, so the reader needs to know what else was wrong.
    match nearest {
        Some(nearest) if !call.expect.takes(seen.status()) => {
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

    pub fn absorb(&mut self, other: Self) {
        self.findings.extend(other.findings);
        self.unproven.extend(other.unproven);
        self.pending = self.pending.take().or(other.pending);
        self.tested.extend(other.tested);
        self.hindered.extend(other.hindered);
    }

    /// Whether a failure or a schema's fault is at this place, above it or below it.
    pub fn is_at_fault(&self, at: &str) -> bool {
        let failures = self.failures().filter_map(|it| it.at.as_deref());
        let place = place_in_id(at);
        failures.map(place_in_id).any(|it| it == place) || self.is_faulted(Some(at))
    }

    /// A finding without a place may be about any part of the body.
    fn is_faulted(&self, at: Option<&str>) -> bool {
        let place = at.filter(|it| !it.starts_with('`')).map(place_in_id);
        let is_in_body = at.is_none_or(|it| it.starts_with(['$', '`']) || it == BODY);
        self.faulted.iter().any(|faulted| {
            let overlaps = |it: &String| is_within(it, faulted) || is_within(faulted, it);
            faulted == BODY && is_in_body || place.as_ref().is_some_and(overlaps)
        })
    }

    fn of(expectation: &Expectation, seen: &ParsedResponse<'_>, redactor: &Redactor) -> Self {
        let mut judgement = Self::default();
        judgement.add(expectation, seen, redactor);
        judgement
    }

    fn add(&mut self, expectation: &Expectation, seen: &ParsedResponse<'_>, redactor: &Redactor) {
        self.add_parts(expectation, seen, redactor);
        let file = &expectation.file;
        let named = file
            .lets
            .iter()
            .try_for_each(|(name, data)| seen.define(name, data));
        // Checks of a success say nothing about a refusal, so no requirement may fail by them.
        let is_other_answer = !expectation.takes_class_of(seen.status());
        for (check, tie) in file.checks.iter().zip(&expectation.ties) {
            match &tie.requirement {
                Some(id) if is_other_answer || named.is_err() => self.hindered.push(id.clone()),
                _ if named.is_err() => {}
                _ => checks::judge(check, tie, seen, self),
            }
        }
        // Unless what is already wrong with the answer explains it.
        if let (Err(finding), true) = (named, self.holds() && self.faulted.is_empty()) {
            self.findings.push(*finding);
        }
        let mut shown = std::collections::BTreeSet::new();
        self.findings
            .retain(|it| shown.insert((it.severity, it.summary(), it.requirement.clone())));
    }

    fn add_parts(
        &mut self,
        expectation: &Expectation,
        seen: &ParsedResponse<'_>,
        redactor: &Redactor,
    ) {
        let file = &expectation.file;
        // With an answer named, the status only repeats the contract.
        let is_named = (expectation.answers.as_ref()).is_some_and(|it| !it.names.is_empty());
        let mut findings = Vec::from_iter(parts::status(expectation, seen).filter(|_| !is_named));
        if expectation.requirement.is_none() || expectation.takes_class_of(seen.status()) {
            let headers = file.headers.iter();
            findings.extend(headers.filter_map(|(name, value)| parts::header(name, value, seen)));
            findings.extend(file.text.iter().filter_map(|text| parts::text(text, seen)));
            findings.extend(parts::json(expectation, seen));
            if let Some((finding, pending)) = snapshot::compare(expectation, seen, redactor) {
                findings.push(finding);
                // The body of an answer with a wrong status is no candidate for the snapshot.
                self.pending = pending.filter(|_| expectation.takes(seen.status()));
            }
        }
        self.tested.extend(expectation.requirement.clone());
        for mut finding in findings {
            finding.requirement.clone_from(&expectation.requirement);
            match self.is_faulted(finding.at.as_deref()) {
                true => self.hindered.extend(finding.requirement),
                false => self.findings.push(finding),
            }
        }
    }

    fn instead_of(
        mut self,
        expected: &Self,
        alternative: &Alternative,
        seen: &ParsedResponse<'_>,
    ) -> Self {
        let because = alternative
            .because
            .as_ref()
            .map(|text| text.render(seen).unwrap_or_else(|cause| cause));
        let because = because.unwrap_or_default();
        let doubt = |id: &String| Unproven::new(id, &because);
        self.unproven.extend(alternative.unproven.iter().map(doubt));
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
                    check: Some(format!("tolerated-{}", seen.status())),
                    ..difference.clone()
                },
            );
        }
        self
    }
}

/// A failure at a line of the suite.
pub fn failure(message: impl Into<String>, span: &Span) -> Finding {
    Finding {
        location: Some(span.location()),
        ..Finding::new(Severity::Failure, message)
    }
}

/// A failure that sets the expected beside the actual. `at` is the part of the answer.
fn difference(
    message: impl Into<String>,
    span: &Span,
    at: &str,
    expected: impl ToString,
    actual: impl ToString,
) -> Finding {
    Finding {
        at: Some(at.to_owned()),
        expected: Some(expected.to_string()),
        actual: Some(actual.to_string()),
        ..failure(message, span)
    }
}
