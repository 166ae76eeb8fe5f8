//! What the tester's answers lead to.

use std::collections::HashSet;

use super::*;
use crate::consent::client::guided::select;
use crate::report::dossier::Dossier;
use crate::results::{Standing, Verdict};

fn deviations(desk: &Desk) -> Vec<String> {
    desk.results()
        .deviations
        .iter()
        .map(|found| found.id.clone())
        .collect()
}

fn standing(desk: &Desk, id: &str) -> Standing {
    desk.results()
        .matrix
        .iter()
        .find(|row| row.requirement == id)
        .unwrap()
        .standing
}

fn dossier_says(desks: &[&Desk]) -> String {
    let folders: Vec<_> = desks.iter().map(|desk| desk.out().to_owned()).collect();
    Dossier::load(&folders).unwrap().summary(Path::new(""))
}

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

/// Returns the labels of one question with which the scenario passes, if all else is answered rightly.
fn passing(name: &str, id: &str) -> Vec<String> {
    let step = Desk::at(name).step();
    let question = step["questions"]
        .as_array()
        .unwrap()
        .iter()
        .find(|question| question["id"] == id);
    let passes = |label: &&str| {
        let desk = Desk::at(name);
        let mut seen = desk.follow();
        seen[id] = (*label).into();
        desk.answer(&seen).unwrap();
        desk.outcome() == Outcome::Passed
    };
    labels(question.unwrap())
        .into_iter()
        .filter(passes)
        .map(str::to_owned)
        .collect()
}

#[test]
fn only_the_choices_that_fit_the_answer_pass() {
    let (vague, down, refusal) = ("An error that gives no", "An error that says", "A refusal");
    let inactive = "There is no consent now";
    for (name, right) in [
        ("consult::given", &["It is given"][..]),
        ("consult::revoked", &["It was withdrawn", inactive]),
        ("consult::deceased", &["It has ended", inactive]),
        ("consult::never-given", &[inactive, "It says outright"]),
        ("history::several", &["A list"]),
        ("history::empty::whole", &["No changes"]),
        ("declare::first", &["The consent is now given"]),
        ("errors::codes::biz004-409", &[vague, refusal]),
        ("trouble::failed::revoke::500", &[vague, down]),
        ("trouble::broken-read::consult::dropped", &[vague, down]),
        (
            "trouble::denied::consult::401",
            &[vague, down, refusal, "It asks to log in"],
        ),
    ] {
        let passing = passing(&format!("client::{name}"), "shows");
        let fits = passing
            .iter()
            .zip(right)
            .all(|(label, start)| label.starts_with(start));
        assert!(fits && passing.len() == right.len(), "{name}: {passing:?}");
    }
}

#[test]
fn of_the_values_only_the_one_that_was_sent_passes() {
    for (name, id) in [
        ("consult::revoked", "given"),
        ("consult::revoked", "withdrawn"),
        ("history::several", "count"),
        ("history::several", "kind"),
        ("dates::history::new-year", "day"),
        ("dates::history::new-year", "time"),
        ("errors::codes::biz004-409", "reason"),
    ] {
        let name = format!("client::{name}");
        let (passing, seen) = (passing(&name, id), Desk::at(&name).follow());
        assert_eq!(passing[1..], [NOT_SHOWN], "{name}, {id}");
        assert!(
            passing[0].starts_with(seen[id].as_str().unwrap()),
            "{name}, {id}"
        );
    }
    assert_eq!(passing("client::consult::given", "withdrawn"), [NOT_SHOWN]);
    assert_eq!(
        passing("client::history::several", "order"),
        ["The newest first", "The oldest first", NOT_SHOWN]
    );
}

