//! Tests a dossier that has a run of `client`, the partner's additions, and `verify` and `diff` on it.

use crate::support::{Finished, SSIN, Sandbox};
use crate::{command, tests};

tests![
    two_releases_go_into_dossiers_that_diff_compares,
    the_partner_s_additions_are_masked_and_marked_as_theirs,
    stored_results_open_whole,
];

/// Adds the stored sample of a run, as if it had not been made on the simulator.
fn with_service_run() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write(
        "service/results.json",
        include_str!("../formats/results-1.json")
            .replace("\"simulator\"", "\"other\"")
            .replace("x-consent-check-simulator", "x-other"),
    );
    sandbox
}

fn two_releases_go_into_dossiers_that_diff_compares() {
    let sandbox = with_service_run();
    for (version, mode, code, result) in [
        ("4.2", "right", 0, "software passed"),
        ("4.3", "always-active", 1, "software failed"),
    ] {
        Finished::of(command(&sandbox, "", mode).env("VERSION", version)).exits(code);
        sandbox
            .run(&format!("dossier out service --out {version}"))
            .says(result);
        let page = sandbox.read(&format!("{version}/dossier.html"));
        assert!(page.contains("Development tests, on the simulator"));
        assert!(!page.contains("no evidence of acceptance testing"));
        sandbox
            .run(&format!("verify {version}/dossier.zip"))
            .exits(0);
    }
    sandbox
        .run("diff 4.2/dossier.zip 4.3")
        .exits(1)
        .says("Software: ExampleCare/4.2 -> ExampleCare/4.3")
        .says("! The software: passed -> failed")
        .says("client-consent-status/any/active: new");
    sandbox.run("diff 4.3 4.2").exits(0);
    sandbox
        .run("diff 4.2 out")
        .exits(2)
        .says("name two dossiers, or two runs");
    sandbox
        .run("verify out/results.json")
        .exits(2)
        .says("as a dossier's folder or zip archive");
}

fn the_partner_s_additions_are_masked_and_marked_as_theirs() {
    let sandbox = with_service_run();
    let junit = format!(
        "<testsuite><properties><property name=\"db\" value=\"hunter22\"/></properties>\
         <testcase name=\"reads {SSIN}\"/><testcase classname=\"Screens\" name=\"&lt;b&gt;\"><error/></testcase>\
         <system-out>swordfish</system-out></testsuite>"
    );
    sandbox.write("tests/TEST-a.xml", junit).write(
        "changes.txt",
        format!("Mended <i>the</i> crash for {SSIN}.\r\n"),
    );
    sandbox
        .run("dossier service --out d --changes changes.txt --junit tests")
        .says("Of the partner's own tests, 1 failed");
    let page = sandbox.read("d/dossier.html");
    for text in [
        "as the partner states: Mended &lt;i&gt;",
        "2 tests of their own, 1 failed",
        "Screens &lt;b&gt;",
    ] {
        assert!(page.contains(text), "{text}");
    }
    let attached = sandbox.read("d/partner/junit-01.xml");
    assert_eq!(
        roxmltree::Document::parse(&attached)
            .unwrap()
            .root_element()
            .children()
            .count(),
        2
    );
    for secret in [SSIN, "hunter22", "swordfish"] {
        assert!(
            ![&page, &attached, &sandbox.read("d/partner/changes.txt")]
                .iter()
                .any(|text| text.contains(secret))
        );
    }
    sandbox.run("verify d").exits(0);

    for (option, message) in [
        ("--junit changes.txt", "changes.txt is not JUnit XML"),
        ("--junit service", "holds no .xml file"),
        ("--changes nothing.txt", "cannot read nothing.txt"),
    ] {
        sandbox
            .run(&format!("dossier service --out e {option}"))
            .exits(2)
            .says(message);
    }
    assert!(!sandbox.path("e").exists());
}

fn stored_results_open_whole() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "old/results.json",
        include_str!("../formats/results-1-client.json"),
    );
    let stored = sandbox.json("old/results.json");
    sandbox
        .run("report old")
        .says("client-consent-status/any/active")
        .says("Seed: 7");
    assert_eq!(sandbox.json("old/results.json"), stored);
    sandbox
        .run("dossier old --out d")
        .exits(1)
        .says("software failed");
}
