//! A finding shows what was wrong, and never the credential that it was wrong in.

use crate::support::{Reply, Server};
use crate::{run_on, with_steps};

const SECRET: &str = "9f3Kq7LmZx2Vb8Nw4Tc6";

/// Returns what the failing run printed.
#[track_caller]
fn assert_hidden(steps: &[&str], server: &Server) -> String {
    let sandbox = with_steps("", steps);
    let run = run_on(&sandbox, server, "");
    run.exits(1)
        .never_says(SECRET)
        .never_says(&SECRET.to_lowercase())
        .says("[secret]");
    for file in ["results.json", "report.html", "junit.xml", "summary.md"] {
        assert!(
            !sandbox.read(&format!("out/{file}")).contains(SECRET),
            "{file} for {steps:?}"
        );
    }
    run.output()
}

#[test]
fn what_an_answer_hands_out_is_masked_in_every_kind_of_finding() {
    let server = Server::start(|request| match request.target.as_str() {
        "/cookie" => Reply::status(200)
            .with("set-cookie", "a=1")
            .with("set-cookie", &format!("sid={SECRET}; Path=/shop; HttpOnly")),
        "/header" => Reply::status(200).with("x-session-id", SECRET),
        "/session" => Reply::json(200, format!(r#"{{"sessionId":"{SECRET}"}}"#)),
        "/nested" => Reply::json(200, format!(r#"{{"token":{{"value":"{SECRET}"}}}}"#)),
        "/xml" => Reply::bytes(200, format!("<access_token>{SECRET}</access_token>")),
        "/link" => Reply::status(200).with("location", &format!("/cb#access_token={SECRET}")),
        _ => Reply::json(200, format!(r#"{{"access_token":"{SECRET}"}}"#)),
    });
    for (path, check) in [
        ("/cookie", "header: set-cookie, absent: true"),
        (
            "/cookie",
            "header: set-cookie, equals: x, message: '{{ headers }}'",
        ),
        ("/cookie", "that: \"'Secure' in headers['set-cookie']\""),
        (
            "/cookie",
            "value: \"headers['set-cookie'] | split('=')\", equals: []",
        ),
        (
            "/cookie",
            "value: \"headers['set-cookie'] | lower\", contains: secure",
        ),
        ("/session", "path: $.sessionId, equals: x"),
        ("/nested", "path: $.token.value, equals: x"),
        ("/xml", "that: text == ''"),
        ("/header", "header: x-session-id, matches: ^x"),
        ("/link", "header: location, equals: x"),
        ("/body", "path: $.access_token, length: 1, contains: ' '"),
        ("/body", "that: body.access_token == ''"),
    ] {
        assert_hidden(
            &[&format!(
                "{{ request: {{ path: {path} }}, expect: {{ checks: [{{ {check} }}] }} }}"
            )],
            &server,
        );
    }
    let step = "{ request: { path: /cookie }, expect: { checks: [{ header: set-cookie, contains: Secure }] } }";
    assert!(assert_hidden(&[step], &server).contains("sid=[secret]; Path=/shop; HttpOnly"));
}

#[test]
fn what_a_step_sends_is_masked_also_where_it_is_echoed() {
    let server = Server::start(|_| Reply::bytes(403, format!("{SECRET} is not known")));
    for part in [
        "headers: { Ocp-Apim-Subscription-Key: S }",
        "headers: { KeyId: S }",
        "headers: { X-IBM-Client-Id: S }",
        "headers: { x-functions-key: S }",
        "headers: { Authorization: Token S }",
        "headers: { Cookie: 'a=b; sid=S' }",
        "query: { subscription-key: S }",
        "query: { key: S }",
        "form: { client_secret: S }",
        "json: { user: { accessKey: S } }",
        "form: { pwd: S }",
        "json: { sessionId: S }",
        "headers: { X-CSRF: S }",
        "body: password=S",
    ] {
        let part = part
            .replace(" S ", &format!(" {SECRET} "))
            .replace("=S", &format!("={SECRET}"));
        let step =
            format!("request: {{ method: POST, path: /x, {part} }}\n    expect: {{ status: 200 }}");
        assert_hidden(&[&step], &server);
    }
}

#[test]
fn ordinary_values_under_such_names_do_not_blank_the_finding() {
    let server = Server::start(|_| {
        Reply::json(200, r#"{"ok":true,"key":"colour"}"#)
            .with("set-cookie", "consent=true")
            .with("access-control-allow-credentials", "true")
    });
    let step = "{ request: { path: /x, headers: { Idempotency-Key: order-123456 } }, expect: { body: { ok: false, key: x } } }";
    run_on(&with_steps("", &[step]), &server, "")
        .exits(1)
        .says("actual: true")
        .says("actual: \"colour\"")
        .says("idempotency-key: order-123456");
}
