//! One judge for every command, and reports that name each deviation once.

mod contract;
mod deviations;
mod stored;
#[path = "../support/mod.rs"]
mod support;
mod tied_checks;
mod waivers;

use serde_json::{Value, json};
use support::{Finished, Running, Sandbox};

/// A faulty simulator, which is the target of a sandbox with its citizen alone.
struct Faulty {
    sandbox: Sandbox,
    config: Value,
    _serve: Running,
}

impl Faulty {
    fn start(faults: &[&str]) -> Self {
        let sandbox = Sandbox::new();
        let options: String = faults
            .iter()
            .map(|fault| format!(" --fault {fault}"))
            .collect();
        let serve = sandbox.serve(&options, &["citizen"]);
        let config = sandbox.json("consent-check.yaml");
        Self {
            sandbox,
            config,
            _serve: serve,
        }
    }

    fn run(&self, arguments: &str) -> Finished {
        self.sandbox.run(arguments)
    }

    fn waive(&self, waivers: Value) {
        let mut config = self.config.clone();
        config["waivers"] = waivers;
        self.sandbox.write("consent-check.yaml", config.to_string());
    }

    /// Runs `run`, `explore`, `perf` and `watch`, each with these options and an `--out` folder of its name. The
    /// software that `watch` sees is the suite's recommended cases.
    fn each_command(&self, options: &str) -> [(&'static str, Finished); 4] {
        let command = |name: &str, more: &str| {
            self.sandbox
                .command(&format!("{name} {more} {options} --out {name}"))
        };
        let mut watch = command("watch", "");
        watch.args([
            "--",
            env!("CARGO_BIN_EXE_consent-check"),
            "run",
            "--suite",
            "client",
            "--out",
            "client-run",
        ]);
        self.sandbox.write("client/cases/checklist.yaml", CLIENT);
        [
            ("run", command("run", "--tag recommended")),
            ("explore", command("explore", "--seed 1 --steps 20")),
            (
                "perf",
                command(
                    "perf",
                    "--cycles 1 --rate 20 --duration 300ms --page-size 99",
                ),
            ),
            ("watch", watch),
        ]
        .map(|(name, mut command)| (name, Finished::of(&mut command)))
    }
}

/// Makes the calls of the checklist, and takes any answer.
const CLIENT: &str = "
title: The checklist
as: citizen
steps:
  - { request: { method: DELETE, path: &consent '/consents/{{ patient }}' }, expect: &any { status: [2xx, 4xx] } }
  - { request: { method: POST, path: *consent }, expect: *any }
  - { request: { method: POST, path: *consent }, expect: *any }
  - { request: { path: *consent }, expect: *any }
  - { request: { path: '/histories/{{ patient }}' }, expect: *any }
  - { request: { method: DELETE, path: *consent }, expect: *any }
";

fn waiver(deviation: &str) -> Value {
    json!({ "deviation": deviation, "reason": "Reported.", "until": "2999-01-01" })
}

fn deviation_ids(results: &Value) -> Vec<&str> {
    let deviations = results["deviations"].as_array().unwrap().iter();
    deviations
        .map(|deviation| deviation["id"].as_str().unwrap())
        .collect()
}

fn standing_as<'a>(results: &'a Value, standing: &str) -> Vec<&'a str> {
    let rows = results["matrix"].as_array().unwrap().iter();
    let rows = rows.filter(|row| row["standing"] == standing);
    rows.map(|row| row["requirement"].as_str().unwrap())
        .collect()
}
