//! Groups cases that were skipped or ended in error for the same reason, so that a report gives
//! each reason once.

use indexmap::IndexMap;

use crate::results::Outcome::{Error, Failed, Skipped};
use crate::results::{CaseResult, Results};

/// Maps a reason to its cases, of which there is at least one.
type Groups<'a> = IndexMap<&'a str, Vec<&'a CaseResult>>;

/// Groups the cases that ran and got no usable response, including those that also saw a deviation.
pub fn errors(results: &Results) -> Groups<'_> {
    let in_error = results.cases_with(Error).filter(|case| !case.not_run);
    let failed = results.cases_with(Failed);
    by_reason(in_error.chain(failed.filter(|case| case.reason.is_some())))
}

pub fn not_run(results: &Results) -> Groups<'_> {
    by_reason(results.cases_with(Error).filter(|case| case.not_run))
}

pub fn skips(results: &Results) -> Groups<'_> {
    by_reason(results.cases_with(Skipped))
}

pub fn names<'a>(cases: &[&'a CaseResult]) -> Vec<&'a str> {
    cases.iter().map(|case| case.name.as_str()).collect()
}

fn by_reason<'a>(cases: impl Iterator<Item = &'a CaseResult>) -> Groups<'a> {
    let mut groups = Groups::new();
    for case in cases {
        let reason = case.reason.as_deref().unwrap_or("no reason was recorded");
        groups.entry(reason).or_default().push(case);
    }
    groups
}
