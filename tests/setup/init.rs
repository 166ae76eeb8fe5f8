//! Tests the questions that `init` asks and the files that it writes.

use std::io::Write;

use serde_json::{Value, json};

use crate::support::{Finished, SSIN, Sandbox};

const SETTINGS: &str =
    "--name Zorg&Cº:#1 --software Care/1.0 --contact a@example.be --patient 85.07.30-033.28";

pub fn yaml(sandbox: &Sandbox, name: &str) -> Value {
    serde_saphyr::from_str(&sandbox.read(name)).unwrap()
}

fn answering(sandbox: &Sandbox, answers: &str) -> Finished {
    let (input, mut keyboard) = std::io::pipe().unwrap();
    keyboard.write_all(answers.as_bytes()).unwrap();
    drop(keyboard);
    Finished::of(sandbox.command("init").stdin(input))
}

#[test]
fn what_it_writes_passes_doctor_and_a_run() {
    let sandbox = Sandbox::new();
    let mut simulator = sandbox.start("serve");
    simulator.wait_for("Ready");
    let served: Value = serde_saphyr::from_str(simulator.seen()).unwrap();
    let base_url = served["base_url"].as_str().unwrap();
    let init = sandbox.run(&format!(
        "init {SETTINGS} --base-url {base_url} --with-suite"
    ));
    init.exits(0).says("consent-check run --suite suite");
    let token = served["actors"]["citizen"]["token"]["value"]
        .as_str()
        .unwrap();
    for command in [
        "doctor --suite suite",
        "run consents::declare --suite suite --out out",
    ] {
        Finished::of(sandbox.command(command).env("CITIZEN_TOKEN", token)).exits(0);
    }
    let results = sandbox.json("out/results.json");
    assert_eq!(results["partner"]["name"], "Zorg&Cº:#1");
    assert_eq!(results["suite"]["built_in"], true);
    let configuration = sandbox.read("consent-check.yaml");
    let schema = configuration.split(['=', '\n']).nth(1).unwrap();
    assert!(sandbox.json(schema)["definitions"]["Login"].is_object());
    assert!(sandbox.read(".gitignore").contains("/reports/"));
}

#[test]
fn it_asks_again_after_a_wrong_answer() {
    let sandbox = Sandbox::new();
    sandbox.write("my key.p12", "");
    let answers = format!(
        "Soins \"Réunis\"\r\nMy Care\nCare/1\na@example.be\n1490700185\n{SSIN}\napp\n\n\"my key.p12\"\nno\nja\nGitLab\nmvn verify\nmaven 3\nmaven:3\n"
    );
    let init = answering(&sandbox, &answers);
    init.exits(0)
        .says("Name/version without spaces")
        .says("leading zero")
        .says("login citizen");
    let config = yaml(&sandbox, "consent-check.yaml");
    assert_eq!(
        config["base_url"],
        "https://api-acpt.ehealth.fgov.be/consent/v2"
    );
    assert_eq!(config["partner"]["name"], "Soins \"Réunis\"");
    let login = json!({
        "issuer": "https://api-acpt.ehealth.fgov.be/auth/realms/healthcare",
        "client_id": "app",
        "scopes": ["openid"],
        "key": { "file": "my key.p12", "password": { "env": "CONSENT_CHECK_KEYSTORE_PASSWORD" } },
        "refresh_token": { "env": "CITIZEN_REFRESH_TOKEN" },
    });
    assert_eq!(
        config["actors"],
        json!({ "citizen": { "patient": SSIN, "token": { "login": login } } })
    );
    assert!(
        sandbox
            .read("tests/consent.rs")
            .contains("consent_check::Harness::new().run()")
    );
    assert!(!sandbox.path("suite").exists());
    let job = &yaml(&sandbox, ".gitlab-ci.yml")["consent-check-simulator"];
    assert_eq!(job["image"], "maven:3");
    let settings = sandbox.read(".consent-check/settings.sh");
    assert!(settings.contains("test_command='mvn verify'"), "{settings}");
}

#[test]
fn without_answers_it_leaves_blanks_that_doctor_points_at() {
    let sandbox = Sandbox::new();
    let init = sandbox.run("init project --base-url http://127.0.0.1:1");
    init.exits(0)
        .says("fill in name, software, contact, patient");
    let doctor = sandbox.run("doctor --config project/consent-check.yaml");
    doctor
        .exits(2)
        .says("not a software name")
        .says("not an SSIN");
}

#[test]
fn a_wrong_option_writes_nothing() {
    let sandbox = Sandbox::new();
    for options in [
        "--patient 81050103521",
        "--software Care",
        "--keystore a.p12",
        "--ci travis",
        "--test-command make",
        "--ci github --test-command=",
        "--ci github --test-image a'b",
    ] {
        sandbox
            .run(&format!("init {options}"))
            .exits(2)
            .never_says("81050103521");
    }
    assert_eq!(std::fs::read_dir(sandbox.path("")).unwrap().count(), 0);
}

#[test]
fn it_overwrites_nothing() {
    let sandbox = Sandbox::new();
    let own = [
        "consent-check.yaml",
        ".gitignore",
        ".gitlab-ci.yml",
        "tests/consent.rs",
        "suite/cases/a.yaml",
    ];
    for name in own {
        sandbox.write(name, "{} # mine");
    }
    sandbox
        .run(&format!("init {SETTINGS}"))
        .exits(2)
        .says("already exists");
    let everything = "init --with-suite --with-test --ci gitlab";
    sandbox
        .run(everything)
        .exits(0)
        .says("include: .gitlab/consent-check.yml");
    sandbox.run(everything).exits(2).says("nothing was written");
    assert_eq!(own.map(|name| sandbox.read(name)), ["{} # mine"; 5]);
    assert_eq!(sandbox.read("reports/.gitignore"), "*\n");
    assert!(!sandbox.path("suite/schemas").exists());
}
