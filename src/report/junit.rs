//! Writes JUnit XML, using only the elements and attributes that the schema of Jenkins' xUnit
//! plugin allows.

use std::collections::HashMap;
use std::io::Write;

use minijinja::context;
use minijinja::value::Serde;
use serde::Serialize;

use super::{details, sections, templates, wording};
use crate::results::{CaseResult, DeviationDetail, Outcome, Results, Verdict};

/// The values that `junit.xml` needs for one `testcase` element.
#[derive(Serialize)]
struct TestCase<'a> {
    name: &'a str,
    group: &'a str,
    seconds: String,
    /// The child element that says why the test did not pass. It is `None` for a pass.
    mark: Option<StatusElement>,
    message: String,
    details: String,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
enum StatusElement {
    Failure,
    Error,
    Skipped,
}

const UNGROUPED: &str = "consent-check";
const VERDICT_TEST: &str = "verdict";

pub fn write(results: &Results, out: &mut impl Write) -> anyhow::Result<()> {
    let deviations = results.deviation_details();
    let mut seen_by: HashMap<&str, Vec<DeviationDetail<'_>>> = HashMap::new();
    for detail in &deviations {
        for name in &detail.deviation.cases {
            seen_by.entry(name).or_default().push(*detail);
        }
    }
    let seen = |case: &CaseResult| {
        seen_by
            .get(case.name.as_str())
            .map_or(&[][..], Vec::as_slice)
    };
    let cases = results.cases.iter();
    let mut tests: Vec<_> = cases.map(|case| test(case, seen(case), results)).collect();
    tests.extend(verdict_test(results, &deviations, &tests));
    let count = |mark| tests.iter().filter(|test| test.mark == Some(mark)).count();
    let mut properties = vec![("Verdict", results.judge().as_str().to_owned())];
    properties.extend(sections::facts(results));
    properties.extend(results.waiver_standings().map(|(waiver, standing)| {
        let (name, standing) = (waiver.name(), standing.as_str());
        (
            "Waiver",
            format!("{name} ({standing}). {}", wording::waived(waiver)),
        )
    }));
    let context = context! {
        name => if results.target.is_simulator() { "consent-check on the simulator" } else { UNGROUPED },
        failures => count(StatusElement::Failure),
        errors => count(StatusElement::Error),
        skipped => count(StatusElement::Skipped),
        seconds => seconds(wording::elapsed_ms(results.started_at, results.finished_at)),
        timestamp => results.started_at.strftime("%Y-%m-%dT%H:%M:%SZ").to_string(),
        properties => Serde(&properties),
        tests => Serde(&tests),
    };
    templates::fill(include_str!("junit.xml"), context, out)
}

/// Builds the test for one case. A deviation's full text appears only under the case with its
/// shortest example, and the other cases refer to that one.
fn test<'a>(
    case: &'a CaseResult,
    deviations: &[DeviationDetail<'a>],
    results: &'a Results,
) -> TestCase<'a> {
    let reason = || case.reason.clone().unwrap_or_default();
    let unwaived = deviations
        .iter()
        .find(|it| !it.deviation.waived)
        .or(deviations.first());
    let (mark, message) = match (case.outcome, results.waiver_of(case)) {
        (_, Some(waiver)) if waiver.names_case() && case.reason.is_none() => {
            (Some(StatusElement::Skipped), wording::waived(waiver))
        }
        (Outcome::Error, _) => (Some(StatusElement::Error), reason()),
        (_, Some(_)) if case.reason.is_some() => (Some(StatusElement::Error), reason()),
        (Outcome::Passed, _) | (_, Some(_)) => (None, String::new()),
        (Outcome::Failed, _) => {
            let summary =
                |it: &DeviationDetail<'_>| format!("{}: {}", it.deviation.id, it.finding.summary());
            (
                Some(StatusElement::Failure),
                unwaived.map_or_else(reason, summary),
            )
        }
        (Outcome::Skipped, _) => (Some(StatusElement::Skipped), reason()),
    };
    let printed_in = |detail: &DeviationDetail<'a>| {
        let home = detail.case.map_or(VERDICT_TEST, |it| it.name.as_str());
        (home != case.name).then_some(home)
    };
    TestCase {
        name: &case.name,
        group: case
            .name
            .rsplit_once("::")
            .map_or(UNGROUPED, |(group, _)| group),
        seconds: seconds(case.duration_ms),
        mark,
        message,
        details: details::plain(&details::of_test(case, deviations, printed_in)),
    }
}

/// Builds an extra test that carries the run's verdict. It is needed if the file would otherwise
/// look better than the verdict, or if there are deviations that no case saw.
fn verdict_test(
    results: &Results,
    deviations: &[DeviationDetail<'_>],
    tests: &[TestCase],
) -> Option<TestCase<'static>> {
    let verdict_reasons = results.verdict_reasons();
    let mark = match Verdict::worst_of(&verdict_reasons) {
        Verdict::Failed => Some(StatusElement::Failure),
        Verdict::Incomplete => Some(StatusElement::Error),
        Verdict::Passed | Verdict::Partial => return None,
    };
    let reasons: Vec<_> = verdict_reasons.into_iter().map(|it| it.reason).collect();
    let without_case = deviations.iter().filter(|it| it.case.is_none());
    let without_case: Vec<_> = without_case
        .map(|it| details::plain(&details::of_deviation(it)))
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
