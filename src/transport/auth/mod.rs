//! Gets a valid access token for each actor, from the source that the configuration names.

mod cache;
pub mod claims;
mod command;
mod forgery;
pub mod login;
mod token;

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use tokio::sync::Mutex;
use tokio::task::JoinSet;

pub use token::Token;

use crate::input;
use crate::results::Redactor;
use crate::transport::config::{self, Target, TokenSource};
use cache::CachedToken;
use login::{Account, Outage, Processing};

/// How long a command that has had no token yet tries to get one. It has nothing to lose by ending.
const PATIENCE_AT_START: Duration = Duration::from_secs(2);

/// Fetches, caches and renews the tokens of a target's actors. Every token that it returns has been
/// added to the redactor.
pub struct Tokens {
    target: Arc<Target>,
    redactor: Redactor,
    /// The cached token of each actor. Each has its own lock, so that threads that meet the same
    /// expiry renew the token only once.
    current: HashMap<String, Mutex<CachedToken>>,
    /// The tasks that keep saved logins alive. Dropping the set ends them.
    keep_alives: parking_lot::Mutex<JoinSet<()>>,
}

impl Tokens {
    pub fn new(target: Arc<Target>, redactor: Redactor) -> Self {
        let actors = target.actors.keys().cloned();
        let current = actors.map(|name| (name, Mutex::default())).collect();
        Self {
            target,
            redactor,
            current,
            keep_alives: Default::default(),
        }
    }

    /// Fails if the actor's token cannot be had because a variable is unset or a file is missing.
    /// This neither runs a command nor connects.
    pub fn check(&self, actor: &str) -> Result<()> {
        let checked = match self.account(self.login_actor(actor)) {
            Ok(account) => account.check().map_err(|error| account.redacted(&error)),
            Err(_) => match self.source(actor)? {
                source if source.is_renewed() => Ok(()),
                source => self.read_stored(source).map(drop),
            },
        };
        checked.with_context(|| format!("no token for `{actor}`"))
    }

