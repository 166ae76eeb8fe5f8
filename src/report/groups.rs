//! Gathers cases that have the same thing to say, so that a report says it once.

use indexmap::IndexMap;

use super::details;
use super::document::{Line, Tone};
use crate::results::{CaseResult, Outcome, Results, Severity};

/// A warning, shown as it first appeared, and the cases that have it.
pub struct Warning<'a> {
    pub lines: Vec<Line>,
    pub cases: Vec<&'a str>,
}

pub fn failures(results: &Results) -> Vec<&CaseResult> {
    let mut failures: Vec<_> = with(results, Outcome::Failed).collect();
    failures.sort_by_key(|case| results.waiver_of(case).is_some());
    failures
}

/// Those of passed cases: any other case shows its warnings among its details.
pub fn warnings(results: &Results) -> Vec<Warning<'_>> {
    let mut groups: IndexMap<(String, Option<&str>), Warning> = IndexMap::new();
    for case in with(results, Outcome::Passed).filter(|case| !case.warnings.is_empty()) {
        let findings = case.steps.iter().flat_map(|step| &step.findings);
        let warnings = findings.filter(|finding| finding.severity == Severity::Warning);
        let mut found: Vec<_> = warnings.map(|it| (it.summary(), Some(it))).collect();
        if found.is_empty() {
            found.extend(case.warnings.iter().map(|text| (text.clone(), None)));
        }
        for (summary, finding) in found {
            let lines = || match finding {
                Some(finding) => details::of_finding(finding),
                None => vec![Tone::Warn.line(format!("warning: {summary}"))],
            };
            let key = (summary.clone(), finding.and_then(|it| it.diff.as_deref()));
            let group = groups.entry(key).or_insert_with(|| Warning {
                lines: lines(),
                cases: Vec::new(),
            });
            if group.cases.last() != Some(&case.name.as_str()) {
                group.cases.push(&case.name);
            }
        }
    }
    groups.into_values().collect()
}

/// Cases that were tried and got no usable answer.
pub fn errors(results: &Results) -> IndexMap<&str, Vec<&CaseResult>> {
    by_reason(with(results, Outcome::Error).filter(|case| !case.not_run))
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

/// "a, b, c and 4 more".
pub fn some_of(names: &[&str]) -> String {
    match names.split_at_checked(3) {
        Some((first, rest @ [_, ..])) => format!("{} and {} more", first.join(", "), rest.len()),
        _ => names.join(", "),
    }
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
