//! Writes JUnit XML, using only the elements and attributes that the schema of Jenkins' xUnit
//! plugin allows.

use std::collections::HashMap;
use std::io::Write;

use minijinja::context;
use minijinja::value::Serde;
use serde::Serialize;

use super::fill_template;
use crate::report::sections;
use crate::report::text::{details, wording};
use crate::results::{CaseResult, DeviationDetail, Outcome, Results, Verdict};

const UNGROUPED: &str = "consent-check";
const VERDICT_TEST: &str = "verdict";

/// The values that `junit.xml` needs for one `testcase` element.
#[derive(Serialize)]
struct TestCase<'a> {
    name: &'a str,
    group: &'a str,
    seconds: String,
    mark: Option<Mark>,
    message: String,
    details: String,
}

/// The child element that says why a test did not pass.
#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
enum Mark {
    Failure,
    Error,
    Skipped,
}

pub fn write(results: &Results, out: &mut impl Write) -> anyhow::Result<()> {
    let deviations = results.findings().deviation_details();
    let mut seen_by: HashMap<&String, Vec<DeviationDetail<'_>>> = HashMap::new();
    for detail in &deviations {
        for name in &detail.deviation.cases {
            seen_by.entry(name).or_default().push(*detail);
        }
    }
    let mut tests = Vec::new();
    for case in &results.cases {
        let seen = seen_by.get(&case.name).map_or(&[][..], Vec::as_slice);
        tests.push(test(case, seen, results));
    }
    tests.extend(verdict_test(results, &deviations, &tests));
    let count = |mark| tests.iter().filter(|test| test.mark == Some(mark)).count();
    let mut properties = vec![("Verdict", results.judge().as_str().to_owned())];
    properties.extend(sections::facts(results));
    for (waiver, standing) in results.waiver_standings() {
        let (name, standing, terms) = (waiver.name(), standing.as_str(), wording::waived(waiver));
        properties.push(("Waiver", format!("{name} ({standing}). {terms}")));
    }
    let context = context! {
        name => if results.target.is_simulator() { "consent-check on the simulator" } else { UNGROUPED },
        failures => count(Mark::Failure),
        errors => count(Mark::Error),
        skipped => count(Mark::Skipped),
        seconds => seconds(wording::elapsed_ms(results)),
        timestamp => results.started_at.strftime("%Y-%m-%dT%H:%M:%SZ").to_string(),
        properties => Serde(&properties),
        tests => Serde(&tests),
    };
    fill_template(include_str!("junit.xml"), context, out)
}

/// Builds the test for one case. A deviation's full text appears only under the case with its
/// shortest example, and the other cases refer to that one.
fn test<'a>(case: &'a CaseResult, seen: &[DeviationDetail<'a>], results: &Results) -> TestCase<'a> {
    let reason = case.reason.clone().unwrap_or_default();
    // A waiver never hides that a case got no usable answer, which is what its `reason` says.
    let (mark, message) = match (case.outcome, results.waiver_of(case)) {
        (_, Some(_)) if case.reason.is_some() => (Some(Mark::Error), reason),
        (_, Some(waiver)) if waiver.names_case() => (Some(Mark::Skipped), wording::waived(waiver)),
        (Outcome::Error, _) => (Some(Mark::Error), reason),
        (Outcome::Passed, _) | (_, Some(_)) => (None, String::new()),
        (Outcome::Skipped, None) => (Some(Mark::Skipped), reason),
        (Outcome::Failed, None) => {
            let unwaived = seen.iter().find(|detail| !detail.deviation.waived);
            let message = unwaived.or(seen.first()).map_or(reason, |detail| {
                format!("{}: {}", detail.deviation.id, detail.finding.summary())
            });
            (Some(Mark::Failure), message)
        }
    };
    let printed_in = |detail: &DeviationDetail<'a>| {
        let home = detail.case.map_or(VERDICT_TEST, |case| case.name.as_str());
        (home != case.name).then_some(home)
    };
    let (group, _) = case.name.rsplit_once("::").unwrap_or((UNGROUPED, ""));
    TestCase {
        name: &case.name,
        group,
        seconds: seconds(case.duration_ms),
        mark,
        message,
        details: details::plain(&details::of_test(case, seen, printed_in)),
    }
}

/// Builds an extra test that carries the run's verdict. It is needed if the file would otherwise
/// look better than the verdict, or if there are deviations that no case saw.
fn verdict_test(
    results: &Results,
    deviations: &[DeviationDetail<'_>],
    tests: &[TestCase],
) -> Option<TestCase<'static>> {
    let reasons = results.verdict_reasons();
    let mark = match Verdict::worst_of(&reasons) {
        Verdict::Failed => Some(Mark::Failure),
        Verdict::Incomplete => Some(Mark::Error),
        Verdict::Passed | Verdict::Partial => return None,
    };
    let reasons: Vec<_> = reasons.into_iter().map(|why| why.reason).collect();
    let without_case = deviations.iter().filter(|detail| detail.case.is_none());
    let without_case: Vec<_> = without_case
        .map(|detail| details::plain(&details::of_deviation(detail)))
        .collect();
    (!without_case.is_empty() || tests.iter().all(|test| test.mark != mark)).then(|| TestCase {
        name: VERDICT_TEST,
        group: UNGROUPED,
        seconds: seconds(0.0),
        mark,
        message: reasons.join(" "),
        details: [reasons, without_case].concat().join("\n"),
    })
}

fn seconds(ms: f64) -> String {
    format!("{:.3}", ms.max(0.0) / 1000.0)
}
