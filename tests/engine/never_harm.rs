//! A misbehaving server or network, an interrupted run, and a case that asks for too much.

use std::io::Write;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use base64::Engine;

use crate::support::{OTHER_SSIN, Received, Reply, SSIN, Sandbox, Server};
use crate::{Served, answering, expecting, outcomes, run_on, with_case};

const WRITE: &str =
    "title: T\nsteps: [{ request: { method: POST, path: /x }, expect: { status: 201 } }]";

fn attempts(sandbox: &Sandbox) -> usize {
    sandbox.json("out/results.json")["cases"][0]["steps"][0]["exchanges"]
        .as_array()
        .unwrap()
        .len()
}

fn citizen_with(token: &str) -> String {
    format!("actors: {{ citizen: {{ patient: {SSIN}, token: {{ value: '{token}' }} }} }}")
}

fn jwt(claims: &str) -> String {
    format!(
        "eyJhbGciOiJub25lIn0.{}.c2ln",
        base64::engine::general_purpose::URL_SAFE_NO_PAD.encode(claims)
    )
}

/// The simulator behind a server that can spoil its answers. The configuration names that server.
fn behind(
    sandbox: &Sandbox,
    spoil: impl Fn(&Received, Reply) -> Reply + Send + Sync + 'static,
) -> (Served, Server) {
    let served = Served::start(sandbox, "");
    let url = served.base_url.clone();
    let front = Server::start(move |request| spoil(request, request.forward(&url)));
    sandbox.write(
        "consent-check.yaml",
        served
            .config
            .replace(&served.base_url, &format!("{}/consent/v2", front.url)),
    );
    (served, front)
}

#[test]
fn a_redirect_is_not_followed() {
    let elsewhere = answering("{}");
    let location = elsewhere.url.clone();
    let server = Server::start(move |_| Reply::status(307).with("location", &location));
    run_on(&with_case(expecting("{ status: 200 }")), &server, "")
        .exits(1)
        .says("307");
    assert!(elsewhere.received().is_empty());
}

#[test]
fn requests_keep_to_the_rate() {
    let sandbox = with_case(expecting("{ status: 200 }") + "each: [{}, {}, {}, {}, {}, {}]");
    let clock = Instant::now();
    run_on(
        sandbox.write("consent-check.yaml", "rate: 10"),
        &answering("{}"),
        "--jobs 6",
    )
    .exits(0);
    assert!(clock.elapsed() >= Duration::from_millis(500));
}

#[test]
fn a_write_is_sent_once_whatever_goes_wrong() {
    let mishaps: [(fn() -> Reply, bool); 5] = [
        (Reply::hang_up, true),
        (|| Reply::status(502), true),
        (|| Reply::status(504), true),
        (
            || Reply::Raw(Box::new(|_| std::thread::sleep(Duration::from_secs(3)))),
            true,
        ),
        (|| Reply::status(429).with("retry-after", "0"), false),
    ];
    for (mishap, is_unknown) in mishaps {
        let server = Server::start(move |_| mishap());
        let run = run_on(&with_case(WRITE), &server, "--timeout 1s");
        assert_eq!(
            run.exits(3)
                .output()
                .contains("outcome of this write is unknown"),
            is_unknown
        );
        assert_eq!(server.received().len(), 1);
    }
}

#[test]
fn a_read_is_tried_three_times_and_each_attempt_is_reported() {
    let mishaps: [fn() -> Reply; 3] =
        [Reply::hang_up, || Reply::status(503), || Reply::status(429)];
    for mishap in mishaps {
        for (bad, code) in [(2, 0), (3, 3)] {
            let count = AtomicUsize::new(0);
            let server = Server::start(move |_| {
                if count.fetch_add(1, SeqCst) < bad {
                    mishap()
                } else {
                    Reply::status(200)
                }
            });
            let sandbox = with_case(expecting("{ status: 200 }"));
            run_on(&sandbox, &server, "").exits(code);
            assert_eq!((server.received().len(), attempts(&sandbox)), (3, 3));
        }
    }
}

#[test]
fn retry_after_is_honoured_or_the_read_is_given_up() {
    let first = std::sync::OnceLock::new();
    let server =
        Server::start(
            move |_| match first.get_or_init(Instant::now).elapsed().as_secs() {
                0 => Reply::status(429).with("retry-after", "1"),
                _ => Reply::status(200),
            },
        );
    run_on(&with_case(expecting("{ status: 200 }")), &server, "").exits(0);
    assert_eq!(server.received().len(), 2);

    let server = Server::start(|_| Reply::status(429).with("retry-after", "3600"));
    run_on(&with_case(expecting("{ status: 200 }")), &server, "").exits(3);
    assert_eq!(server.received().len(), 1);
}

