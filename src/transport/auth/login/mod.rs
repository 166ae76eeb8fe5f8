//! Logs an actor in through OpenID Connect, saves the login, and renews its token afterwards.

mod authorization;
mod credentials;
mod exchange;
mod export;
mod id_token;
mod keep_alive;
mod listener;
mod outage;
mod provider;
mod saved_login;
mod store;

#[cfg(test)]
mod tests;

use std::sync::Arc;

use anyhow::{Context, Result, anyhow, bail};

pub use authorization::{PendingAuthorization, Redirect};
pub use listener::RedirectListener;
pub use outage::{Outage, Processing};
pub use saved_login::SavedLogin;
pub use store::remove_all as log_out_everyone;

use super::Token;
use crate::input;
use crate::results::Redactor;
use crate::transport::config::login::Grant;
use crate::transport::config::{LoginSettings, Secret, Target, TokenSource};
use credentials::Credentials;
use provider::Provider;
use store::SavedLoginFile;

/// A function that decides whether a saved login, which has this access token, must be renewed.
type RenewalTest = fn(&SavedLogin, &Token) -> bool;

/// An actor whose token comes from a `login:`, with all that is needed to log it in and to renew
/// its token.
#[derive(Clone)]
pub struct Account {
    actor: String,
    settings: LoginSettings,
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

    pub fn settings(&self) -> &LoginSettings {
        &self.settings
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
        if self.saved_login_file()?.read(&self.redactor)?.is_none() && needs_person {
            self.initial_refresh_token()?
                .with_context(|| self.not_logged_in())?;
        }
        Ok(())
    }

    /// Opens the listener that the browser returns to after the login. Returns `None` for a client
    /// that acts for itself. With `is_pasted`, nothing listens on a registered redirect URI.
    pub async fn redirect_listener(&self, is_pasted: bool) -> Result<Option<RedirectListener>> {
        let registered = self.settings.redirect_uri.as_deref();
        Ok(match (self.settings.grant, registered) {
            (Grant::ClientCredentials, _) => None,
            (_, Some(redirect_uri)) if is_pasted => {
                Some(RedirectListener::without_sockets(redirect_uri))
            }
            _ => Some(RedirectListener::bind(registered).await?),
        })
    }

    /// Returns whether `token` names patients, none of whom is this actor's configured patient.
    pub fn is_for_other_patient(&self, token: &Token) -> bool {
        let patient = self.target.patient_of(&self.actor);
        patient.is_some_and(|ssin| token.claims().names_others_than(ssin.as_str()))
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
        let saved = self.saved_login_file()?.read(&self.redactor)?;
        Ok(saved.and_then(|it| it.expired_token(&self.redactor)))
    }

    /// Writes `login` to the state folder, in place of any earlier login of this account.
    pub async fn save(&self, login: &SavedLogin) -> Result<()> {
        let file = self.saved_login_file()?;
        let lock = file.lock(self.lock_timeout()).await?;
        // A read error is ignored, so that logging in again replaces a damaged file.
        let earlier = file.read(&self.redactor).ok().flatten();
        lock.write(&login.clone().with_earlier_token_from(earlier))
    }

    /// Removes the saved login, and returns whether there was one.
    pub async fn log_out(&self) -> Result<bool> {
        let mut removed = self.actor_file()?.remove().await?;
        if let Some(initial_token) = self.initial_refresh_token()? {
            removed |= self
                .file_for_initial_token(&initial_token)?
                .remove()
                .await?;
        }
        Ok(removed)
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
            Some(source) => {
                let place = credentials::describe_source(source);
                format!("{login}, or put a new refresh token in {place}")
            }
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
        let current = saved.as_ref().and_then(|it| it.token(&self.redactor).ok());
        if let (Some(login), Some(token)) = (&saved, &current)
            && (!is_due(login, token) || login.is_postponed() && !token.is_running_out())
        {
            return Ok(token.clone());
        }
        let refresh_token = match &saved {
            Some(login) => login.refresh_token(),
            None => self.initial_refresh_token()?,
        };
        tracing::info!("renewing the login of `{}`", self.actor);
        let renewed = match (self.settings.grant, refresh_token) {
            (Grant::ClientCredentials, _) => self
                .log_in_as_client()
                .await
                .map_err(Outage::using_nothing_up),
            (Grant::AuthorizationCode, Some(token)) => self.refresh(&token).await,
            (Grant::AuthorizationCode, None) => {
                return current.with_context(|| self.not_logged_in());
            }
        };
        if let Some(outage) = renewed
            .as_ref()
            .err()
            .and_then(anyhow::Error::downcast_ref::<Outage>)
            && let (Some(login), Some(token)) = (&saved, current)
            && !token.is_running_out()
        {
            tracing::info!(
                "keeping the token of `{}`, since {}",
                self.actor,
                self.quote(&outage.message)
            );
            lock.write(&login.clone().postponed_after(outage))?;
            return Ok(token);
        }
        let renewed = renewed?.with_earlier_token_from(saved);
        lock.write(&renewed)?;
        renewed.token(&self.redactor)
    }

    async fn refresh(&self, token: &Secret) -> Result<SavedLogin> {
        let form = [
            ("grant_type", "refresh_token"),
            ("refresh_token", token.expose()),
        ];
        let provider = Provider::discover(self).await?;
        let login = provider.grant(&form).await?;
        provider.id_token(&login)?;
        Ok(login.or_refresh_token(token))
    }

    /// Returns the refresh token that the configuration's `refresh_token` points to. Returns `None`
    /// if that key, or its variable or file, is absent.
    fn initial_refresh_token(&self) -> Result<Option<Secret>> {
        let Some(source) = &self.settings.refresh_token else {
            return Ok(None);
        };
        let initial_token = credentials::read_if_present(source, &self.redactor)?;
        Ok(initial_token.map(|it| Secret::new(it.expose().trim())))
    }

    fn saved_login_file(&self) -> Result<SavedLoginFile> {
        match self.initial_refresh_token()? {
            Some(initial_token) => self.file_for_initial_token(&initial_token),
            None => self.actor_file(),
        }
    }

    /// Returns the file for the login that starts from this refresh token. Every process with the
    /// same initial token finds its successors there, and a new initial token gets a new file.
    fn file_for_initial_token(&self, initial_token: &Secret) -> Result<SavedLoginFile> {
        let (issuer, client) = (self.settings.issuer.as_str(), &self.settings.client_id);
        SavedLoginFile::named(&serde_json::json!([issuer, client, initial_token.expose()]))
    }

    /// Returns the file for a login that `consent-check login` made. Another patient, scope or
    /// parameter gives another file, even under the same actor's name.
    fn actor_file(&self) -> Result<SavedLoginFile> {
        let patient = self.target.patient_of(&self.actor);
        SavedLoginFile::named(&serde_json::json!([
            self.settings.issuer.as_str(),
            self.settings.client_id,
            self.actor,
            patient.map(|ssin| ssin.as_str()),
            self.settings.grant == Grant::ClientCredentials,
            self.settings.scopes,
            self.settings.parameters,
        ]))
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
