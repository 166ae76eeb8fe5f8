//! Logs an actor in through OpenID Connect, saves the login, and renews its token afterwards.
//!
//! `authorization`, `commands` and `listener` serve only the commands `login` and `logout`.

#[cfg(feature = "cli")]
mod authorization;
#[cfg(feature = "cli")]
mod commands;
mod credentials;
mod exchange;
mod keep_alive;
#[cfg(feature = "cli")]
mod listener;
mod outage;
mod provider;
mod saved_login;
mod store;

#[cfg(test)]
mod tests;

use std::sync::Arc;

use anyhow::{Context, Result, anyhow, bail};
use serde_json::json;

pub use outage::{Outage, Processing};
pub use saved_login::SavedLogin;
#[cfg(feature = "cli")]
pub use {authorization::Redirect, commands::log_out_everyone, listener::RedirectListener};

use super::Token;
use crate::input;
use crate::results::Redactor;
use crate::results::ssin::Ssin;
use crate::transport::config::login::Grant;
use crate::transport::config::{LoginSettings, Secret, Target, TokenSource};
use credentials::Credentials;
use provider::Provider;
use store::SavedLoginFile;

/// Decides whether a saved login, which has this access token, must be renewed.
type RenewalTest = fn(&SavedLogin, &Token) -> bool;

/// An actor whose token comes from a `login:`, with all that is needed to log it in and to renew
/// its token.
#[derive(Clone)]
pub struct Account {
    actor: String,
    pub settings: LoginSettings,
    target: Arc<Target>,
    redactor: Redactor,
}

impl Account {
    /// Fails if the configuration has no such actor, or if the actor's token has another source.
    pub fn of(actor: &str, target: &Arc<Target>, redactor: &Redactor) -> Result<Self> {
        let Some(configured) = target.actors.get(actor) else {
            let help = input::suggest(actor, target.actors.keys().map(String::as_str));
            bail!("the configuration has no actor `{actor}`; {help}");
        };
        let settings = match &configured.token {
            Some(TokenSource::Login(settings)) => settings,
            Some(TokenSource::Exchange(of)) => bail!(
                "`{actor}` has no login of its own, and uses that of `{0}`; name `{0}` instead",
                of.value
            ),
            _ => bail!(
                "`{actor}` gets its token another way; to log it in, write `token: {{ login: {{ issuer: URL, client_id: ID }} }}`"
            ),
        };
        Ok(Self {
            actor: actor.to_owned(),
            settings: LoginSettings::clone(settings),
            target: target.clone(),
            redactor: redactor.clone(),
        })
    }

    /// Fails on a setting that would make a login fail. This does not connect.
    pub fn check_settings(&self) -> Result<()> {
        provider::check_address(&self.target, &self.settings.issuer)?;
        Credentials::load(&self.settings, &self.redactor)?;
        self.saved_login_file().map(drop)
    }

    /// Fails on what would make [`Self::token`] fail, such as a missing login. This does not
    /// connect.
    pub fn check(&self) -> Result<()> {
        self.check_settings()?;
        let needs_person = self.settings.grant == Grant::AuthorizationCode;
        if self.saved()?.is_none() && needs_person {
            self.initial_refresh_token()?
                .with_context(|| self.not_logged_in())?;
        }
        Ok(())
    }

    /// Returns the access token of the saved login, after renewing it if it is due. During an
    /// outage of the provider it returns the old token, for as long as that serves.
    pub async fn token(&self) -> Result<Token> {
        self.renewed_if(|_, token| token.is_due()).await
    }

    async fn renewed_if(&self, is_due: RenewalTest) -> Result<Token> {
        // The renewal gets its own thread and runtime, so that it continues when the caller is
        // cancelled. A refresh token works only once, so its successor must reach the disk.
        let account = self.clone();
        let work = tokio::task::spawn_blocking(move || {
            let mut runtime = tokio::runtime::Builder::new_current_thread();
            let runtime = runtime.enable_all().build()?;
            runtime.block_on(account.saved_or_renewed(is_due))
        });
        work.await?.map_err(|error| self.redacted(&error))
    }

    /// Returns the oldest expired token that the saved login holds, if it holds one.
    pub fn expired_token(&self) -> Result<Option<Token>> {
        let saved = self.saved().map_err(|error| self.redacted(&error))?;
        Ok(saved.and_then(|login| login.expired_token(&self.redactor)))
    }

    /// Gets a token with the client credentials grant, for a client that acts for itself.
    pub async fn log_in_as_client(&self) -> Result<SavedLogin> {
        let scope = self.settings.scopes.join(" ");
        let form = [("grant_type", "client_credentials"), ("scope", &scope)];
        Provider::discover(self).await?.grant(&form).await
    }

