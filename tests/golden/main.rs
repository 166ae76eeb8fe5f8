//! Golden files: the exit code and the whole terminal output of the commands that users see most.
//!
//! The expected output is in `tests/golden/snapshots/`. After a deliberate change, run
//! `INSTA_UPDATE=always cargo test --test golden`, and read the result with `git diff`.

#[path = "../support/mod.rs"]
mod support;

use std::sync::atomic::{AtomicBool, Ordering};

use regex::Regex;
use serde_json::json;
use support::{ALL_BUT_PROFESSIONAL, Reply, Running, Sandbox, Server};

const RUN_ONE_CASE: &str = "run consents::declare --exact --out out";

/// Each pattern matches text that differs between two runs, and is followed by its replacement.
const PLACEHOLDERS: [(&str, &str); 10] = [
    (r"127\.0\.0\.1:\d+", "127.0.0.1:[port]"),
    (r"(consent-check |consentcheck/)\d[\w.-]*", "${1}[version]"),
    (r"Id-[0-9a-f]{32}", "[correlation id]"),
    (r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d CES?T", "[time]"),
    (r"until: \d{4}-\d\d-\d\d", "until: [date]"),
    (r"expires in \d+ days", "expires in [n] days"),
    // The width of these two durations decides how much padding precedes them.
    (r"(?m)^( PASS| WARN| FAIL) +[\d.]+ m?s", "$1 [duration]"),
    (r"(?m)^ *\+[\d.]+ s:", " [offset]:"),
    (r" in [\d.]+ m?s\b", " in [duration]"),
    // Windows separates the parts of a path with a backslash.
    (r"(\w)\\(\w)", "$1/$2"),
];

/// Runs a command, and returns its exit code and output with placeholders for all that varies.
fn transcript(sandbox: &Sandbox, arguments: &str) -> String {
    let finished = sandbox.run(arguments);
    let text = format!(
        "$ consent-check {arguments}\nexit code: {}\n\n===== stdout\n{}\n===== stderr\n{}",
        finished.code.unwrap(),
        finished.stdout,
        finished.stderr
    );
    PLACEHOLDERS.iter().fold(text, |text, (pattern, with)| {
        let pattern = Regex::new(pattern).unwrap();
        pattern.replace_all(&text, *with).into_owned()
    })
}

/// Starts the simulator, and returns a sandbox that is configured for it with every actor.
fn simulator(options: &str) -> (Sandbox, Running) {
    let sandbox = Sandbox::new();
    let actors = [ALL_BUT_PROFESSIONAL, &["professional"]].concat();
    let simulator = sandbox.serve(options, &actors);
    (sandbox, simulator)
}

#[test]
fn a_pass() {
    let (sandbox, _simulator) = simulator("");
    insta::assert_snapshot!(transcript(&sandbox, RUN_ONE_CASE));
}

#[test]
fn a_deviation() {
    let (sandbox, _simulator) = simulator("--fault declare-answers-200");
    insta::assert_snapshot!(transcript(&sandbox, RUN_ONE_CASE));
}

#[test]
fn an_incident() {
    let (sandbox, _simulator) = simulator("");
    let mut config = sandbox.json("consent-check.yaml");
    let url = config["base_url"].as_str().unwrap().to_owned();
    let has_failed = AtomicBool::new(false);
    let gateway = Server::start(move |request| {
        match request.method == "POST" && !has_failed.swap(true, Ordering::SeqCst) {
            true => Reply::status(500),
            false => request.forward(&url),
        }
    });
    config["base_url"] = format!("{}/consent/v2", gateway.url).into();
    config["settling_time"] = "0s".into();
    sandbox.write("consent-check.yaml", config.to_string());
    insta::assert_snapshot!(transcript(&sandbox, RUN_ONE_CASE));
}

#[test]
fn a_mistake_in_a_case_file() {
    let sandbox = Sandbox::new();
    let case = "\
title: A consent can be read
as: citizen
steps:
  - request: { method: GET, path: '/consents/{{ patient }}' }
    expect:
      stauts: 200
";
    sandbox.write("suite/cases/read.yaml", case);
    insta::assert_snapshot!(transcript(&sandbox, "run --suite suite --out out"));
}

#[test]
fn doctor_on_a_healthy_set_up() {
    let (sandbox, _simulator) = simulator("");
    insta::assert_snapshot!(transcript(&sandbox, "doctor"));
}

#[test]
fn doctor_on_a_set_up_with_problems() {
    let (sandbox, _simulator) = simulator("");
    let mut config = sandbox.json("consent-check.yaml");
    let mut actors = config["actors"].take();
    actors["citizen"]["token"] = actors["outsider"]["token"].clone();
    config["actors"] = json!({
        "citizen": actors["citizen"],
        "newcomer": actors["parent"],
        "monitor": { "token": { "env": "CONSENT_CHECK_UNSET_TOKEN" } },
    });
    sandbox.write("consent-check.yaml", config.to_string());
    insta::assert_snapshot!(transcript(&sandbox, "doctor"));
}
