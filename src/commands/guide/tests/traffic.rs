//! How the software's requests count: none at all, polls, pages, and changes that were not asked for.

use super::*;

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
