//! Identifies the client that calls the token endpoint: a public client by its id, or a
//! confidential one by its signed assertion.

use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use jiff::Timestamp;
use serde::Deserialize;

use super::grants::Grants;
use crate::consent::simulator::Parameters;
use crate::transport::jwt;

const ASSERTION_TYPE: &str = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer";
/// The longest lifetime of an assertion, and also how far in the future it may have been issued.
const ASSERTION_SECONDS: i64 = 60;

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
/// assertion's claims are checked and its signature is not. The client gets an error's message as
/// `error_description`.
pub fn client_id(form: &Parameters, issuer: &str, grants: &mut Grants) -> Result<String> {
    let named = form.get("client_id").filter(|id| !id.is_empty());
    let Some(assertion) = form.get("client_assertion") else {
        return named.cloned().context("client_id is missing");
    };
    ensure!(
        form.get("client_assertion_type").map(String::as_str) == Some(ASSERTION_TYPE),
        "client_assertion_type must be {ASSERTION_TYPE}"
    );
    let claims = jwt::unverified_claims(assertion).context("the assertion is no JWT")?;
    let claims: Assertion = serde_json::from_value(claims).map_err(|error| {
        anyhow!("the assertion needs iss, sub, one aud, jti, iat and exp: {error}")
    })?;
    ensure!(
        claims.iss == claims.sub && named.is_none_or(|id| *id == claims.sub),
        "the assertion's iss and sub must both be the client id"
    );
    ensure!(claims.aud == issuer, "the assertion's aud must be {issuer}");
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
    let is_new = grants.assertion_ids.insert(claims.jti, (), remembered);
    ensure!(is_new, "the assertion's jti was used before");
    Ok(claims.sub)
}
