//! Tests the dossier's verdict and its first page.

mod files;

use std::fs;
use std::path::PathBuf;

use serde::Serialize;
use tempfile::TempDir;

use super::*;
use crate::results::Outcome::{self, Error, Failed, Passed};
use crate::results::{
    Evidence, Finding, PERF_FILE, Partner, Perf, RESULTS_FILE, Results, Verdict, sample,
};

/// Returns a run on this day of January, whose only case belongs to the checklist.
fn run(day: u8, evidence: Evidence, outcome: Outcome) -> Results {
    let at = format!("2026-01-{day:02}T09:00:00Z").parse().unwrap();
    let mut results = Results {
        evidence,
        started_at: at,
        finished_at: at,
        ..sample::results(&[outcome])
    };
    results.cases[0].checklist = Some("history".into());
    if evidence == Evidence::Client {
        results.requirements[0].binds = evidence.party();
    }
    results.judged()
}

fn suite(day: u8, outcome: Outcome) -> Results {
    run(day, Evidence::Suite, outcome)
}

fn load(runs: &[Results], perfs: &[Perf]) -> anyhow::Result<Dossier> {
    fn save(name: &str, content: &impl Serialize) -> TempDir {
        let folder = TempDir::new().unwrap();
        fs::write(
            folder.path().join(name),
            serde_json::to_vec(content).unwrap(),
        )
        .unwrap();
        folder
    }
    let mut folders: Vec<_> = runs.iter().map(|run| save(RESULTS_FILE, run)).collect();
    folders.extend(perfs.iter().map(|perf| save(PERF_FILE, perf)));
    let paths: Vec<PathBuf> = folders.iter().map(|dir| dir.path().into()).collect();
    Dossier::load(&paths)
}

/// Returns the verdict with a passed run of the software, and of `perf` if none is given.
fn verdict(runs: &[Results], perfs: &[Perf]) -> Verdict {
    let perfs = if perfs.is_empty() {
        &[sample::perf()]
    } else {
        perfs
    };
    let runs = [runs, &[run(1, Evidence::Client, Passed)]].concat();
    load(&runs, perfs).unwrap().verdict()
}

#[test]
fn the_newest_run_that_settles_the_matter_decides() {
    let filtered = |day, outcome| {
        Results {
            left_out: 3,
            ..suite(day, outcome)
        }
        .judged()
    };
    assert_eq!(
        verdict(&[suite(2, Passed), suite(1, Failed)], &[]),
        Verdict::Passed
    );
    assert_eq!(
        verdict(&[suite(1, Passed), suite(2, Failed)], &[]),
        Verdict::Failed
    );
    assert_eq!(
        verdict(&[suite(1, Failed), suite(1, Passed)], &[]),
        Verdict::Failed
    );
    assert_eq!(
        verdict(&[suite(1, Failed), filtered(2, Passed)], &[]),
        Verdict::Failed
    );
    assert_eq!(
        verdict(&[suite(1, Passed), filtered(2, Failed)], &[]),
        Verdict::Failed
    );
    assert_eq!(verdict(&[filtered(1, Passed)], &[]), Verdict::Partial);
    assert_eq!(verdict(&[suite(1, Error)], &[]), Verdict::Incomplete);
}

#[test]
fn a_failure_stands_until_a_later_run_tries_it_again() {
    let with_second = |day, outcome, name: &str, covers: &str| {
        let mut results = suite(day, Passed);
        let mut second = sample::case(name, outcome);
        second.covers = vec![covers.to_owned()];
        results.cases.push(second);
        results.judged()
    };
    let after_failure = |later: &[Results]| {
        verdict(
            &[&[with_second(1, Failed, "a", "rule")], later].concat(),
            &[],
        )
    };
    let skipped = |day| with_second(day, Outcome::Skipped, "a", "rule");
    assert_eq!(after_failure(&[skipped(2)]), Verdict::Failed);
    assert_eq!(after_failure(&[suite(2, Passed)]), Verdict::Failed);
    assert_eq!(
        after_failure(&[suite(2, Failed), skipped(3)]),
        Verdict::Failed
    );
    let renamed = with_second(2, Passed, "b", "rule");
    assert_eq!(after_failure(&[renamed]), Verdict::Passed);
    let mended = with_second(2, Passed, "a", "rule");
    assert_eq!(after_failure(&[mended, skipped(3)]), Verdict::Passed);
}

