//! Tests a whole run of `watch`: its verdict, its evidence file, and what is built from that file.

use std::collections::HashSet;

use serde_json::json;

use crate::process::{RawRequest, WatchProcess, accept_all, now};
use crate::support::{OTHER_SSIN, SSIN, Sandbox, Server};

const REPORTS: [&str; 5] = [
    "results.json",
    "junit.xml",
    "report.html",
    "summary.md",
    "exchanges.jsonl",
];

#[test]
fn a_complete_checklist_passes_without_a_token_or_an_ssin_in_any_output() {
    let watch = WatchProcess::start("-vv");
    let token = watch.complete_checklist();
    for line in [
        "GET /consents/8507300332",
        "GET /consents/6201011234",
        "POST /consents/@?patientCardNumber=591191706458",
    ] {
        watch.send(&RawRequest::new(line).token(&token));
    }
    let ended = watch.end();
    ended
        .finished
        .exits(0)
        .says("missing: revocation")
        .says("5 of 5, complete")
        .says("> authorization: Bearer [secret]");
    assert_eq!(ended.results["evidence"], "watch");
    let texts = REPORTS.map(|name| ended.sandbox.read(&format!("out/{name}")));
    for text in texts.into_iter().chain([ended.finished.output()]) {
        for secret in [
            &token[token.len() - 20..],
            &SSIN[..9],
            "6201011234",
            "591191706458",
        ] {
            assert!(!text.contains(secret), "{secret} in {text}");
        }
    }
    ended.sandbox.run("dossier out --out dossier").exits(0);
}

#[test]
fn show_ssin_shows_ssins_and_still_no_token() {
    let watch = WatchProcess::start("--show-ssin");
    let token = watch.complete_checklist();
    let evidence = watch.end().sandbox.read("out/exchanges.jsonl");
    assert!(evidence.contains(SSIN) && !evidence.contains(&token));
}

#[test]
fn the_log_hides_personal_numbers_and_logins_even_where_the_reports_show_ssins() {
    let watch = WatchProcess::start("-vv --show-ssin");
    let token = watch.seed(SSIN, "REVOKED");
    for line in [
        "GET /consents/6201011234",
        "POST /consents/@?patientCardNumber=591191706458",
    ] {
        watch.send(&RawRequest::new(line).token(&token));
    }
    watch.send(&RawRequest::at("POST /auth/token?hint=in-query").body("pin=in-body"));
    let log = watch.end().finished.stderr;
    assert!(log.contains("patientCardNumber=[secret]") && log.contains("> POST /auth/token"));
    for hidden in [SSIN, "6201011234", "591191706458", "in-query", "in-body"] {
        assert!(!log.contains(hidden), "{hidden} in {log}");
    }
}

#[test]
fn no_traffic_or_an_unfinished_checklist_is_incomplete() {
    WatchProcess::start("")
        .end()
        .finished
        .exits(3)
        .says("No request came");
    let watch = WatchProcess::start("");
    watch.send(&RawRequest::new("GET /consents/@").token(&watch.seed(SSIN, "GIVEN")));
    watch
        .end()
        .finished
        .exits(3)
        .says("4 cases of the checklist");
}

#[test]
fn fifty_clients_at_once_lose_no_exchange() {
    let server = Server::start(accept_all);
    let watch = WatchProcess::before(&server, "");
    std::thread::scope(|scope| {
        for client in 0..50 {
            let watch = &watch;
            scope.spawn(move || {
                for number in 0..10 {
                    let call = RawRequest::new("GET /consents/@")
                        .with("X-Id", &format!("{client}-{number}"));
                    assert_eq!(watch.send(&call), Some(200));
                }
            });
        }
    });
    let ended = watch.end();
    let requests = ended
        .evidence()
        .into_iter()
        .map(|entry| entry["exchange"]["request"].to_string());
    assert_eq!(requests.collect::<HashSet<_>>().len(), 500);
    assert_eq!(server.received().len(), 500);
    ended.finished.says("500 exchanges");
}

#[test]
fn after_a_crash_report_has_every_exchange_and_no_earlier_pass_remains() {
    let earlier = WatchProcess::start("");
    earlier.complete_checklist();
    let mut watch = WatchProcess::start_in(earlier.end().sandbox, "");
    watch
        .sandbox
        .run("watch --out out")
        .exits(2)
        .says("another consent-check is writing");
    let token = watch.complete_checklist();
    watch.send(&RawRequest::new("GET /consents/@").token(&token));
    watch.process.signal("KILL");
    watch.process.finish();
    let sandbox = &watch.sandbox;
    assert_eq!(sandbox.json("out/results.json")["verdict"], "incomplete");
    assert_eq!(sandbox.read("out/exchanges.1.jsonl").lines().count(), 5);

    let cut_short = sandbox.read("out/exchanges.jsonl") + "{\"format\":1,\"oper";
    sandbox.write("out/exchanges.jsonl", cut_short);
    for _ in 0..2 {
        let report = sandbox.run("report out");
        report
            .exits(3)
            .says("6 exchanges")
            .never_says("checklist did not run");
    }
}

#[test]
fn evidence_of_format_1_is_read() {
    let sandbox = Sandbox::new();
    let interim = include_str!("../formats/results-1-interim.json");
    sandbox.write("out/results.json", interim);
    let sample = include_str!("exchanges-1.jsonl");
    let report = |evidence: &str| {
        sandbox
            .write("out/exchanges.jsonl", evidence)
            .run("report out")
    };
    report(sample)
        .exits(3)
        .says("2 exchanges")
        .says("has no From");
    report(&sample.replace("\"format\":1", "\"format\":2"))
        .exits(2)
        .says("format 2");
    report(&format!("{sample}?\n")).exits(2).says("line 3 of");
}

