//! Tests the `serve` command and its options.

use crate::process::{ServeProcess, send};
use crate::support::Sandbox;

#[tokio::test]
async fn a_saved_token_outlives_a_restart() {
    let (first, second) = (ServeProcess::start(""), ServeProcess::start(""));
    assert!(first.origin.starts_with("http://127.0.0.1:"));
    let health = second.call_with(first.token("monitor"), "GET /health");
    assert_eq!(health.await.status, 200);
}

#[tokio::test]
async fn a_named_fault_shows() {
    let simulator = ServeProcess::start("--fault declare-without-token");
    let status = async |line| send(simulator.request(line, "")).await.status;
    assert_eq!(status("POST /consent/v2/consents/17073003384").await, 201);
    assert_eq!(status("DELETE /consent/v2/consents/17073003384").await, 401);
}

#[test]
fn faults_are_listed_and_a_misspelt_one_gets_a_suggestion() {
    let sandbox = Sandbox::new();
    let listed = sandbox.run("serve --list-faults");
    listed
        .exits(0)
        .says("declare-without-token")
        .says("[access-token-required]");
    let misspelt = sandbox.run("serve --fault declare-witout-token");
    misspelt
        .exits(2)
        .says("did you mean `declare-without-token`?");
}

#[test]
fn write_config_replaces_its_own_file_and_no_other() {
    let sandbox = Sandbox::new();
    for _ in 0..2 {
        let mut serve = sandbox.start("serve --write-config new/simulator.yaml");
        let ready = serve.wait_for("Ready");
        assert_eq!(sandbox.read("new/simulator.yaml") + &ready, serve.seen());
    }
    sandbox.write("mine.yaml", "base_url: mine");
    sandbox
        .run("serve --write-config mine.yaml")
        .exits(2)
        .says("mine.yaml");
    assert_eq!(sandbox.read("mine.yaml"), "base_url: mine");
}

#[test]
fn bad_options_are_explained() {
    let sandbox = Sandbox::new();
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let listen = format!("serve --listen {}", taken.local_addr().unwrap());
    sandbox.run(&listen).exits(2).says("cannot listen on");
    sandbox
        .run("serve --listen nowhere")
        .exits(2)
        .says("127.0.0.1:8080");
    sandbox
        .run("serve --token-lifetime 10ms")
        .exits(2)
        .says("a second");
}

#[cfg(unix)]
#[test]
fn a_signal_ends_it_cleanly() {
    for signal in ["INT", "TERM"] {
        let mut simulator = ServeProcess::start("");
        simulator.process.signal(signal);
        simulator.process.finish().exits(0);
    }
}
