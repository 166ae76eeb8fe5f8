//! Groups cases that were skipped or ended in error for the same reason, so that a report gives
//! each reason once.

use std::borrow::Borrow;

use indexmap::{IndexMap, IndexSet};

use crate::results::{CaseResult, Outcome, Results, abridged};

/// Groups the cases that ran and got no usable response, including those that also saw a deviation.
pub fn errors(results: &Results) -> IndexMap<&str, Vec<&CaseResult>> {
    let failed = with(results, Outcome::Failed).filter(|case| case.reason.is_some());
    by_reason(
        with(results, Outcome::Error)
            .filter(|case| !case.not_run)
            .chain(failed),
    )
}

pub fn each_once(texts: impl IntoIterator<Item = String>) -> impl Iterator<Item = String> {
    IndexSet::<String>::from_iter(texts).into_iter()
}

pub fn not_run(results: &Results) -> IndexMap<&str, Vec<&CaseResult>> {
    by_reason(with(results, Outcome::Error).filter(|case| case.not_run))
}

pub fn skips(results: &Results) -> IndexMap<&str, Vec<&CaseResult>> {
    by_reason(with(results, Outcome::Skipped))
}

pub fn names<'a>(cases: &[&'a CaseResult]) -> Vec<&'a str> {
    cases.iter().map(|case| case.name.as_str()).collect()
}

/// Joins the first three names and counts the rest, as in "a, b, c and 4 more".
pub fn some_of(names: &[impl Borrow<str>]) -> String {
    abridged(names, 3)
}

fn with(results: &Results, outcome: Outcome) -> impl Iterator<Item = &CaseResult> {
    let cases = results.cases.iter();
    cases.filter(move |case| case.outcome == outcome)
}

fn by_reason<'a>(
    cases: impl Iterator<Item = &'a CaseResult>,
) -> IndexMap<&'a str, Vec<&'a CaseResult>> {
    let mut groups: IndexMap<_, Vec<_>> = IndexMap::new();
    for case in cases {
        let reason = case.reason.as_deref().unwrap_or("no reason was recorded");
        groups.entry(reason).or_default().push(case);
    }
    groups
}
