//! Stands in for I.AM Connect, under Keycloak's paths. Every client id counts as registered.

mod authorize;
mod client;
mod exchange;
mod grants;
mod logout;
mod page;
mod request;
mod session;
mod token;
mod userinfo;

use std::sync::Arc;

use axum::Router;
use axum::routing::{MethodFilter, on};
use http::header::CACHE_CONTROL;
use serde_json::json;

pub use grants::Grants;

use super::SharedState;
use super::answer::ServiceAnswer;
use request::{LoginRequest, Reply};

/// The path of I.AM Connect, which is on the same host as the service.
pub const LOGIN_PATH: &str = "/auth";
const PEOPLE: &str = "/realms/healthcare";
const ORGANISATIONS: &str = "/realms/M2M";

const AUTHORIZE: &str = "/protocol/openid-connect/auth";
const TOKEN: &str = "/protocol/openid-connect/token";
const KEYS: &str = "/protocol/openid-connect/certs";
const USERINFO: &str = "/protocol/openid-connect/userinfo";
const LOGOUT: &str = "/protocol/openid-connect/logout";
const REVOKE: &str = "/protocol/openid-connect/revoke";
const SESSION_FRAME: &str = "/protocol/openid-connect/login-status-iframe.html";
const SESSION_STATUS: &str = "/protocol/openid-connect/login-status";
const COOKIE_FRAME: &str = "/protocol/openid-connect/3p-cookies/step1.html";

/// Returns the issuer URL of the realm in which people log in.
pub fn issuer_for_people(origin: &str) -> String {
    format!("{origin}{LOGIN_PATH}{PEOPLE}")
}

/// Returns the routes below [`LOGIN_PATH`].
pub fn router() -> Router<Arc<SharedState>> {
    type Endpoint = fn(&LoginRequest) -> Reply;
    let (get, post) = (MethodFilter::GET, MethodFilter::POST);
    let endpoints: [(&str, MethodFilter, Endpoint); 11] = [
        ("/.well-known/openid-configuration", get, discovery),
        (KEYS, get, keys),
        (AUTHORIZE, get.or(post), authorize::authorize),
        (TOKEN, post, token::token),
        (USERINFO, get.or(post), userinfo::userinfo),
        ("/account", get, userinfo::account),
        (LOGOUT, get.or(post), logout::logout),
        (REVOKE, post, logout::revoke),
        (SESSION_FRAME, get, session::status_frame),
        (SESSION_STATUS, get, session::status),
        (COOKIE_FRAME, get, session::cookie_frame),
    ];
    let mut router = Router::new();
    for realm in [PEOPLE, ORGANISATIONS] {
        for (path, methods, endpoint) in endpoints {
            let handler = async move |request: LoginRequest| {
                let answer = endpoint(&request).unwrap_or_else(ServiceAnswer::from);
                answer.with(CACHE_CONTROL, "no-store")
            };
            router = router.route(&format!("{realm}{path}"), on(methods, handler));
        }
    }
    router.fallback(async || {
        let detail = format!(
            "The simulator has no such endpoint. {LOGIN_PATH}{PEOPLE}/.well-known/openid-configuration \
             lists those that it has."
        );
        ServiceAnswer::problem(404, &detail)
    })
}

fn discovery(request: &LoginRequest) -> Reply {
    let issuer = &request.issuer;
    let clients = [
        "none",
        "client_secret_basic",
        "client_secret_post",
        "private_key_jwt",
    ];
    let document = json!({
        "issuer": issuer,
        "authorization_endpoint": format!("{issuer}{AUTHORIZE}"),
        "token_endpoint": format!("{issuer}{TOKEN}"),
        "jwks_uri": format!("{issuer}{KEYS}"),
        "userinfo_endpoint": format!("{issuer}{USERINFO}"),
        "end_session_endpoint": format!("{issuer}{LOGOUT}"),
        "revocation_endpoint": format!("{issuer}{REVOKE}"),
        "check_session_iframe": format!("{issuer}{SESSION_FRAME}"),
        "response_types_supported": ["code"],
        "response_modes_supported": ["query", "fragment", "form_post"],
        "grant_types_supported": ["authorization_code", "refresh_token", "client_credentials", exchange::GRANT_TYPE],
        "scopes_supported": ["openid", "profile"],
        "subject_types_supported": ["public"],
        "code_challenge_methods_supported": ["S256"],
        "id_token_signing_alg_values_supported": ["RS256"],
        "token_endpoint_auth_methods_supported": clients,
        "token_endpoint_auth_signing_alg_values_supported": ["RS256", "ES256", "ES384"],
        "revocation_endpoint_auth_methods_supported": clients,
        "authorization_response_iss_parameter_supported": true,
    });
    Ok(ServiceAnswer::json(200, document))
}

fn keys(request: &LoginRequest) -> Reply {
    Ok(ServiceAnswer::json(200, request.shared.signer.key_set()))
}
