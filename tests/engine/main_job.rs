//! The built-in suite, on the embedded simulator and on a separate one.

use crate::support::{SSIN, Sandbox};
use crate::{Served, answering, expecting, outcomes, run_on, with_case};

#[test]
fn with_no_target_the_simulator_runs_and_everything_says_so() {
    let sandbox = Sandbox::new();
    let run = sandbox.run("run --tag recommended");
    run.exits(0)
        .says("Verdict: partial")
        .never_says("85073003328")
        .never_says("eyJ");
    for line in [run.stdout.lines().next(), run.stdout.lines().last()] {
        assert!(line.unwrap().contains("simulator"), "{line:?}");
    }
    let folder = std::fs::read_dir(sandbox.path("reports"))
        .unwrap()
        .next()
        .unwrap()
        .unwrap()
        .path();
    for name in ["results.json", "junit.xml", "report.html"] {
        let text = std::fs::read_to_string(folder.join(name)).unwrap();
        assert!(
            text.contains("simulator") && !text.contains("85073003328"),
            "{name}"
        );
    }
    sandbox
        .run("run consents::consult --show-ssin --out out")
        .exits(0);
    assert!(
        sandbox
            .read("out/results.json")
            .contains("/consents/85073003328")
    );
}

#[test]
fn the_whole_suite_passes_twice_and_leaves_the_patients_as_found() {
    let sandbox = Sandbox::new();
    let served = Served::start(&sandbox, "");
    let before = served.states();
    sandbox
        .write("all.yaml", &served.config)
        .write("citizen.yaml", served.citizen_only());

    sandbox
        .run("run --config all.yaml --strict --out out")
        .exits(0)
        .says("Verdict: passed on the simulator");
    assert!(
        outcomes(&sandbox).iter().all(|outcome| outcome == "passed")
            && outcomes(&sandbox).len() >= 60
    );
    assert_eq!(served.states(), before);
    assert!(!sandbox.read("out/junit.xml").contains("[secret]"));

    let run = sandbox.run("run --config citizen.yaml --out out");
    run.exits(0)
        .says("Verdict: passed")
        .says("needs the actor `parent`");
    assert!(outcomes(&sandbox).contains(&"skipped".to_owned()));
    assert_eq!(served.states(), before);
}

#[test]
fn a_faulty_service_fails_with_all_that_is_needed_to_repeat_the_call() {
    let sandbox = Sandbox::new();
    let served = Served::start(&sandbox, "--fault declare-without-token");
    sandbox.write("consent-check.yaml", &served.config);
    let run = sandbox.run("run tokens::declare::none");
    run.exits(1)
        .says("contract.yaml:")
        .says("case: security::tokens::declare::none")
        .says("401 or 403")
        .says("§5.1.1");
    run.says("curl -gi -X POST")
        .says("/consents/${CITIZEN_SSIN}");
    assert_eq!(served.states()[0], "GIVEN");
}

#[test]
fn an_outsider_whose_token_has_the_role_is_no_fault_of_the_service() {
    let sandbox = Sandbox::new();
    let served = Served::start(&sandbox, "");
    let (_, citizen) = served.citizen_only().split_once("  citizen:").unwrap();
    let config = format!("{}  outsider:{citizen}", served.citizen_only());
    sandbox
        .write("consent-check.yaml", config)
        .run("run security::roles --out out")
        .exits(3)
        .says("without the role rest-access, but that of `outsider` has it");
    assert!(
        outcomes(&sandbox)
            .iter()
            .all(|outcome| outcome == "skipped")
    );
    // Only the role that the case is about counts.
    sandbox.run("run health-closed::outsider").exits(0);
}

#[test]
fn every_service_requirement_is_covered_or_says_why_not() {
    Sandbox::new().run("check").exits(0).never_says("note:");
    let sandbox = with_case(crate::expecting("{ status: 200 }"));
    sandbox.write(
        "requirements.yaml",
        "requirements: [{ id: lonely, section: '1', text: T }]",
    );
    sandbox
        .run("check --suite .")
        .says("no case covers the requirement `lonely`");
}

