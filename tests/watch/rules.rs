//! Tests each client requirement with requests that meet it and requests that break it.

use std::io::Write;
use std::net::TcpStream;
use std::sync::atomic::{AtomicBool, Ordering};

use serde_json::json;

use crate::process::{RawRequest, WatchProcess, accept_all, jwt, now};
use crate::support::{OTHER_SSIN, Reply, SSIN, Server, hang_up};

#[test]
fn each_rule_on_a_single_request_is_kept_and_broken() {
    let read = || RawRequest::new("GET /consents/@");
    let with_card = || RawRequest::new("POST /consents/@?patientCardNumber=591191706458");
    let in_url = format!("GET /consents/@?x={}", jwt(json!({ "sub": "someone" })));
    let breaches = [
        ("token-sent", "failed", read().without("Authorization")),
        (
            "token-sent",
            "failed",
            read().with("Authorization", "Basic YTpi"),
        ),
        (
            "token-current",
            "failed",
            read().claims(json!({ "exp": now() - 3600 })),
        ),
        (
            "token-current",
            "warned",
            read().claims(json!({ "exp": now() - 1 })),
        ),
        ("token-confidential", "failed", RawRequest::new(&in_url)),
        (
            "token-confidential",
            "failed",
            RawRequest::new("GET /consents/@?access_token=opaque"),
        ),
        ("user-agent", "warned", read().without("User-Agent")),
        (
            "user-agent-form",
            "warned",
            read().with("User-Agent", "curl/8.5.0"),
        ),
        ("from", "warned", read().without("From")),
        ("from", "warned", read().with("From", "operations")),
        (
            "known-operation",
            "failed",
            RawRequest::new("PUT /consents/@"),
        ),
        (
            "known-operation",
            "failed",
            RawRequest::new("GET /consent/@"),
        ),
        (
            "known-parameters",
            "failed",
            RawRequest::new("GET /histories/@?pagesize=2"),
        ),
        (
            "ssin-valid",
            "failed",
            RawRequest::new("DELETE /consents/85073003329"),
        ),
        (
            "page-size-positive",
            "failed",
            RawRequest::new("GET /histories/@?pageSize=0"),
        ),
        (
            "page-size-positive",
            "failed",
            RawRequest::new("GET /histories/@?pageSize=two"),
        ),
        (
            "no-card-number",
            "warned",
            with_card().claims(json!({ "profile_option": "PARENT" })),
        ),
    ];
    let server = Server::start(accept_all);
    let watch = WatchProcess::before(&server, "--strict");
    let lawful = [
        read().with("From", "Operations <operations@example.be>"),
        RawRequest::new("GET /histories/@?pageSize=1"),
        RawRequest::new("DELETE /consents/@"),
        with_card().claims(json!({ "profile_option": "PHYSICIAN" })),
    ];
    lawful.iter().for_each(|call| _ = watch.send(call));
    let kept = watch.end();

    let watch = WatchProcess::before(&server, "");
    breaches.iter().for_each(|(.., call)| _ = watch.send(call));
    let broken = watch.end();
    broken.finished.exits(1).says("the client is at fault");
    let evidence = broken.evidence();
    assert_eq!(evidence.len(), breaches.len());
    for ((rule, outcome, _), entry) in breaches.iter().zip(evidence) {
        assert_eq!(kept.outcome(&format!("client::{rule}")), "passed", "{rule}");
        assert_ne!(
            broken.outcome(&format!("client::{rule}")),
            "passed",
            "{rule}"
        );
        let severity = if *outcome == "failed" {
            "failure"
        } else {
            "warning"
        };
        assert_eq!(
            entry["broken"][format!("client-{rule}")]["severity"],
            severity,
            "{entry}"
        );
    }
}

#[test]
fn a_warning_fails_only_under_strict_and_verifies_nothing() {
    for (options, code) in [("", 0), ("--strict", 1)] {
        let watch = WatchProcess::start(options);
        let token = watch.complete_checklist();
        watch.send(
            &RawRequest::new("GET /consents/@")
                .token(&token)
                .without("From"),
        );
        let ended = watch.end();
        ended.finished.exits(code).says("10 of 12 requirements");
    }
}

