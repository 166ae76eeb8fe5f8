//! Tests the simulator's stand-in for I.AM Connect.

use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD, Engine};
use jsonwebtoken::{Algorithm, DecodingKey, Validation};
use serde_json::{Value, json};

use crate::login_client::{
    NO_PKCE, REALM, REDIRECT, VERIFIER, authorize, claims, code_for, log_in, post, redeem,
    redirected_with, refresh, token,
};
use crate::process::{ServeProcess, send};

#[tokio::test]
async fn a_login_gives_tokens_that_the_published_key_signed() {
    let simulator = ServeProcess::start("");
    let code = code_for(&simulator, "parent").await;
    let tokens = redeem(&simulator, &code, VERIFIER).await;
    let access_token = tokens["access_token"].as_str().unwrap();
    let consent = simulator.call_with(access_token, "GET /consents/17073003384");
    assert_eq!(consent.await.status, 200);
    assert_eq!(
        redeem(&simulator, &code, VERIFIER).await["error"],
        "invalid_grant"
    );

    let get = |path: &str| send(simulator.request(&format!("GET {path}"), ""));
    let discovery = get(&format!("{REALM}/.well-known/openid-configuration"))
        .await
        .body;
    let keys_path = discovery["jwks_uri"]
        .as_str()
        .unwrap()
        .strip_prefix(&simulator.origin);
    let jwk = get(keys_path.unwrap()).await.body["keys"][0].take();
    let key = DecodingKey::from_jwk(&serde_json::from_value(jwk).unwrap()).unwrap();
    let mut validation = Validation::new(Algorithm::RS256);
    validation.set_audience(&["app"]);
    validation.set_issuer(&[discovery["issuer"].as_str().unwrap()]);
    let id_token = tokens["id_token"].as_str().unwrap();
    let id = jsonwebtoken::decode::<Value>(id_token, &key, &validation).unwrap();
    assert_eq!(id.claims["nonce"], "n");
    for name in ["access_token", "refresh_token"] {
        let other = claims(&tokens[name]);
        assert_eq!(
            [&other["nonce"], &other["session_state"]],
            [&id.claims["nonce"], &id.claims["sid"]]
        );
    }
    assert_eq!(id.claims["name"], "Test Parent");
    assert_eq!(id.claims["ssin"], "81000003517");
    assert!(id.claims["auth_time"].as_i64().unwrap() <= id.claims["iat"].as_i64().unwrap());
    validation.set_audience(&["ehealth-consent-backend"]);
    for token in [access_token, simulator.token("citizen")] {
        jsonwebtoken::decode::<Value>(token, &key, &validation).unwrap();
    }
    for other in ["id_token", "refresh_token"] {
        let other = tokens[other].as_str().unwrap();
        let refused = simulator.call_with(other, "GET /consents/17073003384");
        assert_eq!(refused.await.status, 401);
    }
}

#[tokio::test]
async fn pkce_is_checked() {
    let simulator = ServeProcess::start("");
    let plain = authorize(&simulator, "&code_challenge_method=plain").await;
    assert_eq!(redirected_with(&plain)["error"], "invalid_request");
    let code = code_for(&simulator, "citizen").await;
    assert_eq!(
        redeem(&simulator, &code, "another").await["error"],
        "invalid_grant"
    );
}

#[tokio::test]
async fn the_page_links_to_each_identity_and_escapes_the_client_id() {
    let simulator = ServeProcess::start("");
    let page = authorize(&simulator, "&client_id=%3Cb%3Eapp").await.text;
    assert!(page.contains("&lt;b&gt;app") && !page.contains("<b>"));
    assert_eq!(page.matches("login_hint=").count(), 7);
}

#[tokio::test]
async fn a_token_expires_and_a_refresh_token_works_once() {
    let simulator = ServeProcess::start("--token-lifetime 2s");
    let first = redeem(&simulator, &code_for(&simulator, "citizen").await, VERIFIER).await;
    let expired = first["access_token"].as_str().unwrap();
    // The token is used while it is still valid, so that the simulator has it among its verified
    // tokens.
    simulator.call_with(expired, "GET /health").await;
    tokio::time::sleep(Duration::from_millis(3100)).await;
    assert_eq!(
        simulator.call_with(expired, "GET /health").await.status,
        401
    );

    let refresh = async |tokens: &Value| refresh(&simulator, tokens).await;
    let second = refresh(&first).await;
    assert_eq!(refresh(&first).await["error"], "invalid_grant");
    assert_eq!(refresh(&second).await["expires_in"], 2);
}

