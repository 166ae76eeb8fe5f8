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
    for origin in [
        "*",
        "portal.example",
        "https://portal.example/app",
        "https://*.example",
    ] {
        let refused = sandbox.run(&format!("serve --cors-origin {origin}"));
        refused.exits(2).says("such as https://portal.example:4200");
    }
    let with_path = sandbox.run("serve --listen 0 --public-url http://a.example/consent/v2");
    with_path.exits(2).says("no path");
    sandbox
        .run("serve -- no-such-program")
        .exits(2)
        .says("cannot start `no-such-program`");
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

#[cfg(unix)]
#[test]
fn json_is_one_line_and_nothing_else() {
    let sandbox = Sandbox::new();
    let mut serve = sandbox.start("serve --json --fault declare-answers-200");
    let line = serve.wait_for("base_url");
    serve.signal("TERM");
    assert_eq!(serve.finish().exits(0).stdout, line);
    let printed: serde_json::Value = serde_json::from_str(&line).unwrap();
    let origin = printed["base_url"]
        .as_str()
        .unwrap()
        .strip_suffix("/consent/v2")
        .unwrap();
    assert_eq!(
        printed["issuer"],
        format!("{origin}/auth/realms/healthcare")
    );
    assert_eq!(printed["actors"]["citizen"]["patient"], "85073003328");
    assert!(
        printed["actors"]["parent"]["token"]
            .as_str()
            .unwrap()
            .starts_with("eyJ")
    );
}

#[cfg(unix)]
#[test]
fn a_command_gets_the_variables_and_gives_the_exit_code() {
    let sandbox = Sandbox::new();
    sandbox.write("show.sh", "echo $CONSENT_CHECK_PATIENT $CONSENT_CHECK_BASE_URL $CONSENT_CHECK_ISSUER $CONSENT_CHECK_TOKEN; exit 42");
    let shown = sandbox.run("serve -- sh show.sh");
    let words: Vec<&str> = shown.exits(42).stdout.split_whitespace().collect();
    let ["85073003328", base_url, issuer, token] = words[..] else {
        panic!("{words:?}")
    };
    assert_eq!(
        issuer,
        base_url.replace("/consent/v2", "/auth/realms/healthcare")
    );
    assert_eq!(crate::login_client::claims(&token.into())["iss"], issuer);

    sandbox.write("die.sh", "kill -KILL $$");
    sandbox.run("serve -- sh die.sh").exits(137);
}

#[cfg(unix)]
#[test]
fn a_command_that_outlasts_a_signal_is_killed_and_does_not_pass() {
    let sandbox = Sandbox::new();
    sandbox.write("wait.sh", "echo started; exec sleep 600");
    let mut serve = sandbox.start("serve -- sh wait.sh");
    serve.wait_for("started");
    serve.signal("TERM");
    serve.finish().exits(137);
}
