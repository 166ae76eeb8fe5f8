//! Logs a person in with the authorization code flow, protected by PKCE, `state` and `nonce`.

use std::collections::HashMap;

use anyhow::{Result, bail, ensure};
use aws_lc_rs::digest::{SHA256, digest};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use url::{Url, form_urlencoded};

use super::credentials::random_string;
use super::provider::Provider;
use super::{Account, SavedLogin};

/// A login that waits for the browser to come back.
pub struct PendingAuthorization<'a> {
    account: &'a Account,
    provider: Provider<'a>,
    page: Url,
    redirect_uri: String,
    state: String,
    nonce: String,
    verifier: String,
}

/// The parameters that the browser came back with.
pub struct Redirect(HashMap<String, String>);

impl Redirect {
    /// Reads a URL as people paste it. Fails unless it has a `code` or an `error`, and this login's
    /// `state`.
    pub fn parse(address: &str, state: &str) -> Result<Self> {
        let address = address.trim().trim_matches(['"', '\'', '<', '>']);
        let address = address.split('#').next().unwrap_or_default();
        let query = address.split_once('?').map_or(address, |(_, query)| query);
        let parameters: HashMap<_, _> = form_urlencoded::parse(query.as_bytes())
            .into_owned()
            .collect();
        ensure!(
            parameters.contains_key("code") || parameters.contains_key("error"),
            "this address holds no `code`; it takes the one that the browser ends on after the login"
        );
        ensure!(
            parameters.get("state").is_some_and(|it| it == state),
            "this address has another login's `state`; start from the link that was printed last"
        );
        Ok(Self(parameters))
    }

    fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }
}

impl<'a> PendingAuthorization<'a> {
    /// Discovers the provider, and builds the address of the login page.
    pub async fn begin(account: &'a Account, redirect_uri: &str) -> Result<Self> {
        let provider = Provider::discover(account).await?;
        let (state, nonce, verifier) = (random_string()?, random_string()?, random_string()?);
        account.redactor.add_secret(&verifier);
        let (settings, challenge) = (&account.settings, challenge(&verifier));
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
        let mut page = provider.authorization_endpoint()?;
        page.query_pairs_mut()
            .extend_pairs(own.iter().filter(|(_, value)| !value.is_empty()))
            .extend_pairs(&settings.parameters);
        Ok(Self {
            account,
            provider,
            page,
            redirect_uri: redirect_uri.to_owned(),
            state,
            nonce,
            verifier,
        })
    }

    /// Returns the address at which the person logs in.
    pub fn page(&self) -> &Url {
        &self.page
    }

    pub fn state(&self) -> &str {
        &self.state
    }

    /// Checks the redirect, and trades its code for tokens.
    pub async fn finish(self, redirect: &Redirect) -> Result<SavedLogin> {
        let code = redirect.get("code").unwrap_or_default();
        self.account.redactor.add_secret(code);
        // A code from another provider must not be sent to this one (RFC 9207).
        if let Some(other) = redirect
            .get("iss")
            .filter(|it| *it != self.provider.issuer())
        {
            let other = self.account.quote(other);
            bail!("the answer comes from another issuer, {other}; check `issuer`");
        }
        if let Some(error) = redirect.get("error") {
            let description = redirect.get("error_description");
            bail!(self.account.explain_error(error, description, false));
        }
        ensure!(
            redirect.get("iss").is_some() || !self.provider.sends_iss_parameter(),
            "the address lacks the `iss` that this provider announces, so its code may be another's; log in again, and paste the whole address"
        );
        let form = [
            ("grant_type", "authorization_code"),
            ("code", code),
            ("redirect_uri", &self.redirect_uri),
            ("code_verifier", &self.verifier),
        ];
        let login = self.provider.grant(&form).await?;
        match self.provider.id_token(&login)? {
            Some(id_token) => id_token.check_nonce(&self.nonce)?,
            None => ensure!(
                !self.account.settings.scopes.iter().any(|it| it == "openid"),
                "the provider gave no ID token, though the scope `openid` asks for one; check `issuer` and `scopes`"
            ),
        }
        Ok(login)
    }
}

/// Returns the PKCE challenge for a verifier, by the method S256.
pub(super) fn challenge(verifier: &str) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(digest(&SHA256, verifier.as_bytes()))
}
