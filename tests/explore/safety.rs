//! Tests that `explore` is bounded and repeatable, and leaves the patients as it found them.

#[cfg(unix)]
use serde_json::Value;

use crate::support::{Received, Reply, Sandbox, Server};

/// Puts a recording proxy in front of the sandbox's target. `answer` may give a reply in place of
/// the target's.
fn proxy(
    sandbox: &Sandbox,
    answer: impl Fn(&Received) -> Option<Reply> + Send + Sync + 'static,
) -> Server {
    let mut config = sandbox.json("consent-check.yaml");
    let url = config["base_url"].as_str().unwrap().to_owned();
    let proxy =
        Server::start(move |request| answer(request).unwrap_or_else(|| request.forward(&url)));
    config["base_url"] = format!("{}/consent/v2", proxy.url).into();
    sandbox.write("consent-check.yaml", config.to_string());
    proxy
}

#[track_caller]
fn assert_status(sandbox: &Sandbox, actor: &str, status: &str) {
    let case = format!(
        "title: t\nas: {actor}\nsteps:\n  - request: {{ path: '/consents/{{{{ patient }}}}' }}\n    \
         expect: {{ body: {{ status: {status} }} }}"
    );
    sandbox.write("status/cases/status.yaml", case);
    sandbox.run("run --suite status").exits(0);
}

#[test]
fn a_seed_gives_the_same_requests_and_the_patients_are_restored() {
    let requests = |seed: u64| {
        let sandbox = Sandbox::new();
        let _serve = sandbox.serve("", &["citizen", "parent"]);
        let proxy = proxy(&sandbox, |_| None);
        sandbox
            .run(&format!("explore --steps 80 --seed {seed}"))
            .exits(0);
        assert_status(&sandbox, "citizen", "GIVEN");
        assert_status(&sandbox, "parent", "REVOKED");
        let lines = proxy
            .received()
            .into_iter()
            .map(|request| (request.method, request.target));
        lines.collect::<Vec<_>>()
    };
    let first = requests(1);
    assert!((80..130).contains(&first.len()), "{}", first.len());
    assert_eq!(first, requests(1));
    assert_ne!(first, requests(2));
}

#[test]
fn a_newcomer_gets_no_declaration() {
    let sandbox = Sandbox::new();
    let _serve = sandbox.serve("", &["newcomer", "outsider"]);
    let proxy = proxy(&sandbox, |_| None);
    sandbox.run("explore --steps 200 --seed 1").exits(0);
    let sent = |method| {
        proxy
            .received()
            .iter()
            .any(|request| request.method == method)
    };
    assert!(sent("DELETE") && !sent("POST"));
}

#[test]
fn a_lost_answer_is_no_divergence() {
    let sandbox = Sandbox::new();
    let _serve = sandbox.serve("", &["citizen"]);
    let _proxy = proxy(&sandbox, |request| {
        request.target.contains("pageSize").then(Reply::hang_up)
    });
    sandbox.run("explore --seed 1 --out out").exits(3);
    assert!(!sandbox.path("out/divergence").exists());
    assert_status(&sandbox, "citizen", "GIVEN");
}

#[cfg(unix)]
#[test]
fn an_interruption_restores_the_patient_and_is_incomplete() {
    let sandbox = Sandbox::new();
    let _serve = sandbox.serve("--delay 5ms", &["citizen"]);
    let (revoking, revoked) = std::sync::mpsc::channel();
    let _proxy = proxy(&sandbox, move |request| {
        if request.method == "DELETE" {
            let _ = revoking.send(());
        }
        None
    });
    let mut explore = sandbox.start("explore --seed 1 --steps 1000000 --out out");
    revoked.recv().unwrap();
    explore.signal("INT");
    explore.finish().exits(3);
    assert_ne!(sandbox.json("out/results.json")["stopped"], Value::Null);
    assert_status(&sandbox, "citizen", "GIVEN");
}

#[test]
fn a_wrong_set_up_is_refused_before_any_request() {
    let sandbox = Sandbox::new();
    let _serve = sandbox.serve("", &["citizen"]);
    let proxy = proxy(&sandbox, |_| None);
    sandbox.run("explore --steps 0").exits(2).says("--steps");
    sandbox.run("init --with-suite").exits(0);
    std::fs::remove_dir_all(sandbox.path("suite/cases")).unwrap();
    let case = "title: t\nsteps: [{ request: { path: / }, expect: { status: 200 } }]";
    sandbox.write("suite/cases/case.yaml", case);
    sandbox
        .run("explore --suite suite")
        .exits(2)
        .says("shared steps");
    sandbox.write("consent-check.yaml", format!("base_url: {}", proxy.url));
    sandbox.run("explore").exits(2).says("add `citizen`");
    assert!(proxy.received().is_empty());
}