#[test]
fn a_command_gets_the_url_and_its_failure_is_never_a_pass() {
    for (exit, code) in [(0, 0), (7, 1)] {
        let sandbox = Sandbox::new();
        let script = format!(
            "echo $CONSENT_CHECK_BASE_URL > url; until [ -e done ]; do sleep 0.05; done; exit {exit}"
        );
        sandbox.write("tests.sh", script);
        let mut watch = WatchProcess::start_in(sandbox, "-- sh tests.sh");
        watch.complete_checklist();
        watch.sandbox.write("done", "");
        watch.process.finish().exits(code);
        assert_eq!(
            watch.sandbox.read("url"),
            format!("http://{}/consent/v2\n", watch.address)
        );
    }
    let interrupted = WatchProcess::start("-- sleep 60");
    interrupted.complete_checklist();
    interrupted
        .end()
        .finished
        .exits(3)
        .says("the command was interrupted");
    Sandbox::new()
        .run("watch -- no-such-program")
        .exits(2)
        .says("cannot start");
}

#[test]
fn recorded_cases_pass_on_the_simulator_twice_and_leave_the_patients_as_found() {
    let watch = WatchProcess::start("--record suite");
    let token = watch.complete_checklist();
    let call = |line: &str| RawRequest::new(line).token(&token);
    let mut calls = vec![
        call("GET /consents/@"),
        call("GET /histories/@"),
        call("DELETE /consents/@"),
        call("GET /consents/@").without("Authorization"),
        call("POST /consents/@").token("garbage-for-a-token"),
        call("DELETE /consents/@").claims(json!({ "exp": now() - 3600 })),
        call("GET /histories/@").claims(json!({ "resource_access": {} })),
        call("POST /consents/85073003329"),
        call("GET /consents/8507300332A"),
        call("DELETE /consents/123"),
        call("GET /histories/85133000105"),
        call(&format!("POST /consents/{OTHER_SSIN}")),
        call("GET /histories/@?pageSize=0"),
        call("GET /histories/@?pageSize=many"),
        call("POST /consents/@?patientCardNumber=000001103225"),
    ];
    for (ssin, state, lines) in [
        (
            "81050003552",
            "DECEASED",
            ["GET /consents", "POST /consents"],
        ),
        (
            "75060898009",
            "NEVER_GIVEN",
            ["GET /consents", "GET /histories"],
        ),
    ] {
        let token = watch.seed(ssin, state);
        calls.extend(lines.map(|line| RawRequest::new(&format!("{line}/{ssin}")).token(&token)));
    }
    calls
        .iter()
        .chain(&calls)
        .for_each(|call| _ = watch.send(call));
    let ended = watch.end();
    let count = calls.len() + 5;
    ended
        .finished
        .exits(0)
        .says(&format!("Recorded {count} cases"));

    let sandbox = &ended.sandbox;
    for file in sandbox.path("suite/cases/recorded").read_dir().unwrap() {
        let text = std::fs::read_to_string(file.unwrap().path()).unwrap();
        assert!(
            !text.contains("eyJ") && !text.contains(&SSIN[..6]),
            "{text}"
        );
    }
    let mut simulator = sandbox.start("serve --write-config simulator.yaml");
    simulator.wait_for("Ready");
    let starts_with_active_consent = || {
        let run = sandbox.run("run --suite suite --config simulator.yaml --strict --out run");
        run.exits(0).says(&format!("{count} passed"));
        let noted = &sandbox.json("run/results.json")["upkeep"][1]["exchanges"][0];
        noted["response"]["body"]
            .as_str()
            .unwrap()
            .contains("GIVEN")
    };
    assert!(starts_with_active_consent() && starts_with_active_consent());
    sandbox
        .run("watch --record suite")
        .exits(2)
        .says("overwrites nothing");
}

#[test]
fn a_malformed_request_keeps_the_session_from_passing_and_a_tls_handshake_does_not() {
    let spaced = RawRequest::new("GET /consents/850730 033 28").text();
    for (request, exit) in [(spaced.as_bytes(), 3), (b"\x16\x03\x01\x02\0\r\n\r\n", 0)] {
        let watch = WatchProcess::start("");
        watch.complete_checklist();
        watch.send_bytes(request);
        watch.end().finished.exits(exit).says("not forwarded");
    }
}

#[test]
fn a_dossier_does_not_miss_the_failure_that_a_killed_session_saved() {
    let mut watch = WatchProcess::start("");
    let token = watch.complete_checklist();
    watch.send(&RawRequest::new("GET /consents/@?foo=1").token(&token));
    watch.process.signal("KILL");
    watch.process.finish();
    let dossier = || watch.sandbox.run("dossier out --out dossier");
    dossier().exits(2).says("consent-check report out");
    watch.sandbox.run("report out").exits(1);
    dossier().exits(1);
}

#[test]
fn an_invalid_ssin_that_also_stands_elsewhere_in_its_refusal_is_no_rewording() {
    let watch = WatchProcess::start("--strict");
    let token = watch.complete_checklist();
    for ssin in ["1", "11", "ssin"] {
        let call = RawRequest::new(&format!("GET /consents/{ssin}")).token(&token);
        assert_eq!(watch.send(&call), Some(400));
    }
    watch.end().finished.exits(0);
}

#[test]
fn under_nohup_a_closed_terminal_does_not_end_the_session() {
    let sandbox = Sandbox::new();
    let words = [env!("CARGO_BIN_EXE_consent-check"), "watch", "--out", "out"];
    let process = crate::support::Running::of(sandbox.program("nohup").args(words));
    let watch = WatchProcess::once_listening(sandbox, process);
    watch.process.signal("HUP");
    watch.complete_checklist();
    watch.end().finished.exits(0);
}
