//! What one login can verify.

use serde_json::{Value, json};

use crate::support::{OTHER_SSIN, Sandbox};
use crate::{CITIZEN, Environment, listed};

fn standing<'a>(results: &'a Value, requirement: &str) -> &'a Value {
    let mut rows = results["matrix"].as_array().unwrap().iter();
    &rows.find(|row| row["requirement"] == requirement).unwrap()["standing"]
}

#[test]
fn a_bystander_verifies_biz003_and_is_only_read() {
    let environment = Environment::plain("", &["citizen", "bystander"]);
    let (run, results) = environment.run("");
    run.exits(0);
    assert_eq!(standing(&results, "error-biz003"), "verified");
    let ssin = environment.backend.config["actors"]["bystander"]["patient"]
        .as_str()
        .unwrap();
    let calls = environment
        .gateway
        .received()
        .into_iter()
        .filter(|call| call.target.contains(ssin));
    assert_eq!(
        calls.map(|call| call.method).collect::<Vec<_>>(),
        ["GET", "GET"]
    );
    environment.sandbox.run("doctor").exits(0);

    let faulty = Environment::plain("--fault history-for-any-patient", &["citizen", "bystander"]);
    faulty
        .run("bystander")
        .0
        .exits(1)
        .says("error-biz003/history/accepted");
}

#[test]
fn only_the_bystander_may_lack_a_token_and_it_needs_a_patient_of_its_own() {
    let citizen = json!({ "patient": OTHER_SSIN, "token": { "value": "t" } });
    for (actors, cause) in [
        (
            json!({ "parent": { "patient": OTHER_SSIN } }),
            "`token` is missing",
        ),
        (json!({ "bystander": {} }), "`bystander` has no patient"),
        (
            json!({ "citizen": citizen, "bystander": { "patient": OTHER_SSIN } }),
            "have the same patient",
        ),
    ] {
        let config = json!({ "base_url": "http://127.0.0.1:1", "actors": actors });
        let sandbox = Sandbox::new();
        sandbox
            .write("consent-check.yaml", config.to_string())
            .run("run")
            .exits(2)
            .says(cause);
    }
}

#[test]
fn an_expired_token_verifies_its_requirement_and_without_one_the_cases_are_skipped() {
    let environment = Environment::plain("", CITIZEN);
    let (_, results) = environment.run("expired-token");
    assert_eq!(standing(&results, "access-token-current"), "verified");
    environment.configure(|config| {
        let citizen = &mut config["actors"]["citizen"];
        citizen["expired"] = citizen["token"].clone();
    });
    environment
        .run("expired-token")
        .0
        .says("Skipped 4 cases")
        .says("is still valid");

    let faulty = Environment::plain("--fault revoke-with-expired-token", CITIZEN);
    faulty
        .run("expired-token")
        .0
        .exits(1)
        .says("access-token-current/revoke/accepted");
}

#[test]
fn a_leak_between_two_actors_is_caught_by_their_own_case_alone() {
    for (fault, case) in [
        (
            "revoke-leaks-from-parent-to-citizen",
            "revoke::parent-citizen",
        ),
        (
            "declare-leaks-from-citizen-to-mandatary",
            "declare::citizen-mandatary",
        ),
    ] {
        let options = format!("--fault shortest-histories --fault {fault}");
        let environment = Environment::plain(&options, &["citizen", "parent", "mandatary"]);
        let (run, results) = environment.run(&format!("per-patient-pairs::{case}"));
        run.exits(1).says("a change for one patient changes others");
        assert_eq!(
            listed(&results, "deviations", "requirement"),
            ["consent-per-patient"]
        );
    }
}

#[test]
fn a_bare_409_and_an_older_entrys_author_warn_and_a_wrong_own_author_fails() {
    for (fault, code, list, id) in [
        (
            "error-409-without-body",
            0,
            "warnings",
            "declare-conflict/declare/no-body",
        ),
        (
            "older-entries-of-another-patient",
            0,
            "warnings",
            "history-author/history/older-author",
        ),
        (
            "revoke-recorded-as-another-patients",
            1,
            "deviations",
            "history-author/revoke/wrong-author",
        ),
    ] {
        let (run, results) =
            Environment::plain(&format!("--fault {fault}"), CITIZEN).run("lifecycle");
        run.exits(code);
        assert_eq!(listed(&results, list, "id"), [id]);
    }
}