#[test]
fn a_later_incomplete_run_is_named_beside_the_verdict() {
    let dossier = load(&[suite(1, Passed), suite(2, Error)], &[]).unwrap();
    let banner = dossier.document().banner;
    assert!(banner.summary.contains("service passed"));
    assert!(
        banner
            .reasons
            .iter()
            .any(|reason| reason.contains("partial or incomplete: 1 later run"))
    );
}

#[test]
fn one_source_never_covers_for_another() {
    for evidence in [Evidence::Watch, Evidence::Explore] {
        assert_eq!(
            verdict(&[run(1, evidence, Failed), suite(2, Passed)], &[]),
            Verdict::Failed
        );
        assert_eq!(
            verdict(&[run(1, evidence, Error), suite(2, Passed)], &[]),
            Verdict::Incomplete
        );
    }
    let mut perf = sample::perf();
    assert_eq!(
        load(&[run(1, Evidence::Explore, Passed)], &[perf.clone()])
            .unwrap()
            .verdict(),
        Verdict::Incomplete
    );
    (perf.operations[0].errors, perf.operations[0].wrong_answers) = (1, 1);
    assert_eq!(verdict(&[suite(9, Passed)], &[perf]), Verdict::Failed);
}

#[test]
fn a_deviation_of_several_sources_is_reported_once_and_waived_only_if_all_waive_it() {
    let seen_by = |evidence, findings: &[Finding], waived: &[&str]| {
        let results = Results {
            evidence,
            waivers: waived
                .iter()
                .copied()
                .map(sample::deviation_waiver)
                .collect(),
            ..sample::with_findings(&[findings])
        };
        results.judged()
    };
    let [a, b, c, d] =
        ["a/get/x", "b/get/x", "c/get/x", "d/get/x"].map(|id| sample::breach(id, &[]));
    let consequence = sample::breach("c/get/x", &["a/get/x"]);
    let runs = [
        seen_by(
            Evidence::Suite,
            &[a, b.clone(), consequence, d],
            &["b/get/x", "d/get/x"],
        ),
        seen_by(
            Evidence::Watch,
            &[c, b, sample::breach("e/get/x", &[])],
            &[],
        ),
    ];
    let dossier = load(&runs, &[]).unwrap();
    let reported: Vec<_> = defects::details(&dossier)
        .iter()
        .map(|detail| (detail.deviation.id.as_str(), detail.deviation.waived))
        .collect();
    assert_eq!(
        reported,
        [
            ("a/get/x", false),
            ("b/get/x", false),
            ("e/get/x", false),
            ("d/get/x", true)
        ]
    );
}

#[test]
fn each_of_the_three_results_rests_on_its_own_runs() {
    use Evidence::{Client, Watch};
    let perf = [sample::perf()];
    let filtered = Results {
        left_out: 1,
        ..run(1, Client, Passed)
    }
    .judged();
    for (runs, perfs, software, rest, verdict) in [
        (
            vec![run(1, Client, Passed), suite(2, Passed)],
            &perf[..],
            "passed",
            "passed, performance passed",
            "passed",
        ),
        (
            vec![suite(2, Passed)],
            &perf,
            "not tested",
            "passed, performance passed",
            "partial",
        ),
        (
            vec![run(1, Client, Passed), suite(2, Passed)],
            &[],
            "passed",
            "passed, performance not tested",
            "partial",
        ),
        (
            vec![run(1, Client, Failed), suite(2, Passed)],
            &perf,
            "failed",
            "passed, performance passed",
            "failed",
        ),
        (
            vec![run(1, Client, Passed), suite(2, Failed)],
            &perf,
            "passed",
            "failed, performance passed",
            "failed",
        ),
        (
            vec![run(1, Client, Error), suite(2, Passed)],
            &perf,
            "not tested",
            "passed, performance passed",
            "incomplete",
        ),
        (
            vec![filtered, suite(2, Passed)],
            &perf,
            "not tested",
            "passed, performance passed",
            "partial",
        ),
        // A proxy cannot see what the software understood.
        (
            vec![run(1, Watch, Passed)],
            &perf,
            "not tested",
            "not tested, performance passed",
            "partial",
        ),
    ] {
        let banner = load(&runs, perfs).unwrap().document().banner;
        assert_eq!(
            banner.summary,
            format!("Results: software {software}, service {rest}")
        );
        assert_eq!(banner.verdict, verdict, "{}", banner.summary);
    }
}

