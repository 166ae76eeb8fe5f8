//! Identifies the client that calls the token endpoint: a public client by its id, or a
//! confidential one by its secret or its signed assertion.

use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use jiff::Timestamp;
use percent_encoding::percent_decode_str;
use serde::Deserialize;
use serde_json::Value;

use super::TOKEN;
use super::request::{ErrorCode, LoginRequest, OAuthError, deny};
use crate::transport::auth::claims::items;
use crate::transport::jwt;

const ASSERTION_TYPE: &str = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer";
/// The longest lifetime of an assertion, and also how far in the future it may have been issued.
const ASSERTION_SECONDS: i64 = 60;

#[derive(Clone)]
pub struct Client {
    pub id: String,
    /// Whether it gave a secret or an assertion. No client is registered, so any secret will do,
    /// and an assertion's signature is not checked.
    pub is_confidential: bool,
}

/// The claims of a client assertion (RFC 7523).
#[derive(Deserialize)]
struct Assertion {
    iss: String,
    sub: String,
    aud: Value,
    jti: String,
    iat: i64,
    exp: i64,
}

impl Client {
    pub fn public(id: &str) -> Self {
        Self {
            id: id.to_owned(),
            is_confidential: false,
        }
    }

    /// Returns the client that sent the request.
    pub fn of(request: &LoginRequest) -> Result<Self, OAuthError> {
        identify(request).map_err(|error| deny(ErrorCode::InvalidClient, error.to_string()))
    }

    /// Fails unless this client may use what was issued to `owner`.
    pub fn check_is(&self, owner: &Self) -> Result<(), OAuthError> {
        if self.id != owner.id {
            Err(deny(
                ErrorCode::InvalidGrant,
                "it was issued to another client",
            ))
        } else if owner.is_confidential && !self.is_confidential {
            let description =
                "this client logged in with a secret or an assertion, so it must send one";
            Err(deny(ErrorCode::InvalidClient, description))
        } else {
            Ok(())
        }
    }
}

fn identify(request: &LoginRequest) -> Result<Client> {
    let named = request.get("client_id");
    let (id, is_confidential) = match (
        request.get("client_assertion"),
        request.authorization("basic"),
    ) {
        (Some(assertion), _) => (asserted_id(assertion, request)?, true),
        (None, Some(pair)) => {
            basic_id(pair).context("Basic must be followed by id:secret in base64")?
        }
        (None, None) => {
            let id = named.context("client_id is missing")?;
            (id.to_owned(), request.get("client_secret").is_some())
        }
    };
    ensure!(
        named.is_none_or(|named| named == id),
        "client_id is not the client of the credentials"
    );
    Ok(Client {
        id,
        is_confidential,
    })
}

/// Returns the client id in Basic credentials, and whether a secret comes with it. Both are
/// form-encoded (RFC 6749 §2.3.1).
fn basic_id(pair: &str) -> Option<(String, bool)> {
    let pair = BASE64_STANDARD.decode(pair).ok()?;
    let pair = String::from_utf8_lossy(&pair).replace('+', " ");
    let (id, secret) = pair.split_once(':').filter(|(id, _)| !id.is_empty())?;
    let id = percent_decode_str(id).decode_utf8_lossy();
    Some((id.into_owned(), !secret.is_empty()))
}

fn asserted_id(assertion: &str, request: &LoginRequest) -> Result<String> {
    ensure!(
        request.get("client_assertion_type") == Some(ASSERTION_TYPE),
        "client_assertion_type must be {ASSERTION_TYPE}"
    );
    let claims = jwt::unverified_claims(assertion).context("the assertion is no JWT")?;
    let claims: Assertion = serde_json::from_value(claims)
        .map_err(|error| anyhow!("the assertion needs iss, sub, aud, jti, iat and exp: {error}"))?;
    ensure!(
        claims.iss == claims.sub,
        "the assertion's iss and sub must both be the client id"
    );
    // Keycloak also takes the URL of the token endpoint, which some libraries send.
    let (issuer, audiences) = (&request.issuer, items(&claims.aud).collect::<Vec<_>>());
    ensure!(
        matches!(audiences[..], [only] if only == issuer || *only == format!("{issuer}{TOKEN}")),
        "the assertion's only aud must be {issuer}"
    );
    ensure!(
        claims.exp.saturating_sub(claims.iat) <= ASSERTION_SECONDS,
        "the assertion's exp must be within {ASSERTION_SECONDS} s of its iat"
    );
    let now = Timestamp::now().as_second();
    ensure!(
        claims.exp >= now && claims.iat <= now + ASSERTION_SECONDS,
        "the assertion has expired, or is from the future"
    );
    // An assertion stays valid for at most two lifetimes from now, so this outlasts it.
    let remembered = Duration::from_secs(3 * ASSERTION_SECONDS.unsigned_abs());
    let mut grants = request.shared.grants.lock();
    let is_new = grants.assertion_ids.insert(claims.jti, (), remembered);
    ensure!(is_new, "the assertion's jti was used before");
    Ok(claims.sub)
}
