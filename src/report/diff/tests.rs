//! Tests which differences between two runs count as regressions.

use super::*;
use crate::results::Outcome::{self, Error, Failed, Passed, Skipped};
use crate::results::{Evidence, Perf, Results, Reversal, sample};

fn tests(results: Results) -> SavedRun {
    SavedRun {
        results: Some((Default::default(), results)),
        perf: None,
    }
}

fn measurement(perf: Perf) -> SavedRun {
    SavedRun {
        results: None,
        perf: Some((Default::default(), perf)),
    }
}

/// Returns whether there is a regression, and the summary without its colours.
fn compare(old: SavedRun, new: SavedRun) -> (bool, String) {
    let diff = Diff::between(&old, &new, 50.0).unwrap();
    let text = anstream::adapter::strip_str(&diff.summary()).to_string();
    (diff.regressions() > 0, text)
}

fn outcomes(old: &[Outcome], new: &[Outcome]) -> (bool, String) {
    compare(tests(sample::results(old)), tests(sample::results(new)))
}

#[test]
fn a_step_back_is_a_regression_and_a_standing_failure_is_not() {
    assert!(!outcomes(&[Passed, Failed], &[Passed, Failed]).0);
    assert!(!outcomes(&[Passed, Skipped], &[Passed, Passed, Passed]).0);
    // The standing failure keeps the verdict the same, so only the case can tell.
    for worse in [
        &[Failed, Failed][..],
        &[Failed, Error],
        &[Failed, Skipped],
        &[Failed],
        &[Failed, Passed, Failed],
    ] {
        assert!(outcomes(&[Failed, Passed], worse).0, "{worse:?}");
    }
}

#[test]
fn only_a_pass_mends_a_failure() {
    let (_, text) = outcomes(&[Passed, Failed], &[Passed, Skipped]);
    assert!(text.contains("not shown to be mended"), "{text}");
    let (_, text) = outcomes(&[Failed, Failed], &[Passed, Skipped]);
    assert!(text.contains("consult-given/get/status: mended"), "{text}");
    assert!(text.contains("consult-given: failed -> verified"), "{text}");
}

#[test]
fn a_call_that_is_newly_let_in_is_a_regression_across_suites() {
    let regresses = |reversal| {
        let old = sample::with_findings(&[&[sample::breach("a/post/code", &[])]]);
        let mut finding = sample::breach("a/post/other", &[]);
        finding.reversal = reversal;
        let mut new = sample::with_findings(&[&[finding]]);
        new.suite.hash.clear();
        compare(tests(old), tests(new)).0
    };
    assert!(regresses(Some(Reversal::Accepted)));
    assert!(!regresses(None));
}

#[test]
fn lost_coverage_is_a_regression_across_suites() {
    let mut new = sample::results(&[Passed]);
    new.suite.hash.clear();
    new.cases[0].name = "renamed".into();
    assert!(!compare(tests(sample::results(&[Passed])), tests(new.clone())).0);
    new.cases[0].covers.clear();
    let (regressed, text) = compare(tests(sample::results(&[Passed])), tests(new));
    assert!(
        regressed && text.contains("! consult-given: verified -> not verified"),
        "{text}"
    );
}

#[test]
fn an_error_payload_changes_by_its_content_not_its_layout() {
    let answering = |body: &str| {
        let mut results = sample::results(&[Passed]);
        let response = results.cases[0].steps[0].exchanges[0]
            .response
            .as_mut()
            .unwrap();
        (response.status, response.body) = (400, body.into());
        tests(results)
    };
    let old = r#"[{"code":"VAL002","message":"wrong"}]"#;
    let (_, text) = compare(
        answering(old),
        answering(r#"[ {"message": "wrong", "code": "VAL002"} ]"#),
    );
    assert!(!text.contains("payloads"), "{text}");
    let (regressed, text) = compare(answering(old), answering(&old.replace("wrong", "bad")));
    assert!(
        !regressed && text.contains("- \"message\": \"wrong\"\n    + \"message\": \"bad\""),
        "{text}"
    );
}

#[test]
fn a_slowdown_counts_beyond_the_allowance_and_with_enough_samples() {
    let regresses = |p50_ms, samples| {
        let mut new = sample::perf();
        (
            new.operations[0].latency.p50_ms,
            new.operations[0].latency.samples,
        ) = (p50_ms, samples);
        compare(measurement(sample::perf()), measurement(new)).0
    };
    assert!(!regresses(61.0, 150));
    assert!(regresses(62.0, 150));
    assert!(!regresses(620.0, 4));
}

#[test]
fn runs_of_different_kinds_are_refused() {
    let suite = tests(sample::results(&[Passed]));
    let watch = tests(Results {
        evidence: Evidence::Watch,
        ..sample::results(&[Passed])
    });
    assert!(Diff::between(&suite, &watch, 50.0).is_err());
    assert!(Diff::between(&suite, &measurement(sample::perf()), 50.0).is_err());
}
