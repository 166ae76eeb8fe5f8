//! An expectation and an answer into findings. Pure: nothing here sends, waits or writes.

mod checks;
mod matcher;
mod parts;
mod seen;
mod snapshot;

pub use seen::Seen;
pub use snapshot::{Pending, diff};

use crate::input::Span;
use crate::results::{Finding, Redactor, Severity, Unproven};
use crate::suite::{Alternative, Call, Expectation};

/// Of one expectation. A list of 1,500 wrong entries says no more than its first few.
const MAX_FINDINGS: usize = 20;

#[derive(Default)]
pub struct Judgement {
    pub findings: Vec<Finding>,
    pub unproven: Vec<Unproven>,
    /// What the snapshot would have to be for this answer.
    pub pending: Option<Pending>,
}

/// Judges by `expect`; if that fails, by the first alternative that holds.
pub fn judge(call: &Call, seen: &Seen<'_>, redactor: &Redactor) -> Judgement {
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

    fn of(expectation: &Expectation, seen: &Seen<'_>, redactor: &Redactor) -> Self {
        let mut judgement = Self::default();
        let file = &expectation.file;
        let findings = &mut judgement.findings;
        findings.extend(parts::status(expectation, seen));
        findings.extend(
            file.headers
                .iter()
                .filter_map(|(name, value)| parts::header(name, value, seen)),
        );
        findings.extend(file.text.iter().filter_map(|text| parts::text(text, seen)));
        findings.extend(parts::json(expectation, seen));
        if let Some((finding, pending)) = snapshot::compare(expectation, seen, redactor) {
            findings.push(finding);
            // The body of an answer with a wrong status is no candidate for the snapshot.
            judgement.pending = pending.filter(|_| expectation.takes(seen.status()));
        }
        let named = file
            .lets
            .iter()
            .try_for_each(|(name, data)| seen.define(name, data));
        match named {
            Ok(()) => file
                .checks
                .iter()
                .for_each(|check| checks::judge(check, seen, &mut judgement)),
            Err(finding) if judgement.holds() => judgement.findings.push(*finding),
            // What is already wrong with the answer explains it.
            Err(_) => {}
        }
        let mut shown = std::collections::BTreeSet::new();
        judgement
            .findings
            .retain(|it| shown.insert((it.severity, it.summary())));
        judgement
    }

    fn instead_of(mut self, expected: &Self, alternative: &Alternative, seen: &Seen<'_>) -> Self {
        let because = alternative
            .because
            .as_ref()
            .map(|text| text.render(seen).unwrap_or_else(|cause| cause));
        let because = because.unwrap_or_default();
        let doubt = |id: &String| Unproven {
            requirement: id.clone(),
            reason: because.clone(),
        };
        self.unproven.extend(alternative.unproven.iter().map(doubt));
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