#[test]
fn a_status_that_the_case_asks_for_is_an_answer() {
    run_on(
        &with_case(expecting("{ status: 503 }")),
        &Server::start(|_| Reply::status(503)),
        "",
    )
    .exits(0);
    run_on(
        &with_case(expecting("{ status: 4xx }")),
        &Server::start(|_| Reply::status(429)),
        "",
    )
    .exits(3);
    run_on(
        &with_case(expecting("{ status: 200 }")),
        &Server::start(|_| Reply::status(500)),
        "",
    )
    .exits(1);
}

#[test]
fn a_body_that_drips_is_cut_or_is_too_large_is_an_error() {
    fn gzipped(megabytes: usize) -> Vec<u8> {
        let mut member = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        member.write_all(&[b' '; 1 << 20]).unwrap();
        member.finish().unwrap().repeat(megabytes)
    }
    let drip = || {
        Reply::Raw(Box::new(|stream| {
            stream
                .write_all(b"HTTP/1.1 200 OK\r\ncontent-length: 9999\r\n\r\n")
                .unwrap();
            while stream.write_all(b" ").is_ok() {
                std::thread::sleep(Duration::from_millis(50));
            }
        }))
    };
    let cut = || {
        Reply::Raw(Box::new(|stream| {
            stream
                .write_all(b"HTTP/1.1 200 OK\r\ncontent-length: 9\r\n\r\n{}")
                .unwrap()
        }))
    };
    let replies: [(fn() -> Reply, &str, &str); 5] = [
        (drip, "500ms", "timed out"),
        (cut, "30s", "before the answer was whole"),
        (
            || Reply::bytes(200, vec![b' '; 17 << 20]),
            "30s",
            "limit of 16 MiB",
        ),
        (
            || Reply::bytes(200, gzipped(2000)).with("content-encoding", "gzip"),
            "30s",
            "limit of 16 MiB",
        ),
        (
            || Reply::bytes(200, &gzipped(1)[..200]).with("content-encoding", "gzip"),
            "30s",
            "cut or damaged",
        ),
    ];
    for (reply, timeout, cause) in replies {
        let server = Server::start(move |_| reply());
        run_on(
            &with_case(expecting("{ status: 200 }")),
            &server,
            &format!("--timeout {timeout}"),
        )
        .exits(3)
        .says(cause);
    }
}

#[test]
fn a_service_that_is_down_is_soon_left_alone() {
    let server = Server::start(|_| Reply::status(503).with("retry-after", "0"));
    let sandbox = Sandbox::new();
    let run = sandbox
        .write("consent-check.yaml", citizen_with("opaque"))
        .run(&format!("run --base-url {}", server.url));
    run.exits(3).says("in a row got no usable answer");
    assert!(
        server.received().len() <= 8 * 3,
        "{}",
        server.received().len()
    );
}

