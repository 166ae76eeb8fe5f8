//! Tests that `explore` finds and shrinks the simulator's faults, and reports nothing on a correct
//! service.

use crate::support::{SSIN, Sandbox};

/// Checks that `explore` blames the fault on `requirement`, and shrinks it to `calls` calls. Each
/// test passes a seed that meets its fault early; `.ci/steps/explore.sh` does the longer search.
fn finds_and_shrinks(fault: &str, seed: u64, requirement: &str, calls: usize) {
    let sandbox = Sandbox::new();
    let faulty = sandbox.serve(&format!("--fault {fault}"), &["citizen"]);
    let found = sandbox.run(&format!("explore --seed {seed} --steps 80 --out out"));
    found.exits(1).says("run --suite").never_says(SSIN);
    found.says(&format!("--- {requirement}/"));
    let name = format!("seed-{seed}-shrunk");
    let case = sandbox.read(&format!("out/divergence/cases/explored/{name}.yaml"));
    assert_eq!(case.matches("\n  - ").count(), calls, "{case}");
    assert_eq!(sandbox.json("out/results.json")["verdict"], "failed");

    let repeat = "run --suite out/divergence";
    sandbox.run(repeat).exits(1).says(&name);
    drop(faulty);
    let _mended = sandbox.serve("", &["citizen"]);
    sandbox.run(repeat).exits(0);
}

#[test]
fn a_stale_status_that_the_next_read_gives_away() {
    finds_and_shrinks("consult-stale-after-bad-page-size", 9, "consult-revoked", 4);
}

#[test]
fn a_lost_entry_that_only_a_fourth_call_shows() {
    finds_and_shrinks(
        "revoke-unrecorded-after-two-conflicts",
        10,
        "history-entry-per-change",
        4,
    );
}

#[test]
fn a_page_size_that_sticks() {
    finds_and_shrinks("history-page-size-sticks", 1, "history-complete", 3);
}

#[test]
fn two_declarations_that_both_succeed() {
    finds_and_shrinks("declare-race", 1, "declare-conflict", 1);
}

#[test]
fn a_fault_that_the_set_up_meets_first_is_saved_too() {
    let sandbox = Sandbox::new();
    let _serve = sandbox.serve("--fault history-without-author", &["citizen"]);
    sandbox
        .run("explore --steps 10 --out out")
        .exits(1)
        .says("history-shape/history/author-required");
    sandbox.run("run --suite out/divergence").exits(1);
}

#[test]
fn lawful_variants_are_no_divergence() {
    let actors = ["citizen", "parent", "outsider", "monitor", "professional"];
    for variant in [
        "every-code-under-400",
        "times-tie",
        "card-ignored",
        "nulls-left-out",
    ] {
        let sandbox = Sandbox::new();
        let _serve = sandbox.serve(&format!("--fault {variant}"), &actors);
        let quiet = sandbox.run("explore --seed 2 --steps 160 --out out");
        quiet.exits(0).says("160 of 160 calls");
        assert!(!sandbox.path("out/divergence").exists());
    }
}

#[test]
fn with_no_target_it_explores_the_simulator_and_goes_into_a_dossier() {
    let sandbox = Sandbox::new();
    let explored = sandbox.run("explore --steps 20 --out out");
    explored.exits(0).says("simulator").says("from the seed");
    assert_eq!(sandbox.json("out/results.json")["evidence"], "explore");
    // The dossier is incomplete, because generated sequences do not replace the suite.
    sandbox.run("dossier out --out dossier").exits(3);
    assert!(
        sandbox
            .read("dossier/dossier.html")
            .contains("Generated sequences")
    );
}
