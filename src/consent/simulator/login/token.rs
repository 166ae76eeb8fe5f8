//! Serves the token endpoint, for authorization codes, refresh tokens, client credentials and token
//! exchange.

use aws_lc_rs::digest::{SHA256, digest};
use axum::body::Bytes;
use axum::extract::State;
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use http::header;
use http::request::Parts;
use jiff::Timestamp;
use serde_json::{Value, json};

use super::grants::{Grants, Login};
use super::{client, exchange, issuer_of};
use crate::consent::simulator::answer::ServiceAnswer;
use crate::consent::simulator::identities::Identity;
use crate::consent::simulator::{Parameters, Shared, SharedState, parse_form};

/// An error response of the token endpoint (RFC 6749 §5.2).
struct TokenError {
    error: &'static str,
    description: String,
}

/// A token request that was accepted.
type Grant = (Login, GrantKind);

enum GrantKind {
    /// A person logged in or refreshed a login. Only this kind gets a refresh token.
    Person { nonce: Option<String> },
    /// A client asked for a token of its own.
    Client,
    /// A token was exchanged. The value holds the claims of the requested profile.
    Exchange(Value),
}

pub async fn token(State(shared): Shared, request: Parts, body: Bytes) -> ServiceAnswer {
    let issuer = issuer_of(&request, &shared);
    let granted = grant(&parse_form(&body), &issuer, &shared);
    let answer = match granted.map(|granted| tokens(&shared, &issuer, granted)) {
        Ok(Ok(tokens)) => ServiceAnswer::json(200, tokens),
        Ok(Err(error)) => ServiceAnswer::problem(500, &error.to_string()),
        Err(TokenError { error, description }) => ServiceAnswer::json(
            if error == "invalid_client" { 401 } else { 400 },
            json!({ "error": error, "error_description": description }),
        ),
    };
    answer.with(header::CACHE_CONTROL, "no-store")
}

fn grant(form: &Parameters, issuer: &str, shared: &SharedState) -> Result<Grant, TokenError> {
    let grants = &mut *shared.grants.lock();
    let client_id = client::client_id(form, issuer, grants)
        .map_err(|error| deny("invalid_client", error.to_string()))?;
    let (login, kind) = match field(form, "grant_type")? {
        "authorization_code" => redeem_code(form, grants)?,
        "refresh_token" => {
            let login = grants.refresh_tokens.take(field(form, "refresh_token")?);
            let description = "the refresh token is unknown, used or expired";
            let login = login.ok_or_else(|| deny("invalid_grant", description))?;
            (login, GrantKind::Person { nonce: None })
        }
        "client_credentials" => {
            // Only people get the `rest-access` role, so a client by itself is the monitor.
            let identity = Identity::named("monitor");
            let login = Login {
                identity: identity.ok_or_else(|| deny("unauthorized_client", "no monitor"))?,
                client_id: client_id.clone(),
                scope: form.get("scope").cloned().unwrap_or_default(),
            };
            (login, GrantKind::Client)
        }
        exchange::GRANT_TYPE => switch_profile(form, shared)?,
        other => {
            let description = format!("{other} is unknown");
            return Err(deny("unsupported_grant_type", description));
        }
    };
    if login.client_id != client_id {
        return Err(deny("invalid_grant", "it was issued to another client"));
    }
    Ok((login, kind))
}

fn redeem_code(form: &Parameters, grants: &mut Grants) -> Result<Grant, TokenError> {
    let code = grants.codes.take(field(form, "code")?);
    let code = code.ok_or_else(|| deny("invalid_grant", "the code is unknown, used or expired"))?;
    if field(form, "redirect_uri")? != code.redirect_uri {
        return Err(deny("invalid_grant", "redirect_uri is not the login's"));
    }
    let hash = digest(&SHA256, field(form, "code_verifier")?.as_bytes());
    if BASE64_URL_SAFE_NO_PAD.encode(hash) != code.challenge {
        let description = "code_verifier does not fit the code_challenge";
        return Err(deny("invalid_grant", description));
    }
    Ok((code.login, GrantKind::Person { nonce: code.nonce }))
}

/// Grants a token exchange. If the form lacks `requested_profile`, the person keeps their profile,
/// as happens on a provider that ignores a parameter that it does not know.
fn switch_profile(form: &Parameters, shared: &SharedState) -> Result<Grant, TokenError> {
    let invalid = |description| deny("invalid_request", description);
    if field(form, "subject_token_type")? != exchange::ACCESS_TOKEN {
        return Err(invalid("subject_token_type must name an access token"));
    }
    let subject = shared.signer.access_claims(field(form, "subject_token")?);
    let now = Timestamp::now().as_second();
    let subject = subject.filter(|claims| claims["exp"].as_i64() >= Some(now));
    let subject = subject.unwrap_or_default();
    let (Some(identity), Some(client_id)) =
        (Identity::in_claims(&subject), subject["azp"].as_str())
    else {
        return Err(invalid("subject_token is not a valid token of a login"));
    };
    let claims = match form.get(exchange::PROFILE_PARAMETER) {
        Some(profile) => exchange::switched(identity, profile),
        None => Some(identity.claims()),
    };
    let claims = claims.ok_or_else(|| invalid("the profile is not in may_act"))?;
    let login = Login {
        identity,
        client_id: client_id.to_owned(),
        scope: String::new(),
    };
    Ok((login, GrantKind::Exchange(claims)))
}

/// Signs the tokens for a grant, and returns the body of the answer.
fn tokens(shared: &SharedState, issuer: &str, (login, kind): Grant) -> anyhow::Result<Value> {
    let (now, lifetime) = (Timestamp::now(), shared.token_lifetime);
    let mut tokens = json!({
        "token_type": "Bearer",
        "expires_in": lifetime.as_secs(),
        "scope": login.scope,
    });
    let mut claims = login.identity.claims();
    match (&kind, exchange::may_act(login.identity)) {
        (GrantKind::Exchange(switched), _) => {
            claims = switched.clone();
            tokens["issued_token_type"] = exchange::ACCESS_TOKEN.into();
        }
        (_, Some(profiles)) => claims["may_act"] = profiles,
        _ => {}
    }
    claims["azp"] = login.client_id.as_str().into();
    let mut id_claims = json!({ "sub": claims["sub"], "aud": login.client_id, "typ": "ID" });
    tokens["access_token"] = shared.signer.sign(claims, issuer, now, lifetime)?.into();
    if login.scope.split(' ').any(|scope| scope == "openid") {
        if let GrantKind::Person { nonce: Some(nonce) } = &kind {
            id_claims["nonce"] = nonce.as_str().into();
        }
        tokens["id_token"] = shared.signer.sign(id_claims, issuer, now, lifetime)?.into();
    }
    if let GrantKind::Person { .. } = kind {
        let mut grants = shared.grants.lock();
        tokens["refresh_token"] = grants.refresh_tokens.issue(login, shared.idle_limit).into();
        tokens["refresh_expires_in"] = shared.idle_limit.as_secs().into();
    }
    Ok(tokens)
}

fn field<'a>(form: &'a Parameters, name: &str) -> Result<&'a str, TokenError> {
    let value = form.get(name).map(String::as_str);
    value.ok_or_else(|| deny("invalid_request", format!("{name} is missing")))
}

fn deny(error: &'static str, description: impl Into<String>) -> TokenError {
    let description = description.into();
    TokenError { error, description }
}
