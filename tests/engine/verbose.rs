//! `-v` and `-vv`: what they show, and what they never show.

use std::sync::atomic::{AtomicUsize, Ordering};

use crate::support::{Reply, SSIN, Sandbox, Server};
use crate::{answering, expecting, run_on, with_case, with_steps};

#[test]
fn one_v_shows_each_request_retry_wait_and_lock_on_standard_error() {
    let requests = AtomicUsize::new(0);
    let server = Server::start(move |_| match requests.fetch_add(1, Ordering::Relaxed) {
        0 => Reply::status(503),
        _ => Reply::json(200, r#"{"answer":42}"#),
    });
    let step = "{ wait: 10ms, request: { path: /x }, expect: { status: 200 } }";
    let sandbox = with_steps("as: citizen", &[step]);
    let actor = format!("{{ patient: {SSIN}, token: {{ value: some-token }} }}");
    sandbox.write(
        "consent-check.yaml",
        format!("actors: {{ citizen: {actor} }}"),
    );
    let run = run_on(&sandbox, &server, "-v");
    run.exits(0)
        .never_says("answer\":42")
        .never_says("user-agent");
    let mut lines = run.stderr.lines();
    for expected in [
        "locked the patient of `citizen` against other runs".to_owned(),
        "case{name=one}: waiting 10.0ms as the step says".to_owned(),
        "getting a token for `citizen`".to_owned(),
        format!("> GET {}/x", server.url),
        format!("< 503 for GET {}/x after ", server.url),
        "waiting 250.0ms to send it again".to_owned(),
        format!("> GET {}/x", server.url),
        format!("< 200 for GET {}/x after ", server.url),
    ] {
        assert!(
            lines.any(|line| line.contains(&expected)),
            "no `{expected}` in its place:\n{}",
            run.stderr
        );
        assert!(!run.stdout.contains(&expected));
    }
}

#[test]
fn without_v_standard_error_stays_empty() {
    let run = run_on(
        &with_case(expecting("{ status: 200 }")),
        &answering("{}"),
        "",
    );
    assert_eq!(run.exits(0).stderr, "");
}

#[test]
fn the_log_masks_ssins_even_where_the_reports_show_them() {
    let run = Sandbox::new().run("run consents:: -vv --show-ssin --out out");
    assert!(run.exits(0).stderr.contains("/consents/[ssin:citizen]"));
    let mut numbers = run.stderr.split(|c: char| !c.is_ascii_digit());
    assert_eq!(numbers.find(|number| number.contains(&SSIN[..9])), None);
    assert!(!run.stderr.contains("eyJ"));
}

#[test]
fn a_credential_that_a_response_hands_out_stays_hidden_under_any_name() {
    let server = answering(r#"{"access_token":"handed-out-4711"}"#);
    let sandbox = with_steps(
        "",
        &[
            "{ request: { path: /login }, expect: { status: 200 }, capture: { it: $.access_token } }",
            "{ request: { path: '/x/{{ it }}', headers: { x-it: '{{ it }}' } }, expect: { status: 200 } }",
        ],
    );
    let run = run_on(&sandbox, &server, "-vv");
    run.exits(0)
        .says("/x/[secret]")
        .never_says("handed-out-4711");
}

#[test]
fn a_body_cannot_act_on_the_terminal() {
    let server = answering("\u{1b}]0;title\u{7} \u{202e}reversed\rback");
    let sandbox = with_case(expecting("{ status: 200 }"));
    let run = run_on(&sandbox, &server, "-vv");
    assert!(run.exits(0).stderr.contains("reversed"));
    assert!(!run.stderr.contains(['\u{1b}', '\u{7}', '\u{202e}', '\r']));
}
