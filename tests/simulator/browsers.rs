//! Tests which web pages may call the simulator.

use serde_json::json;

use crate::process::{Answer, ServeProcess};

const CONSENT: &str = "/consent/v2/consents/85073003328";
const TOKEN: &str = "/auth/realms/healthcare/protocol/openid-connect/token";
const NAMED: &str = "https://portal.example";
const STRANGERS: [&str; 6] = [
    "https://elsewhere.example",
    "http://portal.example",
    "https://portal.example:8443",
    "http://localhost.elsewhere.example",
    "http://127.0.0.1.elsewhere.example",
    "null",
];

fn allowed(answer: &Answer) -> Option<&str> {
    answer
        .headers
        .get("access-control-allow-origin")?
        .to_str()
        .ok()
}

async fn preflight(simulator: &ServeProcess, origin: &str, path: &str) -> Answer {
    let headers = [
        ("origin", origin),
        ("access-control-request-method", "DELETE"),
        ("access-control-request-headers", "authorization,from"),
    ];
    simulator
        .send(&format!("OPTIONS {path}"), &headers, "")
        .await
}

#[tokio::test]
async fn pages_on_loopback_and_named_ones_may_call() {
    let simulator = ServeProcess::start(
        "--cors-origin HTTPS://Portal.example:443/ --cors-origin capacitor://app",
    );
    simulator
        .control("POST /next", json!({ "status": 429 }))
        .await;
    for origin in [
        "http://localhost:4200",
        "https://127.0.0.2",
        "http://[::1]:3000",
        "http://app.localhost",
        NAMED,
        "capacitor://app",
    ] {
        for path in [CONSENT, TOKEN] {
            let answer = preflight(&simulator, origin, path).await;
            assert_eq!((answer.status, allowed(&answer)), (204, Some(origin)));
            assert_eq!(answer.headers["access-control-allow-methods"], "DELETE");
            assert_eq!(
                answer.headers["access-control-allow-headers"],
                "authorization,from"
            );
        }
    }
    // No preflight has used up the staged answer.
    for (path, status, header) in [
        (CONSENT, 429, "retry-after"),
        (CONSENT, 401, "www-authenticate"),
        (TOKEN, 401, "x-correlationid"),
        ("/other", 404, "x-correlationid"),
    ] {
        let answer = simulator
            .send(&format!("POST {path}"), &[("origin", NAMED)], "")
            .await;
        assert_eq!((answer.status, allowed(&answer)), (status, Some(NAMED)));
        assert_eq!(answer.headers["access-control-allow-credentials"], "true");
        assert_eq!(answer.headers["vary"], "Origin");
        assert!(
            answer.headers["access-control-expose-headers"]
                .to_str()
                .unwrap()
                .contains(header)
        );
    }
}

#[tokio::test]
async fn other_pages_may_not() {
    let simulator = ServeProcess::start(&format!("--cors-origin {NAMED}"));
    for origin in STRANGERS {
        let answer = preflight(&simulator, origin, CONSENT).await;
        assert_eq!((answer.status, allowed(&answer)), (403, None), "{origin}");
        assert!(answer.text.contains("--cors-origin"));
        let plain = simulator
            .send(&format!("GET {CONSENT}"), &[("origin", origin)], "")
            .await;
        assert_eq!(allowed(&plain), None);
    }
}

#[tokio::test]
async fn only_a_page_on_loopback_may_steer() {
    let simulator = ServeProcess::start(&format!("--cors-origin {NAMED}"));
    let stage = async |origin| {
        let headers = [("origin", origin), ("content-type", "text/plain")];
        simulator
            .send("POST /simulator/next", &headers, r#"{"status": 500}"#)
            .await;
        simulator.call("citizen", "GET /consents/@").await.status
    };
    for origin in STRANGERS.into_iter().chain([NAMED]) {
        assert_eq!(stage(origin).await, 200, "{origin}");
        assert_eq!(
            preflight(&simulator, origin, "/simulator/reset")
                .await
                .status,
            403
        );
    }
    assert_eq!(stage("http://localhost:9876").await, 500);
}
