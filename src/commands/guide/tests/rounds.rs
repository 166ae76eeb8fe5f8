//! The verdict of a round, with its skips and repetitions, and what a dossier makes of it.

use super::*;
use crate::consent::client::guided::select;

#[test]
fn a_right_portal_passes_the_default_round_with_the_whole_checklist() {
    for seed in 1..=3 {
        let desk = Desk::at_default_round(&ALL, seed);
        desk.answer_the_rest();
        let results = desk.results();
        assert_eq!(
            (results.verdict, results.count_warned()),
            (Verdict::Passed, 0)
        );
        assert!(
            results
                .checklist_standing()
                .iter()
                .all(|item| item.standing == Standing::Verified)
        );
        assert!(dossier_says(&[&desk]).contains("software passed"));
        assert_eq!(desk.view()["result"]["gaps"], json!([]));

        let steps = results.cases.iter().flat_map(|case| &case.steps).count();
        let (scenarios, (verified, all)) = (results.cases.len(), results.requirements_verified());
        let manual = include_str!("../../../../docs/guided.md");
        for stated in [
            format!("{scenarios} scenarios, with {steps} steps"),
            format!("{verified} of the {all} requirements"),
        ] {
            assert!(
                scenarios <= 20 && manual.contains(&stated),
                "the manual should say: {stated}"
            );
        }
    }
}

#[test]
fn a_right_portal_passes_each_scenario_that_a_person_can_do() {
    let all = select(&SUITE, Some(SUITE.scenarios.iter().collect())).unwrap();
    // This portal reads plain JSON, and so none of the other encodings.
    let is_plain = |name: &&String| {
        !["byte-order-mark", "latin-1"]
            .iter()
            .any(|end| name.ends_with(end))
    };
    let names: Vec<_> = all
        .iter()
        .map(|scenario| &scenario.name)
        .filter(is_plain)
        .collect();
    assert!(names.len() > 100);
    for (names, seed) in names.chunks(8).zip(0..) {
        let desk = Desk::new(names, seed).started(&ALL, "Europe/Brussels");
        desk.answer_the_rest();
        for case in desk.results().cases {
            assert_eq!(
                (case.outcome, case.findings().next()),
                (Outcome::Passed, None),
                "{}",
                case.name
            );
        }
    }
}

#[test]
fn the_last_attempt_that_was_judged_counts_and_all_are_kept() {
    let desk = Desk::at("client::consult::revoked");
    let first = desk.follow();
    desk.answer(&json!({ "shows": "It is given" })).unwrap();
    desk.again();
    assert_ne!(desk.follow()["given"], first["given"]);
    desk.skip();
    desk.again();
    desk.follow();
    desk.answer(&json!({ "shows": NOT_SHOWN })).unwrap();
    assert_eq!(desk.results().verdict, Verdict::Failed);

    desk.again();
    desk.answer_the_rest();
    let case = desk.results().cases.remove(0);
    let others: Vec<_> = case
        .other_attempts
        .iter()
        .map(|other| other.outcome)
        .collect();
    assert_eq!(
        (case.outcome, others),
        (
            Outcome::Passed,
            vec![Outcome::Failed, Outcome::Skipped, Outcome::Skipped]
        )
    );
    assert!(
        dossier_says(&[&desk])
            .contains("Failed in one attempt, and passed in a later one: 1 scenario.")
    );
}

#[test]
fn software_may_lack_an_operation_but_a_skip_keeps_it_from_passing_in_the_dossier() {
    let reads = ["consult", "history"];
    let lacking = Desk::at_default_round(&reads, 1);
    lacking.answer_the_rest();
    assert_eq!(lacking.results().verdict, Verdict::Partial);
    assert!(dossier_says(&[&lacking]).contains("software passed"));

    let skipping = Desk::at_default_round(&ALL, 1);
    skipping.skip();
    skipping.answer_the_rest();
    assert_eq!(skipping.results().verdict, Verdict::Partial);
    assert_eq!(
        standing(&skipping, "client-consent-status"),
        Standing::NotVerified
    );
    assert!(dossier_says(&[&skipping]).contains("software not tested"));
}

#[test]
fn an_adapters_pass_does_not_hide_a_failure_on_the_screen() {
    let (screens, adapter) = (
        Desk::at("client::consult::revoked"),
        Desk::at_default_round(&ALL, 1),
    );
    screens.follow();
    screens.answer(&json!({ "shows": "It is given" })).unwrap();
    adapter.answer_the_rest();
    let mut results = adapter.results();
    results.evidence = crate::results::Evidence::Client;
    crate::report::write(&results, adapter.out()).unwrap();
    assert!(dossier_says(&[&screens, &adapter]).contains("software failed"));
}

#[test]
fn taking_an_operation_away_does_not_take_its_failure_away() {
    let desk = Desk::at("client::declare::first");
    desk.follow();
    desk.answer(&json!({ "shows": "No message" })).unwrap();
    assert_eq!(
        desk.started(&["consult"], "UTC").results().verdict,
        Verdict::Failed
    );
}