#[test]
fn a_fault_of_the_service_that_watch_saw_does_not_fail_the_software() {
    let watched = Results {
        evidence: Evidence::Watch,
        ..sample::with_findings(&[&[sample::breach("consult-given/get/x", &[])]])
    };
    let runs = [run(1, Evidence::Client, Passed), watched.judged()];
    let summary = load(&runs, &[]).unwrap().document().banner.summary;
    assert!(
        summary.contains("software passed, service failed"),
        "{summary}"
    );
}

#[test]
fn the_example_partner_of_a_rehearsal_is_not_another_piece_of_software() {
    let rehearsal = Results {
        partner: Some(Partner::example()),
        ..suite(2, Passed)
    };
    let dossier = load(&[rehearsal, run(1, Evidence::Client, Passed)], &[]).unwrap();
    assert_eq!(dossier.partner().unwrap().software, "ExampleCare/4.2.0");
    assert!(
        !first_page::remarks(&dossier)
            .concat()
            .contains("different software")
    );
}

/// Returns a `watch` run of ExampleCare/4.3.0 whose request has this `User-Agent`.
fn watched_as(user_agent: &str) -> Results {
    let mut watch = run(1, Evidence::Watch, Passed);
    watch.partner.as_mut().unwrap().software = "ExampleCare/4.3.0".into();
    let headers = &mut watch.cases[0].steps[0].exchanges[0].request.headers;
    headers.push(("user-agent".into(), user_agent.into()));
    watch
}

#[test]
fn the_dossier_names_the_version_that_was_seen() {
    for user_agent in [
        "ExampleCare/4.2.0 connector/1",
        "Mozilla/5.0 (X11) ExampleCare/4.2.0",
    ] {
        let dossier = load(&[watched_as(user_agent)], &[]).unwrap();
        let document = serde_json::to_string(&dossier.document()).unwrap();
        assert!(document.contains("ExampleCare/4.2.0, as seen in User-Agent"));
        assert!(!document.contains("4.3.0"));
        let summary = dossier.summary(Path::new("out"));
        assert!(summary.contains("`partner.software` says ExampleCare/4.3.0"));
    }
    let same = load(&[watched_as("ExampleCare/4.3.0 connector/1")], &[]).unwrap();
    assert!(!same.summary(Path::new("out")).contains("differ"));
}

#[test]
fn watching_consent_check_itself_does_not_test_the_partner_s_software() {
    let runs = [
        watched_as("ExampleCare/4.3.0 consentcheck/0.1.0"),
        suite(2, Passed),
    ];
    let left_out = first_page::left_out(&load(&runs, &[]).unwrap());
    assert!(left_out[0].contains("consent-check sent every request"));
}

#[test]
fn a_suite_that_lacks_the_checklist_s_cases_is_incomplete() {
    assert_eq!(
        verdict(&[sample::results(&[Passed])], &[]),
        Verdict::Incomplete
    );
}

#[test]
fn runs_on_different_targets_are_refused() {
    let mut elsewhere = sample::perf();
    elsewhere.target.base_url = "http://127.0.0.1:9090".into();
    let error = load(&[suite(1, Passed)], &[elsewhere]).err().unwrap();
    assert!(error.to_string().contains("different targets"));
}
