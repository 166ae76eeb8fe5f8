//! Serves the authorization endpoint, which shows a page to pick a test identity and then redirects
//! with a code.

use axum::extract::State;
use http::header::{CONTENT_TYPE, LOCATION};
use http::request::Parts;
use serde_json::json;
use url::{Url, form_urlencoded};

use super::grants::{CODE_LIFETIME, Code, Login};
use super::issuer_of;
use crate::consent::simulator::answer::{Body, ServiceAnswer};
use crate::consent::simulator::identities::{IDENTITIES, Identity};
use crate::consent::simulator::{Parameters, Shared, parse_form};

/// Redirects with a code if `login_hint` names an identity, and otherwise shows the page of
/// identities.
pub async fn authorize(State(shared): Shared, request: Parts) -> ServiceAnswer {
    let query = parse_form(request.uri.query().unwrap_or_default().as_bytes());
    let given = |name: &str| query.get(name).filter(|value| !value.is_empty());
    let (Some(client_id), Some(redirect_uri)) = (given("client_id"), given("redirect_uri")) else {
        return ServiceAnswer::problem(400, "A login needs client_id and redirect_uri.");
    };
    let Ok(mut redirect_url) = Url::parse(redirect_uri) else {
        return ServiceAnswer::problem(400, "redirect_uri is not an absolute URL.");
    };
    let identity = given("login_hint").and_then(|actor| Identity::named(actor));
    let mut outcome = match (challenge(&query), identity) {
        (Err(error), _) => vec![
            ("error", "invalid_request".to_owned()),
            ("error_description", error.to_owned()),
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
            let code = shared.grants.lock().codes.issue(code, CODE_LIFETIME);
            vec![("code", code)]
        }
    };
    outcome.extend(given("state").map(|state| ("state", state.clone())));
    outcome.push(("iss", issuer_of(&request, &shared)));
    redirect_url.query_pairs_mut().extend_pairs(outcome);
    ServiceAnswer::empty(302).with(LOCATION, redirect_url.as_str())
}

/// Checks that the request asks for the code flow with PKCE, and returns its code challenge. The
/// client gets an error as `error_description`.
fn challenge(query: &Parameters) -> Result<&str, &'static str> {
    const SHA256_IN_BASE64: usize = 43;
    let value = |name: &str| query.get(name).map_or("", String::as_str);
    if value("response_type") != "code" {
        Err("response_type must be code")
    } else if value("code_challenge_method") != "S256" {
        Err("code_challenge_method must be S256")
    } else if value("code_challenge").len() != SHA256_IN_BASE64 {
        Err("code_challenge must be a SHA-256 hash in base64url, without padding")
    } else {
        Ok(value("code_challenge"))
    }
}

/// Renders the page of identities. Each link on it repeats the request with a `login_hint`.
fn identity_page(query: &Parameters, client_id: &str) -> ServiceAnswer {
    const HTML: &str = "text/html; charset=utf-8";
    let choice = |identity: &Identity| {
        let link = form_urlencoded::Serializer::new(String::new())
            .extend_pairs(query.iter().filter(|(name, _)| *name != "login_hint"))
            .append_pair("login_hint", identity.actor)
            .finish();
        json!({ "actor": identity.actor, "description": identity.description, "query": link })
    };
    let people = IDENTITIES.iter().filter(|person| person.patient.is_some());
    let choices: Vec<_> = people.map(choice).collect();
    let context = json!({ "client_id": client_id, "choices": choices });
    let page = minijinja::Environment::new().render_named_str(
        "identities.html",
        include_str!("identities.html"),
        minijinja::value::Serde(context),
    );
    match page {
        Ok(page) => ServiceAnswer::new(200, Body::Bytes(page.into())).with(CONTENT_TYPE, HTML),
        Err(error) => ServiceAnswer::problem(500, &error.to_string()),
    }
}
