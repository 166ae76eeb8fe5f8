//! Tests `run --openapi` with the built-in suite on the simulator.

use serde_json::json;

use crate::descriptions::{
    OWN, SWAGGER, ids, newer_swagger, sandbox_with, sandbox_with_own_description,
};
use crate::support::Sandbox;

const SCOPE: &str = "openapi/consent/scope-required";

#[test]
fn the_simulator_fits_both_of_its_descriptions_strictly() {
    for (sandbox, file) in [
        (sandbox_with(SWAGGER), "api.json"),
        (sandbox_with_own_description(), OWN),
    ] {
        let run = sandbox.run(&format!("run --strict --openapi {file}"));
        run.exits(0).says("Verdict: passed").says(" 0 skipped");
    }
}

#[test]
fn a_new_required_field_warns_once_however_many_answers_lack_it() {
    let sandbox = sandbox_with(newer_swagger());
    let run = sandbox.run("run --openapi api.json --out out");
    run.exits(0).says("Seen: 4 of its 5 operations");
    assert_eq!(run.output().matches("is a required property").count(), 1);
    let results = sandbox.json("out/results.json");
    assert_eq!(ids(&results["warnings"]), [SCOPE]);
    assert!(results["warnings"][0]["cases"].as_array().unwrap().len() > 5);
}

#[test]
fn strict_fails_a_mismatch_and_blames_no_requirement_of_the_cookbook() {
    let sandbox = sandbox_with(newer_swagger());
    sandbox.run("run --strict --out plain consents::").exits(0);
    sandbox
        .run("run --strict --openapi api.json --out out consents::")
        .exits(1)
        .says("repeat: curl");
    let [plain, results] = ["plain", "out"].map(|out| sandbox.json(&format!("{out}/results.json")));
    assert_eq!(ids(&results["deviations"]), [SCOPE]);
    assert_eq!(results["matrix"], plain["matrix"]);
}

#[test]
fn the_configuration_names_the_file_from_its_own_folder_and_can_waive_a_mismatch() {
    let sandbox = Sandbox::new();
    let _simulator = sandbox.serve("", &["citizen"]);
    let mut config = sandbox.json("consent-check.yaml");
    config["openapi"] = json!("api.json");
    sandbox.write("set-up/api.json", newer_swagger().to_string());
    sandbox.write("set-up/config.yaml", config.to_string());
    let run = "run --strict --config set-up/config.yaml consents::";
    sandbox.run(run).exits(1).says(SCOPE);
    sandbox
        .run("check --config set-up/config.yaml")
        .exits(0)
        .says("$.scope");

    sandbox.write("older.yaml", SWAGGER);
    sandbox.run(&format!("{run} --openapi older.yaml")).exits(0);

    config["waivers"] = json!([{ "deviation": SCOPE, "reason": "Asked.", "until": "2999-01-01" }]);
    sandbox.write("set-up/config.yaml", config.to_string());
    sandbox.run(run).exits(0).says("1 deviation waived");
}

#[test]
fn a_fault_that_breaks_both_the_cookbook_and_the_file_is_told_once() {
    let sandbox = sandbox_with(SWAGGER);
    let _simulator = sandbox.serve("--fault consult-without-status", &["citizen"]);
    sandbox.run("run --out plain").exits(1);
    sandbox.run("run --out out --openapi api.json").exits(1);
    let [plain, results] = ["plain", "out"].map(|out| sandbox.json(&format!("{out}/results.json")));
    for list in ["deviations", "warnings"] {
        assert_eq!(ids(&results[list]), ids(&plain[list]));
    }
    let steps = results["cases"].to_string();
    assert!(steps.contains("openapi/consent/status-required"));
}

#[test]
fn a_wrong_status_explains_the_body_that_comes_with_it() {
    let sandbox = sandbox_with(SWAGGER);
    let _simulator = sandbox.serve("--fault val002-answers-200", &["citizen"]);
    let run = sandbox.run("run --openapi api.json validation::ssin::consult");
    run.exits(1).never_says("breaks api.json");
}

#[test]
fn every_report_names_the_file_and_what_was_seen_of_it() {
    let file = newer_swagger().to_string();
    let hash = aws_lc_rs::digest::digest(&aws_lc_rs::digest::SHA256, file.as_bytes());
    let (sandbox, hash) = (sandbox_with(file), hex::encode(hash));
    sandbox
        .run("run --openapi api.json --out out")
        .exits(0)
        .says(&hash[..16]);
    sandbox.run("dossier out --out dossier").exits(0);
    for page in ["out/report.html", "out/summary.md", "dossier/dossier.html"] {
        let text = sandbox.read(page);
        for part in [&hash, "api.json", "version 2.1", "exclusions", "not seen"] {
            assert!(text.contains(part), "no {part} in {page}");
        }
    }
    let operations = &sandbox.json("out/results.json")["openapi"]["operations"];
    assert_eq!(
        operations[1],
        json!({
            "name": "DELETE /consents/{patientSsin}",
            "listed": ["204", "400", "404", "409", "500"],
            "seen": ["204", "400", "401", "403", "404", "409"],
        })
    );
    assert_eq!(operations[4]["seen"], json!([]));
}

#[test]
fn parts_of_a_run_merge_only_if_they_had_the_same_file() {
    let sandbox = sandbox_with(SWAGGER);
    let _simulator = sandbox.serve("", &["citizen"]);
    sandbox
        .run("run --openapi api.json --out a --exact consents::declare")
        .exits(0);
    sandbox
        .run("run --openapi api.json --out b histories::")
        .exits(0);
    sandbox.run("run --out c histories::").exits(0);
    sandbox.run("report a b --out ab").exits(0);
    let operations = &sandbox.json("ab/results.json")["openapi"]["operations"];
    let has_seen = |at: usize, status| operations[at]["seen"].to_string().contains(status);
    assert!(has_seen(0, "201") && has_seen(3, "200"), "{operations}");
    sandbox
        .run("report a c --out ac")
        .exits(2)
        .says("the same OpenAPI file");
}