#[tokio::test]
async fn an_assertion_with_the_right_claims_gets_the_monitor_a_token_once() {
    let simulator = ServeProcess::start("");
    let now = jiff::Timestamp::now().as_second();
    let issuer = format!("{}{REALM}", simulator.origin);
    let right = json!({ "iss": "app", "sub": "app", "aud": issuer, "jti": "1", "iat": now, "exp": now + 60 });
    let present = async |claims: &Value| {
        let part = |json: &Value| BASE64_URL_SAFE_NO_PAD.encode(json.to_string());
        let assertion = format!("{}.{}.AAAA", part(&json!({ "alg": "RS256" })), part(claims));
        let form = [
            ("grant_type", "client_credentials"),
            (
                "client_assertion_type",
                "urn:ietf:params:oauth:client-assertion-type:jwt-bearer",
            ),
            ("client_assertion", &assertion),
        ];
        token(&simulator, &form).await
    };
    let mistakes = [
        ("sub", json!("other")),
        ("aud", json!([issuer, "other"])),
        ("aud", json!([])),
        ("aud", json!(simulator.origin)),
        ("exp", json!(now + 3600)),
        ("exp", json!(now - 5)),
    ];
    for (claim, value) in mistakes {
        let mut wrong = right.clone();
        wrong[claim] = value;
        assert_eq!(present(&wrong).await["error"], "invalid_client", "{wrong}");
    }
    let tokens = present(&right).await;
    let health = simulator.call_with(tokens["access_token"].as_str().unwrap(), "GET /health");
    assert_eq!(health.await.status, 200);
    assert_eq!(present(&right).await["error"], "invalid_client");

    let endpoint = format!("{issuer}/protocol/openid-connect/token");
    for audience in [json!([issuer]), json!(endpoint)] {
        let mut other = right.clone();
        (other["jti"], other["aud"]) = (audience.to_string().into(), audience);
        assert_eq!(present(&other).await["token_type"], "Bearer", "{other}");
    }
}

