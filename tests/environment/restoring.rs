//! The true state ends as it began, or the report names the patient.

use crate::support::{Reply, Sandbox};
use crate::{CITIZEN, Environment, is_citizens_write};

/// `selftest` holds every run against the simulator's true state. `.ci/run` has it do so for the whole catalogue.
#[test]
fn no_stale_read_and_no_refusal_leaves_a_patient_changed_without_a_word() {
    for filter in [
        "frozen",
        "404-cached",
        "forbidden-but-done",
        "revoked-as-given",
    ] {
        let run = Sandbox::new().run(&format!("selftest {filter}"));
        run.exits(0)
            .says(", 0 left a patient changed without a word");
    }
}

#[test]
fn a_patient_whom_nobody_can_read_is_named_once_refusals_are_known_to_take_effect() {
    let environment = Environment::plain(
        "--fault revoke-forbidden-but-done",
        &["citizen", "outsider"],
    );
    let (run, results) = environment.run("security::roles");
    run.exits(1)
        .says("Not restored: the patient of `outsider` may not be as found");
    assert_eq!(results["unrestored"].as_array().unwrap().len(), 1);
}

#[test]
fn a_state_that_was_misread_at_first_is_brought_back_as_it_truly_was() {
    let environment = Environment::plain("--fault consult-revoked-as-given", &["parent"]);
    let (run, _) = environment.run("::parent --settling-time 100ms");
    run.exits(1).never_says("Not restored");
    assert_eq!(
        environment.backend.read("parent", "histories")[0]["operation"],
        "REVOKE_CONSENT"
    );
}

#[test]
fn a_write_with_an_unknown_outcome_is_undone_though_the_reads_deny_it() {
    let frozen = std::sync::OnceLock::new();
    let environment = Environment::new("", CITIZEN, move |_, request, backend| {
        let consent = frozen.get_or_init(|| backend.read("citizen", "consents"));
        match (request.method.as_str(), backend.forward(request)) {
            ("DELETE", _) => Reply::status(502),
            ("GET", _) if request.target.contains("/consents/") => Reply::json(200, consent),
            (_, reply) => reply,
        }
    });
    environment.run("--exact consents::revoke").0.exits(3);
    assert!(environment.backend.is_active("citizen"));
    let writes = environment
        .gateway
        .received()
        .into_iter()
        .filter(is_citizens_write);
    assert_eq!(
        writes.map(|write| write.method).collect::<Vec<_>>(),
        ["DELETE", "POST"]
    );
}

#[test]
fn a_restoring_step_that_skips_names_the_patient() {
    let environment = Environment::plain("", CITIZEN);
    environment.sandbox.write(
        "cases/_upkeep.yaml",
        "upkeep: { actors: citizen, note: note, restore: restore }
steps:
  note: [{ set: { state: GIVEN } }]
  restore: [{ skip: there is no way back }]",
    );
    environment.sandbox.write(
        "cases/revoke.yaml",
        "title: T\nas: citizen\nsteps: [{ request: { method: DELETE, path: '/consents/{{ patient }}' }, expect: { status: 204 } }]",
    );
    environment
        .run("--suite .")
        .0
        .exits(3)
        .says("may not be as found (\"GIVEN\"): there is no way back");
}

#[test]
fn a_waived_500_on_a_needless_write_names_no_patient() {
    let environment = Environment::plain("--fault declare-active-answers-500", CITIZEN);
    let waiver = serde_json::json!({ "deviation": "declare-conflict/declare/server-error", "reason": "R", "until": "2999-01-01" });
    environment.configure(|config| config["waivers"] = [waiver].into());
    environment
        .run("declare-twice --settling-time 0s")
        .0
        .exits(0);
}
