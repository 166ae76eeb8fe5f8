//! What was stored before there was a contract still works.

use std::path::Path;

use crate::support::{Finished, Sandbox};
use crate::{deviation_ids, standing_as};

/// The suite holds a divergence of `explore` and the cases of `watch --record`.
fn with_generated_suite(sandbox: &Sandbox, arguments: &str) -> Finished {
    let suite = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/formats/generated-suite-1");
    let mut command = sandbox.command(&format!("{arguments} --out out --suite"));
    Finished::of(command.arg(suite).env("CI", "true"))
}

#[test]
fn generated_cases_pass_on_a_right_service_and_still_show_their_fault() {
    let sandbox = Sandbox::new();
    with_generated_suite(&sandbox, "run")
        .exits(0)
        .says("8 passed")
        .never_says("contract.yaml");

    let _serve = sandbox.serve(
        "--fault history-page-size-sticks",
        &["citizen", "mandatary"],
    );
    with_generated_suite(&sandbox, "run")
        .exits(1)
        .says("7 passed, 1 failed");
}

#[test]
fn a_command_that_needs_a_contract_lends_such_a_suite_the_built_in_one() {
    with_generated_suite(&Sandbox::new(), "explore --steps 20")
        .exits(0)
        .says("has no contract.yaml");
}

#[test]
fn results_with_a_waived_case_gain_a_deviation_and_keep_their_verdict() {
    let sandbox = Sandbox::new();
    let stored = include_str!("../formats/results-1-waived.json");
    sandbox.write("old/results.json", stored);
    sandbox
        .run("report old")
        .says("Verdict: partial")
        .says("1 deviation waived");
    let results = sandbox.json("old/results.json");
    assert_eq!(deviation_ids(&results).len(), 1);
    assert_eq!(standing_as(&results, "verified"), [""; 0]);
    sandbox.run("dossier old --out dossier");
    sandbox.run("verify dossier").exits(0);
    assert!(sandbox.read("dossier/dossier.html").contains("Known."));
}

#[test]
fn a_stored_waiver_of_a_case_no_longer_covers_an_accepted_second_declaration() {
    let sandbox = Sandbox::new();
    let stored = include_str!("../formats/results-1-accepted.json");
    sandbox.write("old/results.json", stored);
    sandbox.run("dossier old --out dossier").exits(1);
    sandbox.run("verify dossier").exits(0);
    sandbox
        .run("report old")
        .says("judged again")
        .says("    answer: 201")
        .never_says("changed afterwards");
}
