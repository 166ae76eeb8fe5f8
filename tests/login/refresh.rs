//! Tests that a login is renewed and stays alive. Each refresh token of the simulator works only
//! once.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use serde_json::json;

use crate::fixture::{LoginFixture, RUN, altered_reply, is_refresh};
use crate::support::{Finished, Reply};

#[test]
fn many_threads_and_processes_refresh_once_per_expiry() {
    let fixture = LoginFixture::with_gateway("", |request, to| {
        if is_refresh(request) {
            std::thread::sleep(Duration::from_millis(300));
        }
        request.forward(to)
    });
    let case = fixture.sandbox.read("suite/cases/read.yaml");
    for copy in 0..3 {
        fixture
            .sandbox
            .write(&format!("suite/cases/{copy}.yaml"), &case);
    }
    fixture.log_in("").exits(0);
    for expiries in 1..=2 {
        fixture.expire_tokens();
        let start = |out| fixture.sandbox.start(&format!("{RUN}{out} --jobs 4"));
        for mut run in [1, 2, 3].map(start) {
            run.finish().exits(0);
        }
        assert_eq!(fixture.token_requests("refresh_token").len(), expiries);
    }
}

#[test]
fn a_refresh_token_from_the_environment_gives_way_to_its_successors() {
    let fixture = LoginFixture::new("");
    fixture.configure(json!({ "refresh_token": { "env": "SEED" } }));
    let run = |seed: &str| Finished::of(fixture.sandbox.command(RUN).env("SEED", seed));
    for file in ["first.txt", "second.txt"] {
        fixture.log_in(&format!("--export {file}")).exits(0);
        let seed = fixture.sandbox.read(file);
        for _ in 0..2 {
            run(&format!("{seed}\n")).exits(0);
            fixture.expire_tokens();
        }
        let sent = fixture.token_requests("refresh_token");
        let uses = sent.iter().filter(|form| form["refresh_token"] == seed);
        assert_eq!(uses.count(), 1);
    }
    run("used-up")
        .exits(3)
        .says("new refresh token in the variable SEED");
    run("").exits(2).says("SEED is empty");
    fixture.sandbox.run(RUN).exits(2).says("SEED");
    let again = fixture
        .sandbox
        .run("login citizen --no-browser --export first.txt");
    again.exits(2).says("name a new file");
}

/// Makes the suite's case outlast the login's idle limit without `citizen`, and then need that
/// actor.
fn wait_then_read(fixture: &LoginFixture) {
    let case = fixture.sandbox.read("suite/cases/read.yaml");
    let slow = "steps:\n  - { request: { method: GET, path: /slow }, token: none, expect: { status: 204 } }";
    fixture
        .sandbox
        .write("suite/cases/read.yaml", case.replace("steps:", slow));
}

#[test]
fn a_login_does_not_idle_out_while_its_actor_waits() {
    let fixture =
        LoginFixture::with_gateway("--token-lifetime 3s --idle-limit 6s", |request, to| {
            if !request.target.ends_with("/slow") {
                return request.forward(to);
            }
            std::thread::sleep(Duration::from_secs(7));
            Reply::status(204)
        });
    wait_then_read(&fixture);
    fixture.configure(json!({ "refresh_token": { "env": "SEED" } }));
    fixture.log_in("").exits(0);
    fixture.sandbox.run(RUN).exits(0);
    fixture.log_in("--export seed.txt").exits(0);
    let seed = fixture.sandbox.read("seed.txt");
    Finished::of(fixture.sandbox.command(RUN).env("SEED", seed)).exits(0);
}

#[test]
fn a_valid_token_is_used_though_its_login_cannot_be_renewed() {
    let fixture =
        LoginFixture::with_gateway("--idle-limit 4s", |request, to| match is_refresh(request) {
            true => Reply::json(400, json!({ "error": "invalid_grant" })),
            false => request.forward(to),
        });
    fixture.log_in("").exits(0);
    for _ in 0..2 {
        std::thread::sleep(Duration::from_millis(2100));
        fixture.sandbox.run(RUN).exits(0);
    }
}

