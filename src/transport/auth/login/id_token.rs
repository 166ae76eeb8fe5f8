//! Checks an ID token as OpenID Connect Core §3.1.3.7 asks.
//!
//! The signature is not checked, because the token comes straight from the provider. Its times are
//! not checked either, since that would only compare two clocks.

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use crate::transport::auth::claims::items;
use crate::transport::jwt;

/// Returns the token's claims, and fails unless `issuer` made it for this client.
pub fn checked_claims(token: &str, issuer: &str, client_id: &str) -> Result<Value> {
    let claims = jwt::unverified_claims(token).context(
        "the provider's `id_token` is no readable JWT; register the client for signed ID tokens that are not encrypted",
    )?;
    ensure!(
        claims["iss"] == issuer,
        "the ID token's `iss` is missing, or is not {issuer}; check `issuer`"
    );
    ensure!(
        items(&claims["aud"]).any(|audience| audience == client_id),
        "the ID token's `aud` is missing, or does not name the client {client_id}; check `client_id`"
    );
    ensure!(
        claims["azp"].is_null() || claims["azp"] == client_id,
        "the ID token's `azp` names another client than {client_id}; check `client_id`"
    );
    Ok(claims)
}
