//! A 500, a maintenance page and a closing connection, wherever they fall.

use std::cell::Cell;
use std::sync::{Mutex, OnceLock};
use std::time::{Duration, Instant};

use crate::support::{Received, Reply};
use crate::{
    ALL_BUT_PROFESSIONAL, CITIZEN, Environment, at_many_points, is_citizens_write, listed,
};

/// A little under the number of requests that each run sends.
const CITIZENS_REQUESTS: usize = 158;
const RUNS: [(&[&str], usize); 2] = [(CITIZEN, CITIZENS_REQUESTS), (ALL_BUT_PROFESSIONAL, 355)];

fn page() -> Reply {
    Reply::bytes(200, "<html><h1>Onderhoud</h1></html>").with("content-type", "text/html")
}

/// The write with this number is not sent again before its patient has been read.
fn assert_not_resent_blindly(received: &[Received], number: usize) {
    let (write, later) = received[number..].split_first().unwrap();
    let is_same =
        |request: &&Received| (&request.method, &request.target) == (&write.method, &write.target);
    let before = later.iter().take_while(|request| !is_same(request));
    assert!(write.method == "GET" || before.into_iter().any(|request| request.method == "GET"));
}

#[test]
fn one_500_passes_with_a_warning_whether_or_not_the_call_was_carried_out() {
    for (actors, requests) in RUNS {
        at_many_points(requests, |point| {
            let is_carried_out = point % 2 == actors.len() % 2;
            let environment = Environment::new(
                "--fault shortest-histories",
                actors,
                move |number, request, backend| {
                    if number != point {
                        return backend.forward(request);
                    }
                    if is_carried_out {
                        backend.forward(request);
                    }
                    Reply::status(500)
                },
            );
            let (run, results) = environment.run("--settling-time 300ms");
            run.exits(0)
                .says("warning: the service answered 500 (§8.1.2)");
            assert_eq!(listed(&results, "incidents", "kind"), ["internal-error"]);
            assert_eq!(
                results["incidents"][0]["exchanges"][0]["response"]["status"],
                500
            );
            assert!(environment.backend.is_active("citizen"), "{point}");
            assert_not_resent_blindly(&environment.gateway.received(), point);
        });
    }
}

#[test]
fn an_incident_is_in_every_report_and_fails_only_a_strict_run() {
    let start = || Environment::plain("--fault revoke-works-but-fails-once", CITIZEN);
    let environment = start();
    environment
        .run("--settling-time 0s")
        .0
        .exits(0)
        .says("-> 500 in");
    environment
        .sandbox
        .run("dossier out --out dossier")
        .exits(0);
    for file in [
        "out/report.html",
        "out/summary.md",
        "out/junit.xml",
        "dossier/dossier.html",
    ] {
        let text = environment.sandbox.read(file);
        assert!(text.contains("the service answered 500"), "{file}");
    }
    let (run, results) = start().run("--settling-time 0s --strict");
    run.exits(1);
    assert!(!listed(&results, "matrix", "standing").contains(&"failed"));
}

#[test]
fn a_500_that_recurs_is_a_deviation_and_is_confirmed_only_once() {
    let environment = Environment::plain("--fault declare-answers-500", CITIZEN);
    let (run, results) = environment.run("");
    run.exits(1);
    assert_eq!(
        listed(&results, "deviations", "id"),
        ["declare-created/declare/server-error"]
    );
    assert!(listed(&results, "incidents", "kind").is_empty());
    let cases = results["cases"].as_array().unwrap().iter();
    assert_eq!(
        cases
            .filter(|note| note.to_string().contains("an earlier try"))
            .count(),
        1
    );
}

#[test]
fn a_500_that_keeps_coming_back_is_a_deviation_though_each_second_try_holds() {
    let histories = std::sync::atomic::AtomicUsize::new(1);
    let environment = Environment::new("", CITIZEN, move |_, request, backend| {
        let count = || histories.fetch_add(1, std::sync::atomic::Ordering::SeqCst);
        match request.target.ends_with("/histories/85073003328") && count() % 5 == 0 {
            true => Reply::status(500),
            false => backend.forward(request),
        }
    });
    environment
        .run("")
        .0
        .exits(1)
        .says("history-found/history/server-error");
}