#[test]
fn what_the_screen_does_not_show_is_not_verified() {
    let desk = Desk::at("client::consult::revoked");
    let mut seen = desk.follow();
    seen["given"] = NOT_SHOWN.into();
    desk.answer(&seen).unwrap();
    assert_eq!(standing(&desk, "client-sign-date"), Standing::NotVerified);
    assert_eq!(standing(&desk, "client-revoke-date"), Standing::Verified);

    let desk = Desk::at("client::consult::revoked");
    desk.follow();
    desk.answer(&json!({})).unwrap();
    assert_eq!(desk.outcome(), Outcome::Skipped);
    assert_eq!(
        standing(&desk, "client-consent-status"),
        Standing::NotVerified
    );
}

#[test]
fn the_page_does_not_tell_what_is_staged() {
    let (desk, mut first_questions) = (Desk::at_default_round(&ALL, 1), HashSet::new());
    while !desk.step().is_null() {
        let seen = desk.follow();
        let view = desk.view();
        for told in ["client::", "GIVEN", "REVOKED", "BIZ00", "VAL00", "status"] {
            assert!(!view.to_string().contains(told), "{told} in {view}");
        }
        assert_eq!(view["advice"], json!([]));
        first_questions.insert(
            view["step"]["questions"][0]["choices"]
                .as_array()
                .unwrap()
                .iter()
                .map(|choice| choice["label"].to_string())
                .collect::<String>(),
        );
        desk.answer(&seen).unwrap();
    }
    assert_eq!(first_questions.len(), ALL.len());
}

#[test]
fn no_answer_passes_without_a_call() {
    for name in [
        "client::consult::never-given",
        "client::declare::first",
        "client::trouble::failed::history::500",
    ] {
        for label in labels(&Desk::at(name).step()["questions"][0]) {
            let desk = Desk::at(name);
            if name.contains("declare") {
                desk.call("GET", CONSENT);
            }
            assert_eq!(desk.step()["has_call"], false);
            desk.answer(&json!({ "shows": label })).unwrap();
            assert_ne!(desk.outcome(), Outcome::Passed, "{name}: {label}");
        }
    }
}

#[test]
fn software_that_never_connected_is_not_accused_of_a_cache() {
    let desk = Desk::new(&["client::consult::given"], 1);
    let start = json!({ "action": "start", "name": "Portal", "version": "1", "operations": ALL, "time_zone": "" });
    desk.act(start).unwrap();
    desk.answer(&json!({ "shows": "It is given" })).unwrap();
    assert_eq!(
        (desk.results().verdict, deviations(&desk)),
        (Verdict::Incomplete, vec![])
    );
}

#[test]
fn a_portal_need_not_ask_for_the_history_of_a_consent_that_does_not_exist() {
    let desk = Desk::at("client::history::empty::whole");
    desk.call("GET", CONSENT);
    desk.answer(&json!({ "shows": "No changes" })).unwrap();
    assert_eq!(desk.outcome(), Outcome::Passed);
}

#[test]
fn polling_and_clicking_again_neither_use_up_an_error_nor_count_as_retries() {
    for (name, method) in [("consult::500", "GET"), ("revoke::503-html", "DELETE")] {
        let desk = Desk::at(&format!("client::trouble::failed::{name}"));
        assert!((0..40).all(|_| desk.call(method, CONSENT).0 >= 500));
        desk.answer(&desk.follow()).unwrap();
        let case = desk.results().cases.remove(0);
        assert_eq!(
            (case.outcome, &case.warnings[..]),
            (Outcome::Passed, &[][..])
        );
        let judged = case.steps[0].exchanges.last().unwrap();
        assert!(judged.request.method == method && judged.request.url.contains("/consents/"));
    }
}

#[test]
fn a_portal_that_logs_in_again_gets_past_a_401_in_the_end() {
    // The tester may have read the screen before or after that.
    for (shows, expected) in [
        ("It is given", Standing::NotVerified),
        ("An error that gives", Standing::Verified),
        ("It says outright", Standing::Failed),
    ] {
        let mut desk = Desk::at("client::trouble::denied::consult::401");
        for status in [401, 401, 200] {
            desk.token = desk.simulator.actors_at("").unwrap()[0]
                .token
                .clone()
                .unwrap();
            assert!((0..20).all(|_| desk.call("GET", CONSENT).0 == status));
        }
        desk.answer(&json!({ "shows": shows })).unwrap();
        assert_eq!(standing(&desk, "client-denial"), expected);
        assert_eq!(
            desk.outcome() == Outcome::Failed,
            expected == Standing::Failed
        );
    }
}

