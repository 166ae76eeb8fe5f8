//! JUnit XML, with only the elements and attributes that the schema of Jenkins' xUnit plugin allows.

use std::io::Write;

use minijinja::context;
use minijinja::value::Serde;
use serde::Serialize;

use super::{details, sections, templates, wording};
use crate::results::{CaseResult, Finding, Outcome, Results, Verdict};

#[derive(Serialize)]
struct Test<'a> {
    name: &'a str,
    group: &'a str,
    seconds: String,
    /// The element that says what is wrong.
    mark: Option<Mark>,
    message: String,
    details: String,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
enum Mark {
    Failure,
    Error,
    Skipped,
}

const UNGROUPED: &str = "consent-check";

pub fn write(results: &Results, out: &mut impl Write) -> anyhow::Result<()> {
    let mut tests: Vec<_> = results
        .cases
        .iter()
        .map(|case| test(case, results))
        .collect();
    tests.extend(verdict_test(results, &tests));
    let count = |mark| tests.iter().filter(|test| test.mark == Some(mark)).count();
    let mut properties = vec![("Verdict", results.judge().as_str().to_owned())];
    properties.extend(sections::facts(results));
    properties.extend(results.waiver_standings().map(|(waiver, standing)| {
        let (case, standing) = (waiver.name(), standing.as_str());
        (
            "Waiver",
            format!("{case} ({standing}). {}", wording::waived(waiver)),
        )
    }));
    let context = context! {
        name => if results.target.is_simulator() { "consent-check on the simulator" } else { UNGROUPED },
        failures => count(Mark::Failure),
        errors => count(Mark::Error),
        skipped => count(Mark::Skipped),
        seconds => seconds(wording::elapsed_ms(results.started_at, results.finished_at)),
        timestamp => results.started_at.strftime("%Y-%m-%dT%H:%M:%SZ").to_string(),
        properties => Serde(&properties),
        tests => Serde(&tests),
    };
    templates::fill(include_str!("junit.xml"), context, out)
}

fn test<'a>(case: &'a CaseResult, results: &Results) -> Test<'a> {
    let reason = || case.reason.clone().unwrap_or_default();
    let (mark, message) = match (case.outcome, results.waiver_of(case)) {
        (_, Some(waiver)) => (Some(Mark::Skipped), wording::waived(waiver)),
        (Outcome::Passed, _) => (None, String::new()),
        (Outcome::Failed, _) => (
            Some(Mark::Failure),
            gravest(case).map_or_else(reason, Finding::summary),
        ),
        (Outcome::Error, _) => (Some(Mark::Error), reason()),
        (Outcome::Skipped, _) => (Some(Mark::Skipped), reason()),
    };
    Test {
        name: &case.name,
        group: case
            .name
            .rsplit_once("::")
            .map_or(UNGROUPED, |(group, _)| group),
        seconds: seconds(case.duration_ms),
        mark,
        message,
        details: details::plain(&details::of_case(case)),
    }
}

/// The first of the gravest findings.
fn gravest(case: &CaseResult) -> Option<&Finding> {
    let findings = case.steps.iter().flat_map(|step| &step.findings);
    findings.rev().max_by_key(|finding| finding.severity)
}

/// A test that keeps the file from looking green when no case carries the verdict.
fn verdict_test(results: &Results, tests: &[Test]) -> Option<Test<'static>> {
    let objections = results.objections();
    let mark = match Verdict::despite(&objections) {
        Verdict::Failed => Some(Mark::Failure),
        Verdict::Incomplete => Some(Mark::Error),
        Verdict::Passed | Verdict::Partial => return None,
    };
    let reasons: Vec<_> = objections.into_iter().map(|it| it.reason).collect();
    tests.iter().all(|test| test.mark != mark).then(|| Test {
        name: "verdict",
        group: UNGROUPED,
        seconds: seconds(0.0),
        mark,
        message: reasons.join(" "),
        details: reasons.join("\n"),
    })
}

fn seconds(ms: f64) -> String {
    format!("{:.3}", ms.max(0.0) / 1000.0)
}
