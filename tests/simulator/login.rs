//! Tests the simulator's stand-in for I.AM Connect.

use std::collections::HashMap;
use std::time::Duration;

use aws_lc_rs::digest::{SHA256, digest};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use jsonwebtoken::{Algorithm, DecodingKey, Validation};
use serde_json::{Value, json};

use crate::process::{Answer, ServeProcess, send};

const REALM: &str = "/auth/realms/healthcare";
const REDIRECT: &str = "https://app.example/back";
const VERIFIER: &str = "a-verifier-that-is-at-least-forty-three-characters-long";

async fn authorize(simulator: &ServeProcess, more: &str) -> Answer {
    let challenge = BASE64_URL_SAFE_NO_PAD.encode(digest(&SHA256, VERIFIER.as_bytes()));
    let line = format!(
        "GET {REALM}/protocol/openid-connect/auth?response_type=code&client_id=app&scope=openid\
         &redirect_uri={REDIRECT}&state=s%201&nonce=n&code_challenge={challenge}\
         &code_challenge_method=S256{more}"
    );
    send(simulator.request(&line, "")).await
}

fn redirected_with(answer: &Answer) -> HashMap<String, String> {
    let location = answer.headers["location"].to_str().unwrap();
    assert!(location.starts_with(REDIRECT));
    let location: url::Url = location.parse().unwrap();
    location.query_pairs().into_owned().collect()
}

async fn token(simulator: &ServeProcess, form: &[(&str, &str)]) -> Value {
    let line = format!("POST {REALM}/protocol/openid-connect/token");
    let form = url::form_urlencoded::Serializer::new(String::new())
        .extend_pairs(form)
        .finish();
    send(simulator.request(&line, &form)).await.body
}

async fn redeem(simulator: &ServeProcess, code: &str, verifier: &str) -> Value {
    let form = [
        ("grant_type", "authorization_code"),
        ("client_id", "app"),
        ("redirect_uri", REDIRECT),
        ("code", code),
        ("code_verifier", verifier),
    ];
    token(simulator, &form).await
}

async fn code_for(simulator: &ServeProcess, actor: &str) -> String {
    let back = redirected_with(&authorize(simulator, &format!("&login_hint={actor}")).await);
    assert_eq!(back["state"], "s 1");
    back["code"].clone()
}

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
    let mut validation = Validation::new(Algorithm::ES256);
    validation.set_audience(&["app"]);
    validation.set_issuer(&[discovery["issuer"].as_str().unwrap()]);
    let id_token = tokens["id_token"].as_str().unwrap();
    let id = jsonwebtoken::decode::<Value>(id_token, &key, &validation).unwrap();
    assert_eq!(id.claims["nonce"], "n");
}

#[tokio::test]
async fn pkce_is_required_and_checked() {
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

    let refresh = async |tokens: &Value| {
        let form = [
            ("grant_type", "refresh_token"),
            ("client_id", "app"),
            ("refresh_token", tokens["refresh_token"].as_str().unwrap()),
        ];
        token(&simulator, &form).await
    };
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
        ("aud", json!([issuer])),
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
}
