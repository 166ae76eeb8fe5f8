//! What each of the tester's choices leads to, and that the choices give nothing away.

use std::collections::HashSet;

use super::*;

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