#[test]
fn without_a_citizen_the_run_is_incomplete() {
    let sandbox = Sandbox::new();
    let served = Served::start(&sandbox, "");
    sandbox
        .run(&format!("run --base-url {}", served.base_url))
        .exits(3)
        .says("needs the actor `citizen`");
}

#[test]
fn selftest_tells_a_caught_fault_from_a_surviving_one() {
    let sandbox = Sandbox::new();
    sandbox.run("init --with-suite").exits(0);
    std::fs::remove_dir_all(sandbox.path("suite/cases")).unwrap();
    sandbox.write(
        "suite/cases/no-token.yaml",
        "title: T\nas: citizen\nsteps:\n\
         - { token: none, request: { path: '/consents/{{ patient }}' }, expect: { answer: no-token } }",
    );
    sandbox
        .run("selftest consult-without-token --suite suite")
        .exits(0)
        .says("1 of 1 faults caught");
    sandbox
        .run("selftest declare-without-token --suite suite")
        .exits(1)
        .says("SURVIVED");
}

#[test]
fn selftest_refuses_a_suite_without_a_contract() {
    with_case(expecting("{ status: 200 }"))
        .run("selftest --suite .")
        .exits(2)
        .says("the suite has no contract.yaml")
        .says("init --with-suite");
}

#[test]
fn editor_schemas_are_current() {
    for format in [
        "case",
        "scenario",
        "shared",
        "config",
        "requirements",
        "contract",
    ] {
        let stored = format!(
            "{}/schemas/editor/{format}.json",
            env!("CARGO_MANIFEST_DIR")
        );
        let printed = Sandbox::new().run(&format!("schema {format}")).stdout;
        assert!(
            printed == std::fs::read_to_string(&stored).unwrap(),
            "run: consent-check schema {format} > {stored}"
        );
    }
}

#[test]
fn completions_name_the_subcommands() {
    for shell in ["bash", "zsh", "fish", "powershell"] {
        Sandbox::new()
            .run(&format!("completions {shell}"))
            .exits(0)
            .says("dossier");
    }
}

#[test]
fn colour_is_for_terminals_and_yields_to_no_color() {
    let sandbox = Sandbox::new();
    let output = |variables: &[(&str, &str)]| {
        let mut command = sandbox.command("run consents::consult");
        crate::Finished::of(
            command
                .env_remove("NO_COLOR")
                .envs(variables.iter().copied()),
        )
        .output()
    };
    assert!(!output(&[]).contains('\x1b'));
    assert!(output(&[("CLICOLOR_FORCE", "1")]).contains('\x1b'));
    assert!(!output(&[("CLICOLOR_FORCE", "1"), ("NO_COLOR", "1")]).contains('\x1b'));
}

#[test]
fn what_users_type_in_the_wrong_place_is_not_repeated() {
    let (sandbox, server) = (with_case(expecting("{ status: 200 }")), answering("{}"));
    let waiver = format!("waivers: [{{ case: one, reason: for {SSIN}, until: 2999-01-01 }}]");
    run_on(sandbox.write("consent-check.yaml", waiver), &server, "").never_says(SSIN);
    assert!(sandbox.read("out/results.json").contains("for [ssin]"));

    let pasted = format!("actors: {{ citizen: {{ patient: {SSIN}, token: {{ env: s3cr-et }} }} }}");
    sandbox.write(
        "cases/one.yaml",
        expecting("{ status: 200 }") + "as: citizen",
    );
    run_on(sandbox.write("consent-check.yaml", pasted), &server, "")
        .exits(2)
        .says("takes the name of a variable")
        .never_says("s3cr-et");

    sandbox.write(&format!("cases/{SSIN}.yaml"), expecting("{ status: 200 }"));
    run_on(&sandbox, &server, "")
        .exits(2)
        .says("looks like an SSIN")
        .never_says(SSIN);
}
