//! The authorization endpoint: a page to pick a test identity, then a redirect with a code.

use std::collections::HashMap;
use std::sync::Arc;

use axum::extract::{RawQuery, State};
use axum::response::{Html, IntoResponse, Response};
use http::{StatusCode, header};
use serde_json::json;
use url::{Url, form_urlencoded};

use super::Issuer;
use super::grants::{CODE_LIFETIME, Code, Login};
use crate::simulator::Shared;
use crate::simulator::answer::Answer;
use crate::simulator::identities::{IDENTITIES, Identity};
use crate::simulator::routes::parameters;
use crate::sync::locked;

type Query = HashMap<String, String>;

pub async fn authorize(
    State(shared): State<Arc<Shared>>,
    Issuer(issuer): Issuer,
    RawQuery(query): RawQuery,
) -> Response {
    let query = parameters(query.unwrap_or_default().as_bytes());
    let given = |name: &str| query.get(name).filter(|value| !value.is_empty());
    let (Some(client_id), Some(redirect_uri)) = (given("client_id"), given("redirect_uri")) else {
        return Answer::problem(400, "A login needs client_id and redirect_uri.").into_response();
    };
    let Ok(mut back) = Url::parse(redirect_uri) else {
        return Answer::problem(400, "redirect_uri is not an absolute URL.").into_response();
    };
    let identity = given("login_hint").and_then(|actor| Identity::named(actor));
    let mut outcome = match (challenge(&query), identity) {
        (Err(why), _) => vec![
            ("error", "invalid_request".to_owned()),
            ("error_description", why.to_owned()),
        ],
        (Ok(_), None) => return identity_page(&query, client_id),
        (Ok(challenge), Some(identity)) => {
            let code = Code {
                login: Login {
                    identity,
                    client_id: client_id.clone(),
                    scope: given("scope").cloned().unwrap_or_default(),
                },
                redirect_uri: redirect_uri.clone(),
                challenge: challenge.to_owned(),
                nonce: given("nonce").cloned(),
            };
            let code = locked(&shared.grants).codes.issue(code, CODE_LIFETIME);
            vec![("code", code)]
        }
    };
    outcome.extend(given("state").map(|state| ("state", state.clone())));
    outcome.push(("iss", issuer));
    back.query_pairs_mut().extend_pairs(outcome);
    let redirect = Answer::empty(302).with(header::LOCATION, back.as_str());
    redirect.into_response()
}

fn challenge(query: &Query) -> Result<&str, &'static str> {
    const SHA256_IN_BASE64: usize = 43;
    let value = |name: &str| query.get(name).map_or("", String::as_str);
    if value("response_type") != "code" {
        return Err("response_type must be code");
    }
    if value("code_challenge_method") != "S256" {
        return Err("code_challenge_method must be S256");
    }
    Some(value("code_challenge"))
        .filter(|challenge| challenge.len() == SHA256_IN_BASE64)
        .ok_or("code_challenge must be a SHA-256 hash in base64url, without padding")
}

/// Each link repeats the request with a `login_hint`.
fn identity_page(query: &Query, client_id: &str) -> Response {
    let choice = |identity: &Identity| {
        let link = form_urlencoded::Serializer::new(String::new())
            .extend_pairs(query.iter().filter(|(name, _)| *name != "login_hint"))
            .append_pair("login_hint", identity.actor)
            .finish();
        json!({ "actor": identity.actor, "description": identity.description, "query": link })
    };
    let people = IDENTITIES.iter().filter(|it| it.patient.is_some());
    let choices: Vec<_> = people.map(choice).collect();
    let context = json!({ "client_id": client_id, "choices": choices });
    let page = minijinja::Environment::new().render_named_str(
        "identities.html",
        include_str!("identities.html"),
        minijinja::value::Serde(context),
    );
    match page {
        Ok(page) => Html(page).into_response(),
        Err(error) => (StatusCode::INTERNAL_SERVER_ERROR, error.to_string()).into_response(),
    }
}
