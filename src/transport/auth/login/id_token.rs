//! Checks an ID token as OpenID Connect Core §3.1.3.7 asks.
//!
//! The signature is not checked, because the token comes straight from the provider. Its times are
//! not checked either, since that would only compare two clocks.

use anyhow::{Context, Result, ensure};

use crate::transport::auth::Claims;

/// An ID token whose issuer and audience have been checked.
pub struct IdToken(Claims);

impl IdToken {
    /// Reads the token, and fails unless `issuer` made it for this client.
    pub fn checked(text: &str, issuer: &str, client_id: &str) -> Result<Self> {
        let claims = Claims::of(text);
        ensure!(
            claims.is_jwt(),
            "the provider's `id_token` is no readable JWT; register the client for signed ID tokens that are not encrypted"
        );
        ensure!(
            claims.issuer() == Some(issuer),
            "the ID token's `iss` is missing, or is not {issuer}; check `issuer`"
        );
        ensure!(
            claims.has_audience(client_id),
            "the ID token's `aud` is missing, or does not name the client {client_id}; check `client_id`"
        );
        ensure!(
            !claims.is_for_other_client_than(client_id),
            "the ID token's `azp` names another client than {client_id}; check `client_id`"
        );
        Ok(Self(claims))
    }

    /// Fails unless the token repeats the nonce that the authorization request `sent`.
    pub fn check_nonce(&self, sent: &str) -> Result<()> {
        let nonce = self.0.nonce().context(
            "the ID token has no `nonce`, so nothing ties it to this login; ask the provider to add it for this client",
        )?;
        ensure!(
            nonce == sent,
            "the tokens belong to another login (their `nonce` differs); log in again"
        );
        Ok(())
    }
}
