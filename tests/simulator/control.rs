//! Tests the simulator's control route.

use std::time::{Duration, Instant};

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
        (next, "{}", "Give a status or a delay"),
        (next, r#"{"status": 200}"#, "Use 401, 429, 500"),
        (next, r#"{"stauts": 500}"#, "unknown field `stauts`"),
        (next, r#"{"status": 500, "delay": "-1s"}"#, "negative"),
        (seed, r#"{"state": "GONE"}"#, "NEVER_GIVEN"),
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
