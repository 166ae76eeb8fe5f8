//! Logs a person in with the authorization code flow, protected by PKCE, `state` and `nonce`.

use std::collections::HashMap;

use anyhow::{Context, Result, bail, ensure};
use aws_lc_rs::digest::{SHA256, digest};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use url::{Url, form_urlencoded};

use super::credentials::random_string;
use super::provider::{DiscoveryDocument, Provider};
use super::{Account, SavedLogin};

/// The parameters that the browser came back with.
pub struct Redirect(HashMap<String, String>);

impl Redirect {
    /// Reads a URL as people paste it. Fails unless it has a `code` or an `error`, and this login's
    /// `state`.
    pub fn parse(address: &str, state: &str) -> Result<Self> {
        let address = address.trim().trim_matches(['"', '\'', '<', '>']);
        let address = address.split('#').next().unwrap_or_default();
        let query = address.split_once('?').map_or(address, |(_, query)| query);
        let pairs = form_urlencoded::parse(query.as_bytes()).into_owned();
        let redirect = Self(pairs.collect());
        ensure!(
            redirect.get("code").or(redirect.get("error")).is_some(),
            "this address holds no `code`; it takes the one that the browser ends on after the login"
        );
        ensure!(
            redirect.get("state") == Some(state),
            "this address has another login's `state`; start from the link that was printed last"
        );
        Ok(redirect)
    }

    fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }
}

impl Account {
    /// Logs a person in. `visit` gets the address of the login page and the login's `state`, and
    /// returns what the browser came back with.
    pub async fn log_in_as_person(
        &self,
        redirect_uri: &str,
        visit: impl AsyncFnOnce(&Url, &str) -> Result<Redirect>,
    ) -> Result<SavedLogin> {
        let provider = Provider::discover(self).await?;
        let (state, nonce, verifier) = (random_string()?, random_string()?, random_string()?);
        self.redactor.add_secret(&verifier);
        let (settings, challenge) = (&self.settings, challenge(&verifier));
        let scope = settings.scopes.join(" ");
        let own = [
            ("response_type", "code"),
            ("client_id", &settings.client_id),
            ("redirect_uri", redirect_uri),
            ("scope", &scope),
            ("state", &state),
            ("nonce", &nonce),
            ("code_challenge", &challenge),
            ("code_challenge_method", "S256"),
        ];
        let Some(endpoint) = &provider.metadata.authorization_endpoint else {
            bail!("this issuer has no login page; check `issuer`");
        };
        let mut page = provider.endpoint(endpoint)?;
        page.query_pairs_mut()
            .extend_pairs(own.iter().filter(|(_, value)| !value.is_empty()))
            .extend_pairs(&settings.parameters);

        let redirect = visit(&page, &state).await?;
        let code = redirect.get("code").unwrap_or_default();
        self.redactor.add_secret(code);
        self.check_redirect(&redirect, &provider.metadata)?;
        let form = [
            ("grant_type", "authorization_code"),
            ("code", code),
            ("redirect_uri", redirect_uri),
            ("code_verifier", &verifier),
        ];
        let login = provider.grant(&form).await?;
        let Some(claims) = provider.id_claims(&login)? else {
            ensure!(
                !settings.scopes.contains(&"openid".to_owned()),
                "the provider gave no ID token, though the scope `openid` asks for one; check `issuer` and `scopes`"
            );
            return Ok(login);
        };
        let returned = claims["nonce"].as_str().context(
            "the ID token has no `nonce`, so nothing ties it to this login; ask the provider to add it for this client",
        )?;
        ensure!(
            returned == nonce,
            "the tokens belong to another login (their `nonce` differs); log in again"
        );
        Ok(login)
    }

    /// Fails if the redirect tells of an error, or may come from another provider.
    fn check_redirect(&self, redirect: &Redirect, metadata: &DiscoveryDocument) -> Result<()> {
        // A code from another provider must not be sent to this one (RFC 9207).
        if let Some(other) = redirect.get("iss").filter(|iss| *iss != metadata.issuer) {
            let other = self.quote(other);
            bail!("the answer comes from another issuer, {other}; check `issuer`");
        }
        if let Some(error) = redirect.get("error") {
            let description = redirect.get("error_description");
            bail!(self.explain_error(error, description, false));
        }
        let announces_iss = metadata.authorization_response_iss_parameter_supported == Some(true);
        ensure!(
            redirect.get("iss").is_some() || !announces_iss,
            "the address lacks the `iss` that this provider announces, so its code may be another's; log in again, and paste the whole address"
        );
        Ok(())
    }
}

/// Returns the PKCE challenge for a verifier, by the method S256.
pub(super) fn challenge(verifier: &str) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(digest(&SHA256, verifier.as_bytes()))
}
