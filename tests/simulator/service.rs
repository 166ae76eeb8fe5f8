//! Tests the simulator's four operations and `/health`.

use jiff::Timestamp;
use serde_json::json;

use crate::process::{ServeProcess, send};

#[tokio::test]
async fn a_consent_is_declared_revoked_and_recorded() {
    let simulator = ServeProcess::start("");
    let call = |line| simulator.call("parent", line);
    let earlier = call("GET /histories/@").await.body;
    assert_eq!(call("POST /consents/@").await.status, 201);
    let given = call("GET /consents/@").await.body;
    assert_eq!(call("DELETE /consents/@").await.status, 204);
    let revoked = call("GET /consents/@").await.body;
    let history = call("GET /histories/@").await.body;

    let day_of = |entry: usize| {
        let at: Timestamp = history[entry]["timestamp"]
            .as_str()
            .unwrap()
            .parse()
            .unwrap();
        at.in_tz("Europe/Brussels").unwrap().date().to_string()
    };
    let patient =
        json!({ "identifier": [{ "type": "ssin", "value": simulator.patient("parent") }] });
    assert_eq!(
        given,
        json!({ "patient": patient, "signDate": day_of(1), "revokeDate": null, "status": "GIVEN" })
    );
    assert_eq!(
        revoked,
        json!({ "patient": patient, "signDate": day_of(1), "revokeDate": day_of(0), "status": "REVOKED" })
    );
    assert_eq!(history[0]["operation"], "REVOKE_CONSENT");
    assert_eq!(history[1]["operation"], "DECLARE_CONSENT");
    assert_eq!(
        history.as_array().unwrap()[2..],
        earlier.as_array().unwrap()[..]
    );
}

#[tokio::test]
async fn each_error_has_its_status_code_and_message() {
    let simulator = ServeProcess::start("");
    let table = "\
        citizen      | POST /consents/@                    | 409 BIZ001 | already exists
        parent       | DELETE /consents/@                  | 404 BIZ002 | No Consent found
        newcomer     | GET /consents/@                     | 404 BIZ002 | No Consent found
        newcomer     | GET /histories/@                    | 404 BIZ002 | No Consent found
        citizen      | GET /consents/17073003384           | 400 BIZ003 | in token: 85073003328
        deceased     | POST /consents/@                    | 409 BIZ004 | deceased
        deceased     | DELETE /consents/@                  | 409 BIZ004 | deceased
        citizen      | POST /consents/81050103521          | 400 VAL002 | incorrect checksum
        citizen      | GET /consents/8507300332%FF         | 400 VAL002 | only contain digits
        citizen      | DELETE /consents/850730033          | 400 VAL002 | should be 11. Got 9.
        citizen      | GET /histories/85133000105          | 400 VAL002 | is malformed
        professional | POST /consents/@                    | 400 VAL003 | must be specified
        professional | POST /consents/@?patientCardNumber=1 | 400 VAL004 | cardNumber: 1 is not
        citizen      | GET /histories/@?pageSize=0         | 400 VAL011 | page size: 0 is
        citizen      | GET /histories/@?pageSize=-1        | 400 VAL011 | page size: -1 is";
    for row in table.lines() {
        let cells: Vec<_> = row.split('|').map(str::trim).collect();
        let answer = simulator.call(cells[0], cells[1]).await;
        let field = |name: &str| answer.body[0][name].as_str().unwrap();
        assert_eq!(
            format!("{} {}", answer.status, field("code")),
            cells[2],
            "{row}"
        );
        assert!(field("message").contains(cells[3]), "{}", answer.text);
    }
}

#[tokio::test]
async fn a_history_is_cut_at_the_page_size_and_at_the_cap() {
    let simulator = ServeProcess::start("");
    let whole = simulator.call("mandatary", "GET /histories/@").await.body;
    let whole = whole.as_array().unwrap();
    assert_eq!(whole.len(), 1500);
    assert!(whole[0]["timestamp"].as_str().unwrap() < "2024");
    for (size, length) in [("2", 2), ("1501", 1500), ("99999999999999999999999", 1500)] {
        let line = format!("GET /histories/@?pageSize={size}");
        let page = simulator.call("mandatary", &line).await.body;
        assert!(page.as_array().unwrap()[..] == whole[..length], "{size}");
    }
}

#[tokio::test]
async fn only_a_genuine_token_with_the_role_gets_in() {
    let simulator = ServeProcess::start("");
    let table = [
        ("citizen", "GET /consents/@", 200),
        ("outsider", "GET /consents/@", 403),
        ("monitor", "GET /consents/85073003328", 403),
        ("monitor", "GET /health", 200),
        ("citizen", "GET /health", 403),
    ];
    for (actor, line, status) in table {
        assert_eq!(
            simulator.call(actor, line).await.status,
            status,
            "{actor} {line}"
        );
    }
    let (claims, _) = simulator.token("monitor").rsplit_once('.').unwrap();
    let (_, signature) = simulator.token("citizen").rsplit_once('.').unwrap();
    for token in [
        "garbage",
        &format!("{claims}.{signature}"),
        &format!("{claims}."),
    ] {
        assert_eq!(simulator.call_with(token, "GET /health").await.status, 401);
    }
}

#[tokio::test]
async fn every_answer_says_that_it_is_the_simulator() {
    let simulator = ServeProcess::start("");
    let table = [
        ("GET /consent/v2/health", 401),
        ("PUT /consent/v2/consents/1", 405),
        ("GET /elsewhere", 404),
        ("POST /simulator/reset", 204),
    ];
    for (line, status) in table {
        let answer = send(simulator.request(line, "")).await;
        assert_eq!(answer.status, status, "{line}");
        assert!(
            answer.headers.contains_key("x-consent-check-simulator"),
            "{line}"
        );
        assert!(answer.headers.contains_key("x-correlationid"), "{line}");
    }
}
