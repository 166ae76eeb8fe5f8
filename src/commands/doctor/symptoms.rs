//! Recognises a run that failed because of its set-up, and not because of the service.

use crate::results::{CaseResult, Outcome, Response};
use crate::suite::Suite;

/// Returns a note for the report if several cases failed and no answer was a success with a JSON or
/// empty body. A defective service still gives some right answers, but a wrong URL or token gives none.
pub fn misconfiguration_note(suite: &Suite, cases: &[CaseResult]) -> Option<&'static str> {
    let steps = cases.iter().flat_map(|case| &case.steps);
    let exchanges = steps.flat_map(|step| &step.exchanges);
    let mut answers = exchanges.filter_map(|exchange| exchange.response.as_ref());
    let is_success = |Response { status, body, .. }: &Response| {
        *status < 300 && (body.is_empty() || body.starts_with(['{', '[']))
    };
    let failed = cases.iter().filter(|case| case.outcome == Outcome::Failed);
    // `doctor` reads from the Consent service, so it cannot help a suite for another service.
    (failed.count() > 1 && !answers.any(is_success)).then_some(match suite.contract {
        Some(_) => "No call succeeded. `consent-check doctor` checks the base URL, the tokens and the patients.",
        None => "No call succeeded; check the base URL and the tokens.",
    })
}