#[test]
fn a_dead_token_is_one_error_and_no_finding() {
    let roleless = jwt(r#"{"resource_access":{"account":{"roles":["view"]}}}"#);
    let for_another = jwt(&format!(r#"{{"patient":{{"ssin":"{OTHER_SSIN}"}}}}"#));
    for (token, status, cause, requests) in [
        (jwt(r#"{"exp":1600000000}"#), 401, "expired at 2020", 0),
        ("opaque".to_owned(), 401, "refused with 401", 1),
        (roleless, 403, "lacks the role rest-access", 1),
        (
            for_another,
            400,
            "another patient than the configured one",
            1,
        ),
    ] {
        let (sandbox, server) = (
            Sandbox::new(),
            Server::start(move |_| Reply::status(status)),
        );
        sandbox.write("consent-check.yaml", citizen_with(&token));
        let run = sandbox.run(&format!(
            "run validation::ssin --out out --base-url {}",
            server.url
        ));
        assert!(
            run.exits(3).says(cause).output().matches(cause).count() <= 2,
            "{}",
            run.output()
        );
        assert!(!outcomes(&sandbox).contains(&"failed".to_owned()));
        assert_eq!(server.received().len(), requests);
    }
}

#[test]
fn a_401_is_a_finding_only_while_the_token_opens_something_else() {
    let case = expecting("{ status: 200 }")
        + "  - { request: { path: /y }, expect: { status: 200 } }\nas: citizen";
    for (accepted, code) in [(usize::MAX, 1), (1, 3)] {
        let count = AtomicUsize::new(0);
        let server = Server::start(move |it| {
            Reply::status(
                if it.target == "/x" && count.fetch_add(1, SeqCst) < accepted {
                    200
                } else {
                    401
                },
            )
        });
        run_on(
            with_case(&case).write("consent-check.yaml", citizen_with("opaque")),
            &server,
            "",
        )
        .exits(code);
    }
}

#[test]
fn a_write_for_anyone_but_the_cases_own_test_patients_is_not_sent() {
    let config = format!(
        "actors: {{ citizen: {{ patient: {SSIN}, token: {{ value: t }} }}, newcomer: {{ patient: 75060898009, token: {{ value: t }} }} }}"
    );
    for (actor, ssin, cause) in [
        ("citizen", OTHER_SSIN, "not a configured test patient"),
        ("citizen", "75060898009", "needs: newcomer"),
        (
            "newcomer",
            "75060898009",
            "POST is never sent for the patient of `newcomer`",
        ),
    ] {
        let server = answering("{}");
        let sandbox =
            with_case(WRITE.replace("/x", &format!("/consents/{ssin}")) + "\nas: " + actor);
        run_on(sandbox.write("consent-check.yaml", &config), &server, "")
            .exits(3)
            .says(cause);
        assert!(server.received().is_empty());
    }
    let sandbox = Sandbox::new();
    sandbox.write("consent-check.yaml", config.replace("75060898009", SSIN));
    sandbox
        .run(&format!("run --base-url {}", answering("{}").url))
        .exits(2)
        .says("the same patient");
}

#[test]
fn after_a_lost_write_the_state_is_read_and_restored() {
    let sandbox = Sandbox::new();
    let (served, front) = behind(&sandbox, |request, reply| {
        if request.method == "DELETE" {
            Reply::hang_up()
        } else {
            reply
        }
    });
    sandbox
        .run("run consents::revoke --exact --out out")
        .exits(3)
        .says("outcome of this write is unknown");
    let writes: Vec<_> = front
        .received()
        .into_iter()
        .map(|it| it.method)
        .filter(|it| it != "GET")
        .collect();
    assert_eq!(writes, ["DELETE", "POST"]);
    assert_eq!(served.states()[0], "GIVEN");
}

#[test]
fn a_patient_who_could_not_be_restored_is_reported() {
    let sandbox = Sandbox::new();
    let has_written = AtomicBool::new(false);
    let reads = AtomicUsize::new(0);
    let (_served, _front) = behind(&sandbox, move |request, reply| {
        let is_late = has_written.fetch_or(request.method == "DELETE", SeqCst)
            && reads.fetch_add(1, SeqCst) > 0;
        if is_late { Reply::status(500) } else { reply }
    });
    sandbox
        .run("run consents::revoke --exact --out out")
        .exits(3)
        .says("the patient of `citizen` may not be as found");
    assert_eq!(outcomes(&sandbox), ["passed"]);
}

/// Starts the suite, and holds back the answer to the citizen's first revocation while `act` runs.
#[cfg(unix)]
fn during_a_write(
    sandbox: &Sandbox,
    act: impl FnOnce(&crate::Running),
) -> (Served, Server, crate::Finished) {
    let ((arrived, arrival), (release, released)) = (mpsc::channel(), mpsc::channel::<()>());
    let released = std::sync::Mutex::new(released);
    let (served, front) = behind(sandbox, move |request, reply| {
        if request.method == "DELETE" && request.target.contains(SSIN) && arrived.send(()).is_ok() {
            let _ = released.lock().unwrap().recv();
        }
        reply
    });
    let mut run = sandbox.start("run --out out");
    arrival.recv().unwrap();
    act(&run);
    drop((arrival, release));
    (served, front, run.finish())
}

#[cfg(unix)]
#[test]
fn a_signal_restores_the_patients_and_writes_an_incomplete_report() {
    for signal in ["INT", "TERM"] {
        let sandbox = Sandbox::new();
        let (served, _front, run) = during_a_write(&sandbox, |run| run.signal(signal));
        run.exits(3).says("interrupted");
        assert_eq!(sandbox.json("out/results.json")["verdict"], "incomplete");
        assert_eq!(served.states(), ["GIVEN", "REVOKED", "GIVEN"]);
    }
}

#[cfg(unix)]
#[test]
fn after_a_kill_the_next_run_restores_the_patients() {
    let sandbox = Sandbox::new();
    let (served, _front, _) = during_a_write(&sandbox, |run| run.signal("KILL"));
    assert_eq!(served.states()[0], "REVOKED");
    sandbox
        .run("run health-open")
        .exits(0)
        .says("An earlier run ended without restoring the patient of `citizen`");
    assert_eq!(served.states(), ["GIVEN", "REVOKED", "GIVEN"]);
    sandbox
        .run("run health-open")
        .exits(0)
        .never_says("An earlier run");
}

#[test]
fn runs_in_separate_processes_take_turns_on_a_patient() {
    let sandbox = Sandbox::new();
    let served = Served::start(&sandbox, "--delay 5ms");
    sandbox.write("consent-check.yaml", served.citizen_only());
    let runs: Vec<_> = (0..4)
        .map(|_| sandbox.start("run lifecycle::citizen"))
        .collect();
    for mut run in runs {
        run.finish().exits(0);
    }
    assert_eq!(served.states()[0], "GIVEN");
}