    /// Returns advice for an error message on how to get a new login.
    pub fn renewal_help(&self) -> String {
        let login = format!("run `consent-check login {}`", self.actor);
        match &self.settings.refresh_token {
            Some(source) => format!("{login}, or put a new refresh token in {source}"),
            None => login,
        }
    }

    /// Returns the error without secrets and SSINs. A provider may repeat in its error what we sent
    /// it, and the name of a keystore may hold an SSIN.
    pub fn redacted(&self, error: &anyhow::Error) -> anyhow::Error {
        let message = self.redactor.text(&format!("{error:#}")).into_owned();
        match error.downcast_ref::<Outage>() {
            Some(outage) => Outage { message, ..*outage }.into(),
            None => anyhow!(message),
        }
    }

    async fn saved_or_renewed(&self, is_due: RenewalTest) -> Result<Token> {
        let file = self.saved_login_file()?;
        let lock = file.lock(self.lock_timeout()).await?;
        // The file is read under the lock, because the previous holder may just have renewed the
        // login.
        let saved = file.read(&self.redactor)?;
        let current = saved
            .as_ref()
            .and_then(|login| login.token(&self.redactor).ok());
        if let (Some(login), Some(token)) = (&saved, &current)
            && (!is_due(login, token) || login.is_postponed() && !token.is_running_out())
        {
            return Ok(token.clone());
        }
        let refresh_token = match &saved {
            Some(login) => login.refresh_token(),
            None => self.initial_refresh_token()?,
        };
        let actor = &self.actor;
        tracing::info!("renewing the login of `{actor}`");
        let renewed = match (self.settings.grant, refresh_token) {
            (Grant::ClientCredentials, _) => {
                let login = self.log_in_as_client().await;
                login.map_err(Outage::mark_repeatable)
            }
            (_, Some(token)) => self.refresh(&token).await,
            (_, None) => return current.with_context(|| self.not_logged_in()),
        };
        if let Err(error) = &renewed
            && let Some(outage) = error.downcast_ref::<Outage>()
            && let (Some(login), Some(token)) = (&saved, current)
            && !token.is_running_out()
        {
            let cause = self.quote(&outage.message);
            tracing::info!("keeping the token of `{actor}`, since {cause}");
            file.write(&lock, &login.clone().postponed_after(outage))?;
            return Ok(token);
        }
        let renewed = renewed?.with_earlier_token_from(saved);
        file.write(&lock, &renewed)?;
        renewed.token(&self.redactor)
    }

    async fn refresh(&self, token: &Secret) -> Result<SavedLogin> {
        let form = [
            ("grant_type", "refresh_token"),
            ("refresh_token", token.expose()),
        ];
        let provider = Provider::discover(self).await?;
        let mut login = provider.grant(&form).await?;
        provider.id_claims(&login)?;
        // A provider that does not rotate refresh tokens sends no new one.
        login.refresh_token.get_or_insert(token.expose().to_owned());
        Ok(login)
    }

    /// Returns the refresh token that the configuration's `refresh_token` points to. Returns `None`
    /// if that key, or its variable or file, is absent.
    fn initial_refresh_token(&self) -> Result<Option<Secret>> {
        let Some(source) = &self.settings.refresh_token else {
            return Ok(None);
        };
        let initial_token = credentials::read_if_present(source, &self.redactor)?;
        Ok(initial_token.map(|token| Secret::new(token.expose().trim())))
    }

    fn saved(&self) -> Result<Option<SavedLogin>> {
        self.saved_login_file()?.read(&self.redactor)
    }

    fn saved_login_file(&self) -> Result<SavedLoginFile> {
        self.file_for(self.initial_refresh_token()?)
    }

    /// Returns the file for the login that starts from this refresh token, or else for the one that
    /// `consent-check login` made.
    fn file_for(&self, initial_token: Option<Secret>) -> Result<SavedLoginFile> {
        let settings = &self.settings;
        let (issuer, client) = (settings.issuer.as_str(), &settings.client_id);
        SavedLoginFile::named(&match initial_token {
            // Every process with the same initial token finds its successors in the same file.
            Some(token) => json!([issuer, client, token.expose()]),
            // Another patient, scope or parameter gives another file, even for the same actor.
            None => json!([
                issuer,
                client,
                self.actor,
                self.target.patient_of(&self.actor).map(Ssin::as_str),
                settings.grant == Grant::ClientCredentials,
                settings.scopes,
                settings.parameters,
            ]),
        })
    }

    /// Returns how long to wait for the lock, which is enough for its holder to finish a discovery
    /// request and a refresh.
    fn lock_timeout(&self) -> std::time::Duration {
        let theirs = self.target.network.timeout.saturating_mul(2);
        theirs.saturating_add(store::MIN_LOCK_TIMEOUT)
    }

    fn not_logged_in(&self) -> String {
        format!("it is not logged in; {}", self.renewal_help())
    }
}