#[test]
fn a_confirmation_beside_the_old_state_is_named_for_what_is_wrong() {
    for (name, deviation) in [
        (
            "client::revoke::given",
            "client-revoke-result/any/old-state",
        ),
        (
            "client::trouble::failed::revoke::500",
            "client-failure/any/as-result",
        ),
    ] {
        let desk = Desk::at(name);
        desk.follow();
        desk.answer(&json!({ "shows": "A confirmation, but" }))
            .unwrap();
        assert_eq!(deviations(&desk), [deviation]);
    }
}

#[test]
fn a_night_of_polling_does_not_push_the_write_out() {
    let desk = Desk::at("client::declare::first");
    let seen = desk.follow();
    (0..2100).for_each(|_| drop(desk.call("GET", CONSENT)));
    desk.answer(&seen).unwrap();
    assert_eq!(standing(&desk, "client-declare-result"), Standing::Verified);
}

#[test]
fn a_portal_may_ask_for_a_page_of_the_history() {
    let desk = Desk::at("client::history::several");
    let page = desk.call("GET", &format!("{HISTORY}?pageSize=1"));
    desk.answer(&screen("", page)).unwrap();
    assert_eq!(desk.outcome(), Outcome::Passed);
    assert_eq!(
        standing(&desk, "client-history-order"),
        Standing::NotVerified
    );
}

#[test]
fn a_portal_may_also_ask_for_the_last_change_alone() {
    let desk = Desk::at("client::history::several");
    let seen = desk.follow();
    desk.call("GET", &format!("{HISTORY}?pageSize=1"));
    desk.answer(&seen).unwrap();
    assert_eq!(standing(&desk, "client-history-order"), Standing::Verified);
    assert_eq!(desk.outcome(), Outcome::Passed);
}

#[test]
fn a_change_that_was_not_asked_for_is_put_to_the_tester() {
    let desk = Desk::at("client::consult::given");
    desk.call("DELETE", CONSENT);
    assert_eq!(desk.step()["stray"], "other");
    desk.act(json!({ "action": "restage", "step": desk.step()["name"] }))
        .unwrap();
    assert_eq!(desk.step()["stray"], Value::Null);
    desk.call("DELETE", CONSENT);
    desk.answer(&desk.follow()).unwrap();
    assert_eq!(deviations(&desk), ["client-right-call/any/other-write"]);

    let desk = Desk::at("client::declare::first");
    desk.call("POST", CONSENT);
    desk.call("POST", CONSENT);
    assert_eq!(desk.step()["stray"], "twice");
    let view = desk.answer(&json!({ "shows": "A refusal" })).unwrap();
    assert!(
        view["result"]["failures"][0]["sent"][0]
            .as_str()
            .unwrap()
            .ends_with(": 201")
    );
}

#[test]
fn the_time_of_a_browser_abroad_neither_fails_nor_verifies() {
    for (zone, expected) in [
        ("UTC", Standing::NotVerified),
        ("Europe/Brussels", Standing::Failed),
        ("Asia/Kolkata", Standing::Failed),
    ] {
        let desk = Desk::new(&["client::dates::history::new-year"], 1).started(&ALL, zone);
        let at: Timestamp = desk.call("GET", HISTORY).1[0]["timestamp"]
            .as_str()
            .unwrap()
            .parse()
            .unwrap();
        let mut seen = desk.follow();
        seen["day"] = at.strftime("%-d %B %Y").to_string().into();
        seen["time"] = at.strftime("%R").to_string().into();
        desk.answer(&seen).unwrap();
        assert_eq!(
            standing(&desk, "client-history-timestamp"),
            expected,
            "{zone}"
        );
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
