//! Tests that a run outlasts a failure to renew its token.

use std::sync::atomic::{AtomicUsize, Ordering};

use jiff::{SignedDuration, Timestamp};
use serde_json::{Value, json};

use crate::fixture::{LoginFixture, RUN, is_refresh};
use crate::support::{Reply, SSIN, Sandbox, Server};

/// Returns a login whose first `count` refreshes get `failure`.
fn failing(count: usize, failure: fn() -> Reply) -> LoginFixture {
    let refreshes = AtomicUsize::new(0);
    let fixture = LoginFixture::with_gateway("", move |request, to| {
        if is_refresh(request) && refreshes.fetch_add(1, Ordering::SeqCst) < count {
            return failure();
        }
        request.forward(to)
    });
    fixture.log_in("").exits(0);
    fixture
}

/// Makes the saved token due for renewal, with almost half a minute left.
fn age_token(fixture: &LoginFixture) {
    let mut files = fixture.login_files().into_iter();
    let path = files
        .find(|path| path.extension().unwrap() == "json")
        .unwrap();
    let mut saved: Value = serde_json::from_slice(&std::fs::read(&path).unwrap()).unwrap();
    let at = |seconds| json!(Timestamp::now() + SignedDuration::from_secs(seconds));
    (saved["obtained_at"], saved["expires_at"]) = (at(-271), at(29));
    std::fs::write(path, saved.to_string()).unwrap();
}

fn refreshes(fixture: &LoginFixture) -> usize {
    fixture.token_requests("refresh_token").len()
}

#[test]
fn a_valid_token_is_used_and_the_refresh_is_tried_again() {
    let failures: [(usize, fn() -> Reply); 4] = [
        (1, || Reply::json(500, json!({ "error": "unknown_error" }))),
        (1, || Reply::bytes(200, "<html>Maintenance</html>")),
        (3, || Reply::status(503)),
        (3, || Reply::status(429)),
    ];
    for (count, failure) in failures {
        let fixture = failing(count, failure);
        age_token(&fixture);
        for _ in 0..2 {
            fixture.sandbox.run(RUN).exits(0);
        }
        assert_eq!(refreshes(&fixture), count + 1);
    }
}

#[test]
fn a_refresh_token_that_may_be_used_up_waits_until_the_token_has_run_out() {
    let failures: [fn() -> Reply; 2] = [Reply::hang_up, || Reply::status(502)];
    for failure in failures {
        let fixture = failing(1, failure);
        age_token(&fixture);
        for _ in 0..2 {
            fixture.sandbox.run(RUN).exits(0);
        }
        assert_eq!(refreshes(&fixture), 1);
        fixture.expire_tokens();
        fixture.sandbox.run(RUN).exits(0);
    }
}

#[test]
fn without_a_valid_token_one_failure_passes_and_an_outage_is_the_providers() {
    let failure = || Reply::json(500, json!({ "error": "unknown_error" }));
    let once = failing(1, failure);
    once.expire_tokens();
    once.sandbox.run(RUN).exits(0);

    let always = failing(usize::MAX, failure);
    always.expire_tokens();
    let run = always.sandbox.run(RUN);
    run.exits(3).says("the identity provider is failing");
    run.never_says("configuration").never_says("registration");
}

#[cfg(unix)]
#[test]
fn a_token_command_that_fails_once_is_run_again() {
    let (sandbox, server) = (Sandbox::new(), Server::start(|_| Reply::status(200)));
    let command = "test -e tried && echo abcdef || { touch tried; exit 1; }";
    let citizen = json!({ "patient": SSIN, "token": { "command": command } });
    let config = json!({ "base_url": server.url, "actors": { "citizen": citizen } });
    sandbox.write("consent-check.yaml", config.to_string());
    sandbox.write("suite/cases/read.yaml", crate::fixture::READ);
    sandbox.run(RUN).exits(0);
}