#[test]
fn a_refresh_token_that_is_not_replaced_is_kept() {
    let fixture = LoginFixture::with_gateway("", |request, to| {
        altered_reply(request, to, |answer| {
            if is_refresh(request) {
                answer["refresh_token"].take();
            }
        })
    });
    fixture.log_in("").exits(0);
    for _ in 0..2 {
        fixture.expire_tokens();
        fixture.sandbox.run(RUN);
    }
    let sent = fixture.token_requests("refresh_token");
    assert_eq!(sent[0], sent[1]);
}

#[test]
fn an_ended_login_is_an_error_that_says_how_to_renew_it() {
    let without_refresh = LoginFixture::with_gateway("", |request, to| {
        altered_reply(request, to, |answer| drop(answer["refresh_token"].take()))
    });
    let refusing = LoginFixture::with_gateway("", |request, to| match is_refresh(request) {
        true => Reply::json(400, json!({ "error": "invalid_grant" })),
        false => request.forward(to),
    });
    for fixture in [without_refresh, refusing] {
        fixture.log_in("").exits(0);
        fixture.expire_tokens();
        let run = fixture.sandbox.run(RUN);
        run.exits(3).says("run `consent-check login citizen`");
        let results = fixture.sandbox.json("out/results.json");
        assert_eq!(results["cases"][0]["outcome"], "error");
    }
}

#[test]
fn a_login_outlives_an_outage_of_the_provider() {
    let is_down = Arc::new(AtomicBool::new(true));
    let down = is_down.clone();
    let fixture = LoginFixture::with_gateway("", move |request, to| {
        match is_refresh(request) && down.load(Ordering::SeqCst) {
            true => Reply::hang_up(),
            false => request.forward(to),
        }
    });
    fixture.log_in("").exits(0);
    fixture.expire_tokens();
    fixture.sandbox.run(RUN).exits(3).says("identity provider");
    assert_eq!(fixture.token_requests("refresh_token").len(), 1);
    is_down.store(false, Ordering::SeqCst);
    fixture.sandbox.run(RUN).exits(0);
}

#[cfg(unix)]
#[test]
fn an_interrupted_run_still_saves_the_new_refresh_token() {
    let (spent, refreshes) = std::sync::mpsc::channel();
    let fixture = LoginFixture::with_gateway("", move |request, to| {
        let reply = request.forward(to);
        if is_refresh(request) {
            spent.send(()).unwrap();
            std::thread::sleep(Duration::from_millis(500));
        }
        reply
    });
    fixture.log_in("").exits(0);
    fixture.expire_tokens();
    let mut run = fixture.sandbox.start(RUN);
    refreshes.recv_timeout(Duration::from_secs(60)).unwrap();
    run.signal("INT");
    run.finish();
    fixture.expire_tokens();
    fixture.sandbox.run(RUN).exits(0);
}

#[test]
fn a_login_keeps_a_token_that_has_expired_and_the_suite_tries_it() {
    let fixture = LoginFixture::new("--token-lifetime 3s");
    fixture.log_in("").exits(0);
    std::thread::sleep(Duration::from_millis(4100));
    // The other suite renews the login, so the second round finds the old token beside the new one.
    for _ in 0..2 {
        let run = fixture.sandbox.run("run expired-token::consult --out out");
        run.exits(0)
            .says("1 passed")
            .says("1 of 59 requirements verified");
        assert!(!fixture.sandbox.read("out/results.json").contains("eyJ"));
        fixture.sandbox.run(RUN).exits(0);
    }
}

#[test]
fn a_token_that_has_only_just_expired_may_be_taken_and_then_verifies_nothing() {
    let fixture = LoginFixture::new("");
    fixture.log_in("").exits(0);
    let run = || fixture.sandbox.run("run expired-token::consult");
    run()
        .says("Skipped 1 case")
        .says("once its first token has expired");
    fixture.expire_tokens();
    run()
        .exits(0)
        .says("is still taken, as it may be")
        .says("0 of 59 requirements verified");
}