#[test]
fn an_invalid_request_that_is_rightly_refused_is_a_negative_test() {
    let watch = WatchProcess::start("--strict");
    let token = watch.complete_checklist();
    let call = |line: &str| RawRequest::new(line).token(&token);
    let probes = [
        call("GET /consents/@").without("Authorization"),
        call("GET /consents/@").token("garbage-for-a-token"),
        call("GET /consents/@").claims(json!({ "exp": now() - 3600 })),
        call("POST /consents/85073003329"),
        call("GET /consents/8507300332A"),
        call("GET /consents/123"),
        call(&format!("GET /histories/{OTHER_SSIN}")),
        call("GET /histories/@?pageSize=-1"),
        call("GET /histories/@?pageSize=abc"),
        call("POST /consents/@?patientCardNumber=000001103225"),
        call("DELETE /consents/@"),
    ];
    probes.iter().for_each(|call| _ = watch.send(call));
    let ended = watch.end();
    ended.finished.exits(0);
    let evidence = ended.evidence().into_iter();
    let negatives = evidence.filter(|entry| entry["answer"]["negative"].is_string());
    assert_eq!(negatives.count(), probes.len() + 1);
}

#[test]
fn a_refusal_that_looks_like_an_accident_is_warned_of() {
    let is_first = AtomicBool::new(true);
    let server = Server::start(
        move |request| match is_first.swap(false, Ordering::Relaxed) {
            true => accept_all(request),
            false => Reply::status(401),
        },
    );
    let watch = WatchProcess::before(&server, "");
    let lapsing = RawRequest::new("GET /consents/@").claims(json!({ "exp": now() - 1 }));
    for call in [
        &lapsing,
        &lapsing,
        &RawRequest::new("GET /consents/1490700185"),
    ] {
        watch.send(call);
    }
    let ended = watch.end();
    ended
        .finished
        .says("used until it had expired")
        .says("lost its leading zero");
}

#[test]
fn after_a_lost_answer_the_state_is_read_before_the_write_is_sent_again() {
    let other_patient = format!("GET /consents/{OTHER_SSIN}");
    for (between, outcome) in [
        ("GET /consents/@", "passed"),
        ("GET /histories/@", "passed"),
        ("GET /health", "failed"),
        (&other_patient, "failed"),
    ] {
        let is_first = AtomicBool::new(true);
        let server = Server::start(
            move |request| match is_first.swap(false, Ordering::Relaxed) {
                true => Reply::hang_up(),
                false => accept_all(request),
            },
        );
        let watch = WatchProcess::before(&server, "");
        for line in ["POST /consents/@", between, "POST /consents/@"] {
            watch.send(&RawRequest::new(line));
        }
        assert_eq!(
            watch.end().outcome("client::no-blind-resend"),
            outcome,
            "{between}"
        );
    }
}

#[test]
fn a_client_that_gives_up_has_lost_its_answer_and_the_exchange_is_still_saved() {
    let (arrived, arrival) = std::sync::mpsc::channel();
    let (release, held) = std::sync::mpsc::channel::<()>();
    let (held, is_first) = (std::sync::Mutex::new(held), AtomicBool::new(true));
    let server = Server::start(move |request| {
        if is_first.swap(false, Ordering::Relaxed) {
            arrived.send(()).unwrap();
            let _ = held.lock().unwrap().recv();
        }
        accept_all(request)
    });
    let watch = WatchProcess::before(&server, "");
    let write = RawRequest::new(&format!("DELETE /consents/{SSIN}"));
    let mut impatient = TcpStream::connect(&watch.address).unwrap();
    impatient.write_all(write.text().as_bytes()).unwrap();
    arrival.recv().unwrap();
    hang_up(&impatient);
    watch.send(&write);
    drop(release);
    let ended = watch.end();
    assert_eq!(ended.outcome("client::no-blind-resend"), "failed");
    let answers: Vec<_> = (ended
        .evidence()
        .iter()
        .map(|entry| entry["answer"].to_string()))
    .collect();
    assert_eq!(answers.len(), 2);
    assert_eq!(
        answers
            .iter()
            .filter(|answer| answer.contains("hung up"))
            .count(),
        1
    );
}
