//! Tests the verdict of `client`, with waivers, `--strict`, `report`, `diff` and `Harness`.

use crate::support::{Finished, Sandbox};
use crate::{client, requirements, tests};

tests![
    an_operation_that_the_software_lacks_is_not_verified,
    a_failure_says_what_it_means_and_how_to_repeat_it,
    the_printed_waiver_lets_the_run_pass_until_the_bug_is_mended,
    waivers_for_the_other_side_are_in_nobody_s_way,
    the_configuration_may_still_have_its_blanks,
    report_and_diff_take_a_run_of_scenarios,
    harness_makes_each_scenario_a_test,
];

const ID: &str = "client-consent-status/any/active";

fn an_operation_that_the_software_lacks_is_not_verified() {
    let sandbox = Sandbox::new();
    client(&sandbox, "--strict", "right")
        .exits(0)
        .says("Not verified: declaration, revocation, history.")
        .says("the software does not have the operation `history`")
        .says("Verdict: partial");
    let unverified = requirements(&sandbox, "not-verified");
    for id in [
        "client-declare-result",
        "client-history-entries",
        "client-revoke-date",
    ] {
        assert!(unverified.iter().any(|found| found == id), "{id}");
    }
    assert!(requirements(&sandbox, "verified").contains(&"client-sign-date".to_owned()));
    client(&sandbox, "client::history", "right")
        .exits(3)
        .says("No case ran.");
    client(&sandbox, "no-such-name", "right")
        .exits(2)
        .says("list --scenarios");
}

fn a_failure_says_what_it_means_and_how_to_repeat_it() {
    let sandbox = Sandbox::new();
    let run = client(
        &sandbox,
        "consult --seed 7",
        "always-active --password hunter22 API_TOKEN=swordfish",
    );
    run.exits(1)
        .says("§5.5")
        .says("the service sent the status REVOKED, and the software took the consent for active")
        .says("A patient who withdrew their consent")
        .says("repeat: consent-check client client::consult::revoked --exact --seed 7 -- ")
        .says("1 deviation")
        .never_says("hunter22")
        .never_says("swordfish");
    assert!(sandbox.read("out/junit.xml").contains(ID));

    let body = |run: &Finished| {
        run.stdout
            .lines()
            .find(|line| line.contains("body:"))
            .unwrap()
            .to_owned()
    };
    let again = |seed| {
        client(
            &sandbox,
            &format!("client::consult::revoked --exact --seed {seed}"),
            "always-active",
        )
    };
    assert_eq!(body(again(7).exits(1)), body(&run));
    assert_ne!(body(again(8).exits(1)), body(&run));
}

fn the_printed_waiver_lets_the_run_pass_until_the_bug_is_mended() {
    let sandbox = Sandbox::new();
    let failed = client(&sandbox, "client::consult", "always-active");
    let waiver = failed
        .stdout
        .lines()
        .find(|line| line.contains("deviation: "))
        .unwrap();
    sandbox.write("consent-check.yaml", format!("waivers:\n{waiver}\n"));
    let waived = client(&sandbox, "", "always-active");
    waived
        .exits(0)
        .says("1 deviation waived")
        .says("waived        Successful consultation");
    client(&sandbox, "", "right").exits(1).says("is unneeded");
    // A file with only waivers is no mistake, but names nothing that `run` could test.
    sandbox.run("check").exits(0).says("serves only `client`");
    sandbox.run("run").exits(2).says("has no `base_url`");
}

fn waivers_for_the_other_side_are_in_nobody_s_way() {
    let sandbox = Sandbox::new();
    let _simulator = sandbox.serve("", &["citizen"]);
    let mut config = sandbox.json("consent-check.yaml");
    let waiver = |key: &str, name, until| serde_json::json!({ key: name, "reason": "Known.", "until": until });
    config["waivers"] = [
        waiver("case", "client::consult::revoked", "2999-01-01"),
        waiver("deviation", ID, "2999-01-01"),
    ]
    .into();
    sandbox
        .write("consent-check.yaml", config.to_string())
        .run("run")
        .exits(0);

    config["waivers"] = [
        waiver("case", "consents::declare", "2999-01-01"),
        waiver("deviation", "declare-created/declare/status", "2001-01-01"),
    ]
    .into();
    client(
        sandbox.write("consent-check.yaml", config.to_string()),
        "client::consult",
        "right",
    )
    .exits(0);
}

fn the_configuration_may_still_have_its_blanks() {
    let sandbox = Sandbox::new();
    sandbox
        .run("init --adapter java")
        .exits(0)
        .says("consent-check client -- java");
    assert!(
        sandbox
            .read("adapter/Adapter.java")
            .contains("class Adapter")
    );
    assert!(!sandbox.path("consent-check.yaml").exists());
    sandbox
        .run("init --adapter java")
        .exits(2)
        .says("already exists");

    sandbox
        .run("init --no-input --base-url http://127.0.0.1:1")
        .exits(0);
    client(&sandbox, "client::consult", "right").exits(0);
    sandbox
        .run("list --scenarios")
        .exits(0)
        .says("client::consult::given");
    sandbox.write("consent-check.yaml", "wavers: []");
    client(&sandbox, "", "right")
        .exits(2)
        .says("did you mean `waivers`?");
}

fn report_and_diff_take_a_run_of_scenarios() {
    let sandbox = Sandbox::new();
    client(&sandbox, "client::consult --seed 1", "right").exits(0);
    sandbox
        .run("report out --out before")
        .exits(0)
        .says("Seed: 1");
    client(&sandbox, "client::consult --seed 2", "right").exits(0);
    sandbox
        .run("diff before out")
        .exits(0)
        .says("No regression.");
    client(&sandbox, "client::consult", "always-active").exits(1);
    sandbox
        .run("diff before out")
        .exits(1)
        .says(&format!("{ID}: new"));
}

fn harness_makes_each_scenario_a_test() {
    let sandbox = Sandbox::new();
    let harness = |mode: &str, arguments: &str, variables: &[(&str, &str)]| {
        let mut command = sandbox.program(std::env::current_exe().unwrap());
        command
            .args(arguments.split_whitespace())
            .env("HARNESS_ADAPTER", mode);
        Finished::of(command.envs(variables.iter().copied()))
    };
    harness("dies-at-once", "--list", &[])
        .exits(0)
        .says("client::consult::revoked: test");
    harness("dies-at-once", "some_other_test", &[]).exits(0);
    assert!(!sandbox.path("reports").exists());

    harness("right", "client::consult client::revoke", &[])
        .exits(0)
        .says("5 passed; 0 failed; 4 ignored");
    harness(
        "always-active",
        "client::consult",
        &[("CONSENT_CHECK_SEED", "7")],
    )
    .exits(1)
    .says("3 passed; 2 failed")
    .says("CONSENT_CHECK_SEED=7 cargo test -- --exact 'client::consult::revoked'");
    assert_eq!(
        sandbox.json("reports/client/results.json")["deviations"][0]["id"],
        ID
    );
    harness("malformed", "client::consult", &[]).exits(3);

    // Under cargo-nextest, each process saves a part.
    let nextest = [("NEXTEST_RUN_ID", "0a1b2c3d")];
    harness("always-active", "--exact client::consult::given", &nextest).exits(0);
    harness(
        "always-active",
        "--exact client::consult::revoked",
        &nextest,
    )
    .exits(1);
    sandbox
        .run("report reports/client")
        .exits(1)
        .says("2 cases: 1 passed, 1 failed")
        .says("Seed: 2587");
}