#[test]
fn a_500_on_every_so_many_calls_does_not_keep_hitting_one_step() {
    at_many_points(40, |offset| {
        let period = 12 + offset;
        let environment = Environment::new("", CITIZEN, move |number, request, backend| {
            if number % period == period - 1 {
                return Reply::status(500);
            }
            backend.forward(request)
        });
        let arguments = "consents::lifecycle::citizen --settling-time 100ms";
        environment.run(arguments).0.exits(0);
        assert!(environment.backend.is_active("citizen"));
    });
}

#[test]
fn random_500s_on_all_calls_alike_are_no_deviation() {
    at_many_points(1000, |seed| {
        let dice = Mutex::new(fastrand::Rng::with_seed(seed as u64));
        let environment = Environment::new("", CITIZEN, move |_, request, backend| {
            if dice.lock().unwrap().u8(..100) < 2 {
                return Reply::status(500);
            }
            backend.forward(request)
        });
        let (run, _) = environment.run("--settling-time 100ms");
        run.exits(0);
        environment
            .sandbox
            .run("report out")
            .exits(0)
            .never_says("judged again");
        assert!(environment.backend.is_active("citizen"), "{seed}");
    });
}

#[test]
fn a_maintenance_page_is_waited_out() {
    for (actors, requests) in RUNS {
        at_many_points(requests, |point| {
            let began = OnceLock::new();
            let environment = Environment::new(
                "--fault shortest-histories",
                actors,
                move |number, request, backend| {
                    let is_down =
                        || began.get_or_init(Instant::now).elapsed() < Duration::from_secs(1);
                    if number >= point && is_down() {
                        page()
                    } else {
                        backend.forward(request)
                    }
                },
            );
            let (run, results) = environment.run("--settling-time 2s");
            run.exits(0)
                .says("a web page answered in place of the service");
            assert!(
                listed(&results, "incidents", "kind")
                    .iter()
                    .all(|kind| *kind == "outage")
            );
            assert!(environment.backend.is_active("citizen"), "{point}");
        });
    }
}

#[test]
fn a_maintenance_page_that_stays_is_incomplete_and_blames_nothing() {
    at_many_points(CITIZENS_REQUESTS, |point| {
        let environment = Environment::new("", CITIZEN, move |number, request, backend| {
            if number >= point {
                page()
            } else {
                backend.forward(request)
            }
        });
        let (run, results) = environment.run("--outage-time 1s");
        run.exits(3)
            .says("a web page has answered in place of the service");
        assert!(listed(&results, "deviations", "id").is_empty());
        if !environment.backend.is_active("citizen") {
            run.says("the patient of `citizen` may not be as found");
        }
    });
}

#[test]
fn a_web_page_on_one_route_is_a_deviation() {
    let environment = Environment::new("", CITIZEN, |_, request, backend| {
        if request.target.contains("/histories/") {
            page()
        } else {
            backend.forward(request)
        }
    });
    let (run, results) = environment.run("histories::consult");
    run.exits(1).says("history-shape/history/not-json");
    assert!(listed(&results, "incidents", "kind").is_empty());
}

#[test]
fn a_server_that_closes_used_connections_loses_no_write() {
    thread_local!(static IS_USED: Cell<bool> = const { Cell::new(false) });
    let environment = Environment::new("", CITIZEN, |number, request, backend| {
        match IS_USED.replace(true) && (request.method != "GET" || number % 40 == 0) {
            true => Reply::hang_up(),
            false => backend.forward(request),
        }
    });
    environment.run("").0.exits(0).never_says("warning");
    assert!(environment.gateway.received().iter().any(is_citizens_write));
    assert!(environment.backend.is_active("citizen"));
}
