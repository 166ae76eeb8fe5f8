//! Tests that `watch` judges answers as `run` does, and that only a right answer counts for the
//! checklist.

use serde_json::{Value, json};

use crate::process::{FinishedWatch, RawRequest, WatchProcess, consent, history};
use crate::support::{OTHER_SSIN, Reply, SSIN, Server};

fn error(code: &str, message: &str) -> Value {
    json!([{ "code": code, "message": message }])
}

/// Sends each request of the table, and has the server answer with the status and body in the same
/// row. A null body stands for an empty one.
fn exchange(table: Vec<(RawRequest, u16, Value)>) -> FinishedWatch {
    let answers = table.clone();
    let server = Server::start(move |request| {
        let row: usize = request.header("x-row").unwrap().parse().unwrap();
        match &answers[row] {
            (_, status, Value::Null) => Reply::status(*status),
            (_, status, body) => Reply::json(*status, body),
        }
    });
    let watch = WatchProcess::before(&server, "");
    for (row, (call, status, _)) in table.into_iter().enumerate() {
        assert_eq!(
            watch.send(&call.with("X-Row", &row.to_string())),
            Some(status)
        );
    }
    watch.end()
}

#[test]
fn a_wrong_answer_is_the_services_fault_and_counts_for_nothing() {
    let own = |line| RawRequest::new(line).claims(json!({ "patient": { "ssin": SSIN } }));
    let exists = error("BIZ001", "Consent already exists.");
    let ended = exchange(vec![
        (own("POST /consents/@"), 200, Value::Null),
        (
            own("POST /consents/@"),
            409,
            error("BIZ002", "No Consent found."),
        ),
        (own("POST /consents/@"), 409, exists[0].clone()),
        (own("POST /consents/@"), 404, Value::Null),
        (own("DELETE /consents/@"), 409, exists),
        (own("DELETE /consents/@"), 302, Value::Null),
        (own("GET /consents/@"), 200, json!({ "status": "MAYBE" })),
        (own("GET /consents/@"), 200, consent(OTHER_SSIN)),
        (
            own("GET /consents/@"),
            400,
            error("VAL002", "It is malformed."),
        ),
        (
            own("GET /consents/@"),
            400,
            error("BIZ003", "Another patient."),
        ),
        (own("GET /consents/17073003384"), 200, consent(OTHER_SSIN)),
        (own("GET /consents/17073003384"), 404, Value::Null),
        (own("GET /consents/123"), 404, Value::Null),
        (
            own("GET /consents/@").without("Authorization"),
            404,
            Value::Null,
        ),
        (
            own("POST /consents/@").with("X-Forwarded-User", "someone"),
            200,
            Value::Null,
        ),
        (
            own("POST /consents/@").with("X-HTTP-Method-Override", "POST"),
            200,
            Value::Null,
        ),
        (own("GET /consents/%317073003384"), 200, consent(OTHER_SSIN)),
        (own("GET /histories/@"), 200, history(&[1, 2])),
        (own("GET /histories/@"), 200, json!([])),
        (own("GET /histories/@?pageSize=1"), 200, history(&[2, 1])),
    ]);
    ended.finished.exits(1).says("the service is at fault");
    for entry in ended.evidence() {
        assert_eq!(
            (&entry["answer"], &entry["broken"]),
            (&json!("wrong"), &json!({})),
            "{entry}"
        );
    }
    for item in [
        "declaration",
        "revocation",
        "consultation",
        "history",
        "negative",
    ] {
        assert_eq!(ended.outcome(&format!("checklist::{item}")), "skipped");
    }
}

#[test]
fn what_run_tolerates_is_a_right_answer_with_a_warning() {
    let own = |line| RawRequest::new(line).claims(json!({ "patient": { "ssin": SSIN } }));
    let ended = exchange(vec![
        (
            own("POST /consents/@"),
            400,
            error("BIZ001", "Consent already exists."),
        ),
        (own("POST /consents/@"), 409, error("BIZ004", "Overleden.")),
        (own("DELETE /consents/@"), 404, Value::Null),
        (own("GET /consents/17073003384"), 403, Value::Null),
        (
            own("GET /histories/17073003384?pageSize=0"),
            403,
            Value::Null,
        ),
        (
            own("GET /consents/123"),
            400,
            error("BIZ003", "Another patient."),
        ),
    ]);
    ended.finished.exits(3);
    for entry in ended.evidence() {
        assert!(entry["answer"]["negative"].is_string(), "{entry}");
        assert_eq!(entry["service"][0]["severity"], "warning", "{entry}");
    }
}

#[test]
fn an_answer_that_cannot_be_checked_blames_nobody_and_counts_for_nothing() {
    let read = || RawRequest::new("GET /consents/@");
    let ended = exchange(vec![
        (read(), 401, Value::Null),
        (read(), 403, Value::Null),
        (read().without("From"), 400, Value::Null),
        (RawRequest::new("GET /consents/@;v=1"), 308, Value::Null),
        (
            RawRequest::new("GET /consents/%385073003328"),
            200,
            consent(SSIN),
        ),
        (
            RawRequest::new("POST /consents/@").with("X-HTTP-Method-Override", "DELETE"),
            204,
            Value::Null,
        ),
        (read().with("Remote-User", "someone"), 400, Value::Null),
        (
            RawRequest::new("GET /consents/81022903534"),
            400,
            error("VAL002", "Malformed."),
        ),
    ]);
    ended.finished.exits(3);
    assert_eq!(ended.outcome("checklist::negative"), "skipped");
    assert_eq!(ended.outcome("service::consult"), "skipped");
}

#[test]
fn an_overloaded_service_is_an_error_until_the_operation_works_again() {
    let read = |status, body| (RawRequest::new("GET /consents/@"), status, body);
    let (busy, fine) = (read(503, Value::Null), read(200, consent(SSIN)));
    let outcome = |table| exchange(table).outcome("service::consult").to_owned();
    assert_eq!(outcome(vec![fine.clone(), busy.clone()]), "error");
    assert_eq!(outcome(vec![busy, fine]), "passed");
}

#[test]
fn a_rehearsed_error_reaches_the_client_and_blames_nobody() {
    let watch = WatchProcess::start("--strict");
    let read = RawRequest::new("GET /consents/@").token(&watch.complete_checklist());
    for status in [500, 429, 401] {
        watch.control("POST /next", json!({ "status": status }));
        assert_eq!(watch.send(&read), Some(status));
    }
    watch.end().finished.exits(0).says("a rehearsed error");
}
