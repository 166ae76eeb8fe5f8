//! Who may use the page, and what it says of software that is set up wrongly.

use super::*;

#[test]
fn only_the_page_itself_on_this_machine_and_with_the_secret_gets_in() {
    let desk = Desk::at("client::consult::given");
    let status = |path: &str, host: &str, origin: Option<&str>| {
        let request = Request::get(path).header("host", host);
        desk.send(
            origin
                .into_iter()
                .fold(request, |request, origin| request.header("origin", origin)),
            (),
        )
        .0
    };
    for file in ["", "state", "page.js", "report.html"] {
        let path = format!("{}{file}", desk.path);
        for host in ["127.0.0.1:8642", "localhost:9000", "[::1]:8642"] {
            assert_eq!(status(&path, host, None), 200);
            assert_eq!(status(&path, host, Some(&format!("http://{host}"))), 200);
        }
        for host in [
            "rebound.example:8642",
            "127.0.0.1.example",
            "x@127.0.0.1",
            "",
        ] {
            assert_eq!(status(&path, host, None), 403, "{host}");
        }
        for origin in ["http://127.0.0.1:8643", "https://site.example", "null"] {
            assert_eq!(
                status(&path, "127.0.0.1:8642", Some(origin)),
                403,
                "{origin}"
            );
        }
        let guessed = format!("/guide/{}/{file}", "0".repeat(32));
        assert_eq!(status(&guessed, "127.0.0.1:8642", None), 403);
    }
    for path in ["/", "/guide", "/guide/", "/guide/x", "/simulator/calls"] {
        assert_eq!(status(path, "127.0.0.1:8642", None), 403, "{path}");
    }
}

#[test]
fn each_wrong_call_gets_its_advice_and_a_right_one_ends_it() {
    let mut desk = Desk::new(&["client::consult::given"], 1);
    let (bearer, other) = (
        format!("Bearer {}", desk.token),
        desk.simulator.actors[1].token.clone().unwrap(),
    );
    let realm = "/auth/realms/healthcare/protocol/openid-connect";
    for (request, advice) in [
        (
            Request::get("/consents/85073003328").header("authorization", &bearer),
            "Set the base URL",
        ),
        (
            Request::put(CONSENT).header("authorization", &bearer),
            "PUT /consent/v2/consents/85073003328 is none of",
        ),
        (Request::get(CONSENT), "had no token"),
        (
            Request::get(CONSENT).header("authorization", &desk.token),
            "not an access token",
        ),
        (
            Request::get(CONSENT).header("authorization", format!("Bearer {other}")),
            "as someone else",
        ),
        (
            Request::get("/consent/v2/consents/me").header("authorization", &bearer),
            "for the patient me",
        ),
        (
            Request::options(CONSENT).header("origin", "https://portal.example"),
            "https://portal.example may not call",
        ),
        (
            Request::get("/realms/healthcare/.well-known/openid-configuration"),
            "Set the issuer",
        ),
        (
            Request::get("/auth/realms/citizens/.well-known/openid-configuration"),
            "Set the issuer",
        ),
        (
            Request::post(format!("{realm}/token")),
            "The login was refused: client_id is missing.",
        ),
    ] {
        desk.send(request, ());
        let said = desk.view()["advice"].to_string();
        assert!(said.contains(advice), "{advice}: {said}");
        desk.call("GET", CONSENT);
        assert_eq!(desk.view()["advice"], json!([]));
    }

    // Neither a login as someone else nor another site's page takes part in a step.
    desk = desk.started(&ALL, "Europe/Brussels");
    desk.send(
        Request::delete(CONSENT).header("authorization", format!("Bearer {other}")),
        (),
    );
    desk.send(
        Request::delete(CONSENT)
            .header("authorization", &bearer)
            .header("origin", "https://site.example"),
        (),
    );
    desk.send(
        Request::get(CONSENT).header("sec-fetch-mode", "navigate"),
        (),
    );
    assert_eq!(desk.step()["calls"], json!([]));
    assert_eq!(desk.follow()["shows"], "It is given");
}

#[test]
fn a_right_call_for_the_consent_does_not_hide_a_wrong_one_for_the_history() {
    let desk = Desk::new(&["client::consult::given"], 1);
    desk.call("GET", "/consent/v2/history/85073003328");
    assert_eq!(desk.view()["has_call"], false);
    desk.call("GET", CONSENT);
    let view = desk.view();
    assert!(view["has_call"] == true && view["advice"][0].as_str().unwrap().contains("/history/"));
}