    /// Starts tasks that renew each saved login before the provider's idle limit ends it. This
    /// includes the actors that are not `needed`, because under cargo-nextest a later process needs
    /// them.
    pub fn keep_alive<'a>(&'a self, needed: impl IntoIterator<Item = &'a str>) {
        let logins = needed.into_iter().map(|actor| self.login_actor(actor));
        let needed: BTreeSet<&str> = logins.collect();
        for actor in self.target.actors.keys() {
            if let Ok(account) = self.account(actor) {
                let task = account.keep_alive(needed.contains(actor.as_str()));
                self.keep_alives.lock().spawn(task);
            }
        }
    }

    /// Returns a token that has not expired, renewing it if needed. While the renewal fails for a
    /// reason that may pass, the old token serves. An error tells the user how to get one.
    pub async fn fresh(&self, actor: &str) -> Result<Token> {
        let source = self.source(actor)?;
        let cached = self.current.get(actor).context("no such actor")?;
        let mut cached = cached.lock().await;
        let token = loop {
            if let Some(token) = cached.current() {
                return Ok(token.clone());
            }
            let is_renewal = cached.token.is_some();
            let patience = if is_renewal {
                tracing::info!("renewing the token of `{actor}`");
                self.target.network.timeout
            } else {
                tracing::info!("getting a token for `{actor}`");
                PATIENCE_AT_START
            };
            let error = match self.obtain(actor, source).await {
                Ok(token) => break token,
                Err(error) => error,
            };
            match pause_before_retry(&error, source, is_renewal) {
                Some(pause) if cached.back_off(pause, patience).await => {}
                _ => return Err(error.context(format!("no token for `{actor}`"))),
            }
        };
        if let Some(expiry) = token.expires_at
            && token.has_expired()
        {
            let help = self.renewal_help(actor);
            bail!("the token of `{actor}` expired at {expiry}; {help}");
        }
        cached.store(token.clone());
        Ok(token)
    }

    /// Returns a genuine token of the actor that has expired, without connecting. An error tells
    /// the user how to get one.
    pub fn expired(&self, actor: &str) -> Result<Token> {
        let configured = self.target.actors.get(actor);
        if let Some(source) = configured.and_then(|actor| actor.expired.as_ref()) {
            let token = self.read_stored(source)?;
            ensure!(
                token.has_expired() || token.expires_at.is_none(),
                "the one under `expired` is still valid"
            );
            return Ok(token);
        }
        let Ok(account) = self.account(actor) else {
            bail!(
                "put an old one under its `expired` in the configuration, or use `login:`, which keeps one"
            );
        };
        let kept = account.expired_token()?;
        kept.context("its login will have one once its first token has expired")
    }

    /// Returns advice for an error message on how to get a new token for this actor.
    pub fn renewal_help(&self, actor: &str) -> String {
        if let Ok(account) = self.account(actor) {
            return account.renewal_help();
        }
        if let Ok(account) = self.account(self.login_actor(actor)) {
            return account.exchange_help();
        }
        let place = match self.source(actor) {
            Ok(TokenSource::Command { .. }) => return "make its `command:` print a new one".into(),
            Ok(TokenSource::Env(name)) => name.clone(),
            Ok(TokenSource::File(path)) => path.display().to_string(),
            _ => "the configuration".to_owned(),
        };
        format!("put a new one in {place}, or use `login:`, which renews it")
    }

    /// Returns whether the actor gets its token by exchanging the token of another actor.
    pub fn is_exchanged(&self, actor: &str) -> bool {
        self.login_actor(actor) != actor
    }

    /// Returns the actor whose token is exchanged for that of `actor`. Without an exchange, returns
    /// `actor` itself.
    fn login_actor<'a>(&'a self, actor: &'a str) -> &'a str {
        match self.source(actor) {
            Ok(TokenSource::Exchange(of)) => of,
            _ => actor,
        }
    }

    fn account(&self, actor: &str) -> Result<Account> {
        Account::of(actor, &self.target, &self.redactor)
    }

    fn source(&self, actor: &str) -> Result<&TokenSource> {
        match self.target.actors.get(actor).map(|actor| &actor.token) {
            Some(Some(source)) => Ok(source),
            Some(None) => bail!("the actor `{actor}` has no token, so no step can act as it"),
            None => bail!("the actor `{actor}` is not configured"),
        }
    }

    /// Gets a token from its source, without looking in the cache.
    async fn obtain(&self, actor: &str, source: &TokenSource) -> Result<Token> {
        match source {
            TokenSource::Command { line, folder } => {
                let output = command::output(line, folder, self.target.network.timeout).await?;
                Token::parse(&output, &self.redactor).context("its `command:` printed no token")
            }
            TokenSource::Login(_) => self.account(actor)?.token().await,
            TokenSource::Exchange(of) => {
                let patient = self.target.patient_of(actor).context("it has no patient")?;
                self.account(of)?.exchange(actor, patient).await
            }
            _ => self.read_stored(source),
        }
    }

    /// Reads the token from a value, a file or a variable.
    fn read_stored(&self, source: &TokenSource) -> Result<Token> {
        let (text, place) = match source {
            TokenSource::Value(secret) => (secret.expose().to_owned(), "`value:`".to_owned()),
            TokenSource::File(path) => (input::read_text(path)?, path.display().to_string()),
            TokenSource::Env(name) => {
                let place = config::describe_secret_variable(name);
                let unset = || format!("{place} is not set; set it to the access token");
                (config::variable(name)?.with_context(unset)?, place)
            }
            _ => bail!("it has no source"),
        };
        Token::parse(&text, &self.redactor).with_context(|| format!("{place} holds no token"))
    }
}

/// Returns the least pause before the source is asked again, or `None` if that cannot help.
fn pause_before_retry(
    error: &anyhow::Error,
    source: &TokenSource,
    is_renewal: bool,
) -> Option<Duration> {
    match (error.downcast_ref::<Outage>(), source) {
        (Some(outage), _) if is_renewal || outage.processing != Processing::Unanswered => {
            Some(outage.asked_pause)
        }
        (None, TokenSource::Command { .. }) => Some(Duration::ZERO),
        // Another program may just be writing the new token.
        (None, TokenSource::File(_)) if is_renewal => Some(Duration::ZERO),
        _ => None,
    }
}
