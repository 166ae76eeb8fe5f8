//! Identifies the client that calls the token endpoint: a public client by its id, or a
//! confidential one by its signed assertion.

use std::time::Duration;

use jiff::Timestamp;
use serde::Deserialize;

use super::grants::Grants;
use crate::consent::simulator::form::Parameters;
use crate::transport::jwt;

const ASSERTION_TYPE: &str = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer";
/// The longest lifetime of an assertion, and also how far in the future it may have been issued.
const ASSERTION_SECONDS: i64 = 60;

/// Why the client of a token request is not accepted. The client gets the message as
/// `error_description`.
#[derive(Debug, thiserror::Error)]
pub enum ClientError {
    #[error("client_id is missing")]
    MissingId,
    #[error("client_assertion_type must be {ASSERTION_TYPE}")]
    AssertionType,
    #[error("the assertion is no JWT")]
    NotJwt,
    #[error("the assertion needs iss, sub, one aud, jti, iat and exp: {0}")]
    Claims(serde_json::Error),
    #[error("the assertion's iss and sub must both be the client id")]
    OtherClient,
    #[error("the assertion's aud must be {issuer}")]
    Audience { issuer: String },
    #[error("the assertion's exp must be within {ASSERTION_SECONDS} s of its iat")]
    Lifetime,
    #[error("the assertion has expired, or is from the future")]
    NotCurrent,
    #[error("the assertion's jti was used before")]
    Replayed,
}

/// The claims of a client assertion (RFC 7523).
#[derive(Deserialize)]
struct Assertion {
    iss: String,
    sub: String,
    aud: String,
    jti: String,
    iat: i64,
    exp: i64,
}

/// Returns the id of the client that sent the form. No client has registered a key, so an
/// assertion's claims are checked and its signature is not.
pub fn client_id(
    form: &Parameters,
    issuer: &str,
    grants: &mut Grants,
) -> Result<String, ClientError> {
    let named = form.get("client_id").filter(|id| !id.is_empty());
    let Some(assertion) = form.get("client_assertion") else {
        return named.cloned().ok_or(ClientError::MissingId);
    };
    if form.get("client_assertion_type").map(String::as_str) != Some(ASSERTION_TYPE) {
        return Err(ClientError::AssertionType);
    }
    let claims = jwt::unverified_claims(assertion).ok_or(ClientError::NotJwt)?;
    let claims: Assertion = serde_json::from_value(claims).map_err(ClientError::Claims)?;
    if claims.iss != claims.sub || named.is_some_and(|id| *id != claims.sub) {
        return Err(ClientError::OtherClient);
    }
    if claims.aud != issuer {
        return Err(ClientError::Audience {
            issuer: issuer.to_owned(),
        });
    }
    if claims.exp.saturating_sub(claims.iat) > ASSERTION_SECONDS {
        return Err(ClientError::Lifetime);
    }
    let now = Timestamp::now().as_second();
    if claims.exp < now || claims.iat > now + ASSERTION_SECONDS {
        return Err(ClientError::NotCurrent);
    }
    let remembered = Duration::from_secs(3 * ASSERTION_SECONDS.unsigned_abs());
    if !grants.assertion_ids.insert(claims.jti, (), remembered) {
        return Err(ClientError::Replayed);
    }
    Ok(claims.sub)
}
