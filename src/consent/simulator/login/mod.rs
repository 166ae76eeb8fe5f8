//! Stands in for I.AM Connect, under Keycloak's paths. Every client id counts as registered.

mod authorize;
mod client;
mod exchange;
mod grants;
mod token;

use std::sync::Arc;

use axum::extract::State;
use axum::routing::{get, post};
use axum::{Json, Router};
use http::header;
use http::request::Parts;
use http::uri::Authority;
use serde_json::{Value, json};

pub use grants::Grants;

use super::{Shared, SharedState};

const PEOPLE: &str = "/auth/realms/healthcare";
const ORGANISATIONS: &str = "/auth/realms/M2M";
const DISCOVERY: &str = "/.well-known/openid-configuration";
const AUTHORIZE: &str = "/protocol/openid-connect/auth";
const TOKEN: &str = "/protocol/openid-connect/token";
const KEYS: &str = "/protocol/openid-connect/certs";

/// Returns the issuer URL of the realm in which people log in.
pub fn issuer_for_people(origin: &str) -> String {
    format!("{origin}{PEOPLE}")
}

pub fn router() -> Router<Arc<SharedState>> {
    let mut router = Router::new();
    for realm in [PEOPLE, ORGANISATIONS] {
        router = router
            .route(&format!("{realm}{DISCOVERY}"), get(discovery))
            .route(&format!("{realm}{KEYS}"), get(keys))
            .route(&format!("{realm}{AUTHORIZE}"), get(authorize::authorize))
            .route(&format!("{realm}{TOKEN}"), post(token::token));
    }
    router
}

/// Returns the URL of a request's realm, with the host name that the client used. In a container,
/// that name differs from the address that the simulator listens on.
fn issuer_of(request: &Parts, shared: &SharedState) -> String {
    let is_for_people = request.uri.path().starts_with(PEOPLE);
    let realm = if is_for_people { PEOPLE } else { ORGANISATIONS };
    let host = request.headers.get(header::HOST);
    let host = host.and_then(|host| Authority::try_from(host.as_bytes()).ok());
    let origin = host.map_or_else(|| shared.origin.clone(), |host| format!("http://{host}"));
    format!("{origin}{realm}")
}

async fn discovery(State(shared): Shared, request: Parts) -> Json<Value> {
    let issuer = issuer_of(&request, &shared);
    Json(json!({
        "issuer": issuer,
        "authorization_endpoint": format!("{issuer}{AUTHORIZE}"),
        "token_endpoint": format!("{issuer}{TOKEN}"),
        "jwks_uri": format!("{issuer}{KEYS}"),
        "response_types_supported": ["code"],
        "grant_types_supported": ["authorization_code", "refresh_token", "client_credentials", exchange::GRANT_TYPE],
        "subject_types_supported": ["public"],
        "code_challenge_methods_supported": ["S256"],
        "id_token_signing_alg_values_supported": ["ES256"],
        "token_endpoint_auth_methods_supported": ["none", "private_key_jwt"],
        "token_endpoint_auth_signing_alg_values_supported": ["RS256", "ES256", "ES384"],
        "authorization_response_iss_parameter_supported": true,
    }))
}

async fn keys(State(shared): Shared) -> Json<Value> {
    Json(shared.signer.key_set())
}
