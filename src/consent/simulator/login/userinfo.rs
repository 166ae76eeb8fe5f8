//! Serves the endpoints that say whose an access token is.

use jiff::Timestamp;
use serde_json::{Value, json};

use super::request::{ErrorCode, LoginRequest, OAuthError, Reply, deny};
use super::token::is_openid;
use crate::consent::simulator::answer::ServiceAnswer;
use crate::consent::simulator::identities::Person;

pub fn userinfo(request: &LoginRequest) -> Reply {
    let (claims, person) = bearer(request)?;
    // The tokens that `serve` prints have no scope at all.
    if !claims["scope"].as_str().is_none_or(is_openid) {
        return Err(deny(
            ErrorCode::InsufficientScope,
            "the token lacks the scope openid",
        ));
    }
    Ok(ServiceAnswer::json(200, person.profile()))
}

/// Serves the profile of Keycloak's account API, which `loadUserProfile` of keycloak-js reads.
pub fn account(request: &LoginRequest) -> Reply {
    let profile = bearer(request)?.1.profile();
    let account = json!({
        "id": profile["sub"],
        "username": profile["preferred_username"],
        "firstName": profile["given_name"],
        "lastName": profile["family_name"],
    });
    Ok(ServiceAnswer::json(200, account))
}

fn bearer(request: &LoginRequest) -> Result<(Value, Person), OAuthError> {
    let token = request
        .authorization("bearer")
        .or(request.get("access_token"));
    let claims = live_claims(request, token.unwrap_or_default()).unwrap_or_default();
    let description = "the access token is missing, expired or revoked, or its login has ended";
    let person =
        Person::in_claims(&claims).ok_or_else(|| deny(ErrorCode::InvalidToken, description))?;
    Ok((claims, person))
}

/// Returns the claims of an access token, unless it has expired or was revoked, or its login has
/// ended. The Consent service sees only the first of these.
pub fn live_claims(request: &LoginRequest, token: &str) -> Option<Value> {
    let claims = request.shared.signer.access_claims(token)?;
    let grants = request.shared.grants.lock();
    let login = claims["sid"].as_str().zip(claims["azp"].as_str());
    let is_live = claims["exp"].as_i64() >= Some(Timestamp::now().as_second())
        && grants.revoked_access_tokens.get(token).is_none()
        && login.is_none_or(|(session, client)| grants.has_login(session, client));
    is_live.then_some(claims)
}
