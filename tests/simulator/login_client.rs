//! Plays an OpenID client, with the id `app`, before the simulator.

use std::collections::HashMap;

use aws_lc_rs::digest::{SHA256, digest};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use serde_json::Value;

use crate::process::{Answer, ServeProcess};

pub const REALM: &str = "/auth/realms/healthcare";
pub const REDIRECT: &str = "https://app.example/back";
pub const VERIFIER: &str = "a-verifier-that-is-at-least-forty-three-characters-long";
pub const NO_PKCE: &str = "&code_challenge=&code_challenge_method=";

/// Starts a login in a new browser. `more` adds parameters, or replaces them.
pub async fn authorize(simulator: &ServeProcess, more: &str) -> Answer {
    authorize_with(simulator, "", more).await
}

pub async fn authorize_with(simulator: &ServeProcess, cookies: &str, more: &str) -> Answer {
    let challenge = BASE64_URL_SAFE_NO_PAD.encode(digest(&SHA256, VERIFIER.as_bytes()));
    let line = format!(
        "GET {REALM}/protocol/openid-connect/auth?response_type=code&client_id=app&scope=openid\
         &redirect_uri={REDIRECT}&state=s%201&nonce=n&code_challenge={challenge}\
         &code_challenge_method=S256{more}"
    );
    simulator.send(&line, &[("cookie", cookies)], "").await
}

pub fn redirected_with(answer: &Answer) -> HashMap<String, String> {
    let location = answer.headers["location"].to_str().unwrap();
    assert!(location.starts_with(REDIRECT));
    let location: url::Url = location.parse().unwrap();
    location.query_pairs().into_owned().collect()
}

/// Posts a form to one of the realm's endpoints, such as `token`.
pub async fn post(
    simulator: &ServeProcess,
    endpoint: &str,
    form: &[(&str, &str)],
    headers: &[(&'static str, &str)],
) -> Answer {
    let line = format!("POST {REALM}/protocol/openid-connect/{endpoint}");
    let form = url::form_urlencoded::Serializer::new(String::new())
        .extend_pairs(form)
        .finish();
    simulator.send(&line, headers, &form).await
}

pub async fn token(simulator: &ServeProcess, form: &[(&str, &str)]) -> Value {
    post(simulator, "token", form, &[]).await.body
}

pub async fn redeem(simulator: &ServeProcess, code: &str, verifier: &str) -> Value {
    let form = [
        ("grant_type", "authorization_code"),
        ("client_id", "app"),
        ("redirect_uri", REDIRECT),
        ("code", code),
        ("code_verifier", verifier),
    ];
    token(simulator, &form).await
}

pub async fn refresh(simulator: &ServeProcess, tokens: &Value) -> Value {
    let form = [
        ("grant_type", "refresh_token"),
        ("client_id", "app"),
        ("refresh_token", tokens["refresh_token"].as_str().unwrap()),
    ];
    token(simulator, &form).await
}

pub async fn code_for(simulator: &ServeProcess, hint: &str) -> String {
    let back = redirected_with(&authorize(simulator, &format!("&login_hint={hint}")).await);
    assert_eq!(back["state"], "s 1");
    back["code"].clone()
}

pub async fn log_in(simulator: &ServeProcess, hint: &str) -> Value {
    redeem(simulator, &code_for(simulator, hint).await, VERIFIER).await
}

pub fn claims(token: &Value) -> Value {
    jsonwebtoken::dangerous::insecure_decode_claims(token.as_str().unwrap()).unwrap()
}
