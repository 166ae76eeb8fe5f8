//! An actor into a fresh token.

mod command;
pub mod login;
mod token;

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use tokio::sync::Mutex;

pub use token::{Forgery, Token};

use crate::config::{self, Target, TokenSource};
use crate::input;
use crate::results::Redactor;
use login::Account;

/// Every token that it hands out is known to the redactor.
pub struct Tokens {
    target: Arc<Target>,
    redactor: Redactor,
    /// One lock an actor, so that threads that meet the same expiry renew once.
    current: HashMap<String, Mutex<Option<Token>>>,
}

impl Tokens {
    pub fn new(target: Arc<Target>, redactor: Redactor) -> Self {
        let current = target
            .actors
            .keys()
            .map(|name| (name.clone(), Mutex::default()))
            .collect();
        Self {
            target,
            redactor,
            current,
        }
    }

    /// Finds an unset variable or a missing file, without running a command or connecting.
    pub fn check(&self, actor: &str) -> Result<()> {
        let checked = match self.account(actor) {
            Ok(account) => account.check().map_err(|error| account.redacted(&error)),
            Err(_) => self.stored(self.source(actor)?).map(drop),
        };
        checked.with_context(|| format!("no token for `{actor}`"))
    }

    /// A token that has not expired. The error says how to get one.
    pub async fn fresh(&self, actor: &str) -> Result<Token> {
        let source = self.source(actor)?;
        let mut current = self
            .current
            .get(actor)
            .context("no such actor")?
            .lock()
            .await;
        if let Some(token) = current.as_ref().filter(|token| !token.is_due()) {
            return Ok(token.clone());
        }
        let token = self
            .obtain(actor, source)
            .await
            .with_context(|| format!("no token for `{actor}`"))?;
        if let Some(expiry) = token.expires_at().filter(|_| token.has_expired()) {
            bail!(
                "the token of `{actor}` expired at {expiry}; {}",
                self.renewal(actor)
            );
        }
        Ok(current.insert(token).clone())
    }

    /// A real token of the actor that has expired, without connecting. The error says how to get one.
    pub fn expired(&self, actor: &str) -> Result<Token> {
        let configured = self.target.actors.get(actor);
        if let Some(source) = configured.and_then(|it| it.expired.as_ref()) {
            let token = self.stored(source)?.context("it has no source")?;
            ensure!(
                token.has_expired() || token.expires_at().is_none(),
                "the one under `expired` is still valid"
            );
            return Ok(token);
        }
        let Ok(account) = self.account(actor) else {
            bail!(
                "put an old one under its `expired` in the configuration, or use `login:`, which keeps one"
            );
        };
        let kept = account.expired_token().map_err(|it| account.redacted(&it));
        kept?.context("its login will have one once its first token has expired")
    }

    /// How the user gets a new token for this actor.
    pub fn renewal(&self, actor: &str) -> String {
        const OR_LOGIN: &str = "or use `login:`, which renews it";
        if let Ok(account) = self.account(actor) {
            return account.renewal();
        }
        match self.source(actor) {
            Ok(TokenSource::Env(name)) => format!("put a new one in {name}, {OR_LOGIN}"),
            Ok(TokenSource::File(path)) => {
                format!("put a new one in {}, {OR_LOGIN}", path.display())
            }
            Ok(TokenSource::Command { .. }) => "make its `command:` print a new one".to_owned(),
            _ => {
                format!("put a new one in the configuration, {OR_LOGIN}")
            }
        }
    }

    fn account(&self, actor: &str) -> Result<Account> {
        Account::of(actor, &self.target, &self.redactor)
    }

    fn source(&self, actor: &str) -> Result<&TokenSource> {
        let configured = self.target.actors.get(actor);
        let configured =
            configured.with_context(|| format!("the actor `{actor}` is not configured"))?;
        let source = configured.token.as_ref();
        source
            .with_context(|| format!("the actor `{actor}` has no token, so no step can act as it"))
    }

    async fn obtain(&self, actor: &str, source: &TokenSource) -> Result<Token> {
        match source {
            TokenSource::Command { line, folder } => {
                let output = command::output(line, folder, self.target.network.timeout).await?;
                Token::parse(&output, &self.redactor).context("its `command:` printed no token")
            }
            TokenSource::Login(_) => self.account(actor)?.token().await,
            _ => self.stored(source)?.context("it has no source"),
        }
    }

    /// The token, if the source simply holds one.
    fn stored(&self, source: &TokenSource) -> Result<Option<Token>> {
        let (text, place) = match source {
            TokenSource::Value(secret) => (secret.expose().to_owned(), "`value:`".to_owned()),
            TokenSource::File(path) => (input::read_text(path)?, path.display().to_string()),
            TokenSource::Env(name) => {
                let place = config::secret_variable(name);
                let unset = || format!("{place} is not set; set it to the access token");
                (config::variable(name)?.with_context(unset)?, place)
            }
            TokenSource::Command { .. } | TokenSource::Login(_) => return Ok(None),
        };
        Token::parse(&text, &self.redactor)
            .map(Some)
            .with_context(|| format!("{place} holds no token"))
    }
}
