//! Tests the simulator's control route.

use std::io::{Read, Write};
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::process::{Answer, ServeProcess, send};

async fn control(simulator: &ServeProcess, line: &str, body: &str) -> Answer {
    send(simulator.request(line, body)).await
}

#[tokio::test]
async fn the_next_calls_fail_without_effect_and_then_work() {
    let simulator = ServeProcess::start("");
    control(
        &simulator,
        "POST /simulator/next",
        r#"{"status": 429, "count": 2}"#,
    )
    .await;
    for _ in 0..2 {
        let answer = simulator.call("citizen", "DELETE /consents/@").await;
        assert_eq!(answer.status, 429);
        assert_eq!(answer.headers["retry-after"], "1");
    }
    assert_eq!(
        simulator.call("citizen", "DELETE /consents/@").await.status,
        204
    );
}

#[tokio::test]
async fn a_slow_call_still_does_its_work() {
    let simulator = ServeProcess::start("--delay 50ms");
    control(&simulator, "POST /simulator/next", r#"{"delay": "100ms"}"#).await;
    let start = Instant::now();
    assert_eq!(
        simulator.call("citizen", "DELETE /consents/@").await.status,
        204
    );
    assert!(start.elapsed() >= Duration::from_millis(150));
}

#[tokio::test]
async fn a_patient_is_seeded_and_a_reset_undoes_everything() {
    let simulator = ServeProcess::start("");
    let line = "PUT /simulator/patients/00000100195";
    let seeded = control(&simulator, line, r#"{"state": "DECEASED"}"#).await;
    let token = seeded.body["token"].as_str().unwrap();
    let consult = || simulator.call_with(token, "GET /consents/00000100195");
    assert_eq!(consult().await.body["status"], "DECEASED");

    assert_eq!(
        simulator.call("newcomer", "POST /consents/@").await.status,
        201
    );
    control(&simulator, "POST /simulator/next", r#"{"status": 500}"#).await;
    control(&simulator, "POST /simulator/reset", "").await;
    assert_eq!(consult().await.status, 404);
    assert_eq!(
        simulator.call("newcomer", "GET /consents/@").await.status,
        404
    );
}

#[tokio::test]
async fn a_wrong_order_is_explained_and_changes_nothing() {
    let simulator = ServeProcess::start("");
    let (next, seed) = (
        "POST /simulator/next",
        "PUT /simulator/patients/85073003328",
    );
    let table = [
        (next, "{}", "Give a status, a code"),
        (next, r#"{"status": 200}"#, "Use 400, 401, 403"),
        (next, r#"{"stauts": 500}"#, "unknown field `stauts`"),
        (
            next,
            r#"{"status": 500, "delay": "-1s"}"#,
            "The delay is wrong",
        ),
        (seed, r#"{"state": "GONE"}"#, "NEVER_GIVEN"),
        (next, r#"{"code": "BIZ999"}"#, "BIZ001, BIZ002"),
        (
            next,
            r#"{"code": "BIZ001", "status": 500}"#,
            "400, 404 or 409",
        ),
        (next, r#"{"status": 500, "message": "x"}"#, "with a `code`"),
        (next, r#"{"status": 500, "drop": "answer"}"#, "not both"),
        (
            next,
            r#"{"status": 500, "operation": "read"}"#,
            "declare, revoke",
        ),
        (next, r#"{"status": 500, "patient": "1"}"#, "11 digits"),
        (next, r#"{"drop": true}"#, "drop: say what is lost"),
        (
            next,
            r#"{"status": 500, "patient": 85073003328}"#,
            "patient: invalid type",
        ),
        (next, r#"{"status": 500} {}"#, "trailing"),
        (next, "[]", "not a JSON object"),
        (
            seed,
            r#"{"state": "GIVEN", "revoke_date": "2024-01-01"}"#,
            "not revoked after",
        ),
        (
            seed,
            r#"{"history": [{"operation": "DECLARE_CONSENT", "timestamp": "0001-01-01T00:00:00Z"}]}"#,
            "years 1900",
        ),
        ("GET /simulator/calls?ssin=1", "", "no filter `ssin`"),
        (seed, "{}", "Give a state or a history"),
        (
            seed,
            r#"{"state": "NEVER_GIVEN", "sign_date": "2020-01-01"}"#,
            "no dates",
        ),
        (
            seed,
            r#"{"state": "REVOKED", "sign_date": "2021-01-02", "revoke_date": "2021-01-01"}"#,
            "before",
        ),
        (
            seed,
            r#"{"state": "GIVEN", "sign_date": "9999-12-31"}"#,
            "years 1900 and 2999",
        ),
        (
            seed,
            r#"{"history": [{"operation": "DECLARE_CONSENT", "timestamp": "2021-01-01T10:00:00"}]}"#,
            "history[0]: `timestamp`",
        ),
        (
            seed,
            r#"{"state": "REVOKED", "history": [{"operation": "DECLARE_CONSENT", "timestamp": "2021-01-01T10:00:00Z"}]}"#,
            "another state",
        ),
        ("PUT /simulator/patients/1", "", "11 digits"),
    ];
    for (line, body, explanation) in table {
        let answer = control(&simulator, line, body).await;
        assert_eq!(answer.status, 400);
        assert!(answer.text.contains(explanation), "{}", answer.text);
    }
    assert_eq!(
        simulator.call("citizen", "GET /consents/@").await.body["status"],
        "GIVEN"
    );
}

#[tokio::test]
async fn every_documented_error_can_be_staged() {
    let simulator = ServeProcess::start("");
    let codes = [
        ("BIZ001", 409),
        ("BIZ002", 404),
        ("BIZ003", 400),
        ("BIZ004", 409),
        ("VAL002", 400),
        ("VAL003", 400),
        ("VAL004", 400),
        ("VAL011", 400),
    ];
    let mut table =
        Vec::from(codes.map(|(code, status)| (json!({ "code": code }), status, json!(code))));
    table.extend([
        (
            json!({ "code": "BIZ001", "status": 400 }),
            400,
            json!("BIZ001"),
        ),
        (json!({ "status": 404 }), 404, json!("BIZ002")),
        (json!({ "status": 403 }), 403, Value::Null),
    ]);
    for (order, status, code) in table {
        assert_eq!(simulator.control("POST /next", order).await.status, 204);
        let answer = simulator.call("citizen", "DELETE /consents/@").await;
        assert_eq!((answer.status, &answer.body[0]["code"]), (status, &code));
    }
    simulator
        .control(
            "POST /next",
            json!({ "code": "VAL002", "message": "Other words." }),
        )
        .await;
    let reworded = simulator.call("citizen", "DELETE /consents/@").await.body;
    assert_eq!(
        reworded,
        json!([{ "code": "VAL002", "message": "Other words." }])
    );
    assert_eq!(
        simulator.control("GET /patients/@", json!({})).await.body["state"],
        "GIVEN"
    );
}

#[tokio::test]
async fn a_staged_answer_waits_for_its_own_patient_and_operation() {
    let simulator = ServeProcess::start("");
    let (citizen, child) = (simulator.patient("citizen"), simulator.patient("parent"));
    for order in [
        json!({ "status": 429, "patient": citizen, "operation": "history" }),
        json!({ "status": 500, "patient": citizen, "operation": "history" }),
        json!({ "status": 502, "patient": child }),
        json!({ "status": 503, "operation": "history" }),
        json!({ "status": 504, "patient": citizen, "operation": "consult" }),
        json!({ "count": 0, "patient": citizen, "operation": "consult" }),
    ] {
        assert_eq!(simulator.control("POST /next", order).await.status, 204);
    }
    for (actor, line, status) in [
        ("citizen", "GET /consents/@", 200),
        ("citizen", "GET /histories/@", 500),
        ("parent", "GET /histories/@", 502),
        ("parent", "GET /consents/@", 200),
        ("deceased", "GET /histories/@", 503),
        ("citizen", "GET /histories/@", 200),
    ] {
        assert_eq!(
            simulator.call(actor, line).await.status,
            status,
            "{actor}: {line}"
        );
    }
}

#[tokio::test]
async fn a_count_of_zero_cancels_every_order_that_it_covers() {
    let simulator = ServeProcess::start("");
    for cancel in [
        json!({ "count": 0 }),
        json!({ "count": 0, "patient": "85073003328" }),
    ] {
        let order = json!({ "status": 500, "patient": "85073003328", "operation": "consult" });
        simulator.control("POST /next", order).await;
        simulator.control("POST /next", cancel).await;
        assert_eq!(
            simulator.call("citizen", "GET /consents/@").await.status,
            200
        );
    }
}

#[tokio::test]
async fn a_dropped_connection_loses_the_request_or_only_the_answer() {
    let simulator = ServeProcess::start("");
    for (lost, state) in [("request", "GIVEN"), ("answer", "REVOKED")] {
        simulator
            .control("POST /next", json!({ "drop": lost }))
            .await;
        let address = simulator.origin.trim_start_matches("http://");
        let mut stream = std::net::TcpStream::connect(address).unwrap();
        let (patient, token) = (simulator.patient("citizen"), simulator.token("citizen"));
        let request = format!(
            "DELETE /consent/v2/consents/{patient} HTTP/1.1\r\nauthorization: Bearer {token}\r\n\r\n"
        );
        stream.write_all(request.as_bytes()).unwrap();
        assert_eq!(stream.read(&mut [0]).unwrap(), 0);
        assert_eq!(
            simulator.control("GET /patients/@", json!({})).await.body["state"],
            state
        );
    }
    let calls = simulator.control("GET /calls", json!({})).await.body;
    assert_eq!(
        (&calls[1]["status"], &calls[1]["staged"]),
        (&Value::Null, &json!(true))
    );
}

#[tokio::test]
async fn a_patient_has_the_dates_and_the_history_that_a_test_gives() {
    let simulator = ServeProcess::start("");
    let shown = async |description: Value| {
        let put = simulator.control("PUT /patients/@", description).await;
        assert_eq!(put.status, 200, "{}", put.text);
        let consent = simulator.call("citizen", "GET /consents/@").await.body;
        let history = simulator.call("citizen", "GET /histories/@").await.body;
        let times: Vec<_> = history
            .as_array()
            .unwrap()
            .iter()
            .map(|entry| &entry["timestamp"])
            .collect();
        json!([
            consent["status"],
            consent["signDate"],
            consent["revokeDate"],
            times
        ])
    };
    assert_eq!(
        shown(
            json!({ "state": "REVOKED", "sign_date": "2021-12-31", "revoke_date": "2024-07-09" })
        )
        .await,
        json!([
            "REVOKED",
            "2021-12-31",
            "2024-07-09",
            ["2024-07-09T09:23:43+02:00", "2021-12-31T09:14:04+01:00"]
        ])
    );
    assert_eq!(
        shown(json!({ "state": "DECEASED", "sign_date": "2020-02-29" })).await,
        json!([
            "DECEASED",
            "2020-02-29",
            null,
            ["2020-02-29T09:14:04+01:00"]
        ])
    );

    let by_parent = json!({ "ssin": "81000003517", "profile": "PARENT" });
    let declared = json!({ "operation": "DECLARE_CONSENT", "timestamp": "2021-12-31T23:30:00Z" });
    let revoked = json!({ "operation": "REVOKE_CONSENT", "timestamp": "2022-06-01T12:00:00+02:00", "author": by_parent });
    let expected = json!([
        "REVOKED",
        "2022-01-01",
        "2022-06-01",
        ["2022-06-01T12:00:00+02:00", "2022-01-01T00:30:00+01:00"]
    ]);
    assert_eq!(
        shown(json!({ "history": [declared, revoked] })).await,
        expected
    );
    assert_eq!(
        shown(json!({ "history": [revoked, declared] })).await,
        expected
    );
    let read = simulator.control("GET /patients/@", json!({})).await.body;
    assert_eq!(read["history"][0], revoked);
    assert_eq!(shown(read).await, expected);
}

#[tokio::test]
async fn what_is_read_of_any_patient_can_be_put_back() {
    let simulator = ServeProcess::start("");
    for actor in ["parent", "mandatary", "newcomer", "deceased"] {
        let line = format!("GET /patients/{}", simulator.patient(actor));
        let read = simulator.control(&line, json!({})).await.body;
        simulator.control("PUT /patients/@", read.clone()).await;
        assert_eq!(
            simulator.control("GET /patients/@", json!({})).await.body,
            read
        );
    }
}

#[tokio::test]
async fn the_calls_are_listed_without_their_credentials() {
    let simulator = ServeProcess::start("");
    simulator
        .call("citizen", "GET /histories/@?pageSize=2")
        .await;
    simulator.call("parent", "POST /consents/@").await;
    let headers = [
        ("from", "a@example.be"),
        ("authorization", "Bearer real"),
        ("cookie", "a=real"),
    ];
    simulator
        .send("GET /consents?access_token=real", &headers, "")
        .await;
    simulator.send("GET /auth/unknown", &[], "").await;

    let all = simulator.control("GET /calls", json!({})).await;
    assert!(
        !all.text.contains("real") && !all.text.contains("eyJ"),
        "{}",
        all.text
    );
    let summary = |call: &Value| {
        json!([
            call["operation"],
            call["patient"],
            call["token"],
            call["status"]
        ])
    };
    assert_eq!(
        Value::from_iter(all.body.as_array().unwrap().iter().map(summary)),
        json!([
            ["history", "85073003328", "valid", 200],
            ["declare", "17073003384", "valid", 201],
            [null, null, "invalid", 404]
        ])
    );
    assert_eq!(all.body[0]["query"], json!({ "pageSize": "2" }));
    assert_eq!(all.body[2]["headers"]["from"], "a@example.be");
    for (filter, index) in [("patient=@", 0), ("operation=declare", 1)] {
        let some = simulator
            .control(&format!("GET /calls?{filter}"), json!({}))
            .await;
        assert_eq!(some.body, json!([all.body[index]]));
    }
}

#[tokio::test]
async fn resetting_one_patient_leaves_the_others_alone() {
    let simulator = ServeProcess::start("");
    for actor in ["citizen", "mandatary"] {
        simulator.call(actor, "DELETE /consents/@").await;
        simulator
            .control(
                "POST /next",
                json!({ "status": 500, "patient": simulator.patient(actor) }),
            )
            .await;
    }
    assert_eq!(
        simulator
            .control("DELETE /patients/@", json!({}))
            .await
            .status,
        204
    );
    let calls = simulator.control("GET /calls", json!({})).await.body;
    assert_eq!(
        (&calls[0]["patient"], calls.get(1)),
        (&json!("01490700185"), None)
    );
    assert_eq!(
        simulator.call("citizen", "GET /consents/@").await.body["status"],
        "GIVEN"
    );
    assert_eq!(
        simulator.call("mandatary", "GET /consents/@").await.status,
        500
    );
    assert_eq!(
        simulator.call("mandatary", "GET /consents/@").await.body["status"],
        "REVOKED"
    );
}