#[tokio::test]
async fn only_a_confidential_client_may_do_without_pkce() {
    let simulator = ServeProcess::start("");
    let redeem = async |extra: &[(&str, &str)], headers: &[(&'static str, &str)]| {
        let page = authorize(
            &simulator,
            &format!("&login_hint=citizen&client_id=my+app{NO_PKCE}"),
        )
        .await;
        let code = &redirected_with(&page)["code"];
        let form = [
            ("grant_type", "authorization_code"),
            ("redirect_uri", REDIRECT),
            ("code", code),
        ];
        post(&simulator, "token", &[&form, extra].concat(), headers)
            .await
            .body
    };
    let basic = |pair: &str| format!("Basic {}", BASE64_STANDARD.encode(pair));
    let (id, secret) = (("client_id", "my app"), ("client_secret", "any"));
    assert_eq!(redeem(&[id], &[]).await["error"], "invalid_grant");
    for (pair, error) in [
        ("my+app:", "invalid_grant"),
        ("other:any", "invalid_grant"),
        ("no colon", "invalid_client"),
    ] {
        assert_eq!(
            redeem(&[], &[("authorization", &basic(pair))]).await["error"],
            error,
            "{pair}"
        );
    }
    let downgraded = redeem(&[id, secret, ("code_verifier", VERIFIER)], &[]).await;
    assert_eq!(downgraded["error"], "invalid_grant");
    let by_header = redeem(&[], &[("authorization", &basic("my%20app:a%3Ab"))]).await;
    assert_eq!(claims(&by_header["access_token"])["azp"], "my app");

    let tokens = redeem(&[id, secret], &[]).await;
    let form = [
        ("grant_type", "refresh_token"),
        ("refresh_token", tokens["refresh_token"].as_str().unwrap()),
        id,
        secret,
    ];
    assert_eq!(
        token(&simulator, &form[..3]).await["error"],
        "invalid_client"
    );
    assert_eq!(token(&simulator, &form).await["token_type"], "Bearer");
}

#[tokio::test]
async fn the_outcome_returns_in_the_response_mode() {
    let simulator = ServeProcess::start("");
    for (more, field) in [
        ("login_hint=citizen", "code="),
        ("prompt=none", "error=login_required"),
    ] {
        let answer = authorize(&simulator, &format!("&response_mode=fragment&{more}")).await;
        let location = answer.headers["location"].to_str().unwrap();
        assert!(
            location.starts_with(&format!("{REDIRECT}#{field}")),
            "{location}"
        );
    }
    let more = "&response_mode=form_post&login_hint=citizen&state=%22%3E%3Cb%3E";
    let page = authorize(&simulator, more).await;
    assert!(
        page.text.contains(&format!(r#"action="{REDIRECT}""#)),
        "{}",
        page.text
    );
    assert!(
        page.text
            .contains(r#"name="state" value="&quot;&gt;&lt;b&gt;""#)
    );
    let code = page.text.split(r#"name="code" value=""#).nth(1).unwrap();
    let tokens = redeem(&simulator, code.split('"').next().unwrap(), VERIFIER).await;
    assert_eq!(tokens["token_type"], "Bearer");

    for wrong in [
        "response_mode=jwt",
        "redirect_uri=/back",
        "response_mode=form_post&redirect_uri=JavaScript:alert(1)",
    ] {
        let answer = authorize(&simulator, &format!("&login_hint=citizen&{wrong}")).await;
        assert_eq!(answer.status, 400, "{wrong}");
    }
}

#[tokio::test]
async fn a_hint_picks_a_patient_that_a_test_has_added() {
    let simulator = ServeProcess::start("");
    let unknown = authorize(&simulator, "&login_hint=17073003285").await;
    assert!(unknown.text.contains("names nobody"));
    let mut subjects = Vec::new();
    for ssin in ["00000100195", "81000003517"] {
        let line = format!("PUT /patients/{ssin}");
        let added = simulator
            .control(&line, json!({ "state": "REVOKED" }))
            .await
            .body;
        let tokens = log_in(&simulator, ssin).await;
        let line = format!("GET /consents/{ssin}");
        let consent = simulator
            .call_with(tokens["access_token"].as_str().unwrap(), &line)
            .await;
        assert_eq!(consent.body["status"], "REVOKED");
        let id = claims(&tokens["id_token"]);
        assert_eq!(
            (&id["ssin"], &id["sub"]),
            (&json!(ssin), &claims(&added["token"])["sub"])
        );
        subjects.push(id["sub"].clone());
    }
    assert_ne!(subjects[0], subjects[1]);
    let for_child = log_in(&simulator, "17073003384").await;
    assert_eq!(
        claims(&for_child["id_token"])["preferred_username"],
        "parent"
    );
}

#[tokio::test]
async fn an_exchange_takes_an_audience() {
    let simulator = ServeProcess::start("");
    let tokens = log_in(&simulator, "citizen").await;
    let backend = "ehealth-consent-backend";
    for (audience, listed) in [
        (backend, json!(backend)),
        ("widget", json!(["widget", backend])),
    ] {
        let form = [
            (
                "grant_type",
                "urn:ietf:params:oauth:grant-type:token-exchange",
            ),
            (
                "subject_token_type",
                "urn:ietf:params:oauth:token-type:access_token",
            ),
            ("subject_token", tokens["access_token"].as_str().unwrap()),
            ("requested_profile", "profile-parent"),
            ("client_id", "app"),
            ("audience", audience),
        ];
        let exchanged = token(&simulator, &form).await["access_token"].take();
        assert_eq!(claims(&exchanged)["aud"], listed);
        let consent = simulator.call_with(exchanged.as_str().unwrap(), "GET /consents/17073003384");
        assert_eq!(consent.await.status, 200);
    }
}

#[tokio::test]
async fn the_issuer_is_at_the_address_that_the_caller_used_unless_an_option_gives_one() {
    let plain = ServeProcess::start("");
    let mapped = [("host", "simulator:9000")];
    let proxied = [
        ("x-forwarded-host", "dev.example, inner"),
        ("x-forwarded-proto", "https"),
    ];
    let table: [(&[_], &str); 3] = [
        (&mapped, "http://simulator:9000"),
        (&proxied, "https://dev.example"),
        (&[("host", "a/b")], &plain.origin),
    ];
    for (headers, origin) in table {
        let (line, issuer) = (
            format!("GET {REALM}/.well-known/openid-configuration"),
            format!("{origin}{REALM}"),
        );
        let discovery = plain.send(&line, headers, "").await.body;
        assert_eq!(discovery["issuer"], issuer);
        let links = discovery
            .as_object()
            .unwrap()
            .values()
            .filter_map(Value::as_str);
        assert_eq!(links.filter(|link| link.starts_with(&issuer)).count(), 8);
        let added = plain.send(
            "PUT /simulator/patients/85073003328",
            headers,
            r#"{"state": "GIVEN"}"#,
        );
        assert_eq!(claims(&added.await.body["token"])["iss"], issuer);
    }

    let free = std::net::TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap();
    let mut fixed = ServeProcess::start(&format!(
        "--listen {free} --public-url https://outside.example/"
    ));
    assert_eq!(fixed.origin, "https://outside.example");
    fixed.origin = format!("http://{free}");
    let id_token = log_in(&fixed, "citizen").await["id_token"].take();
    assert_eq!(
        claims(&id_token)["iss"],
        format!("https://outside.example{REALM}")
    );
}
