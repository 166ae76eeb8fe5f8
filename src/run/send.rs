//! One request from start to end: its token, its patient's safety, its attempts.

use std::sync::atomic::Ordering;

use anyhow::Result;
use http::header::AUTHORIZATION;
use tokio::time::Instant;

use super::Session;
use crate::auth::{Forgery, Token};
use crate::http::{Attempt, Client, Connection, HttpRequest, is_transient};
use crate::results::{Exchange, Redactor, SIMULATOR_HEADER};
use crate::suite::{self, Credential};

/// Why a request is sent.
#[derive(Clone, Copy, Default)]
pub struct Purpose<'a> {
    /// The step that will judge the answer. A 401 or a 429 that it lists is then no mishap.
    pub step: Option<&'a suite::Call>,
    /// It is sent even after the run has stopped.
    pub is_clean_up: bool,
}

/// Nothing in it is redacted yet.
#[derive(Default)]
pub struct Sent {
    /// Every attempt. Without `trouble`, the last one has the answer to judge.
    pub exchanges: Vec<Exchange>,
    /// Why there is no usable answer.
    pub trouble: Option<String>,
}

pub(super) const GARBAGE: &str = "not-a-token";
const STOPPED: &str = "the run stopped before this step ended";

impl Session {
    /// Sends a write once, and a read again where that may help.
    /// The caller of a write has had [`Session::prepare_write`] agree to it.
    pub async fn send(
        &self,
        call: HttpRequest,
        credential: &Credential,
        purpose: Purpose<'_>,
    ) -> Sent {
        self.send_in_turn(call, credential, purpose, false).await
    }

    /// For a step with `twin`. Both wait for their turns, and then leave together.
    pub(super) async fn send_twice(
        &self,
        call: &HttpRequest,
        credential: &Credential,
        purpose: Purpose<'_>,
    ) -> [Sent; 2] {
        let turns = async { tokio::join!(self.client.pace(), self.client.pace()) };
        let has_turn = self.interruptible(purpose.is_clean_up, turns).await.is_ok();
        let send = || self.send_in_turn(call.clone(), credential, purpose, has_turn);
        tokio::join!(send(), send()).into()
    }

    async fn send_in_turn(
        &self,
        mut call: HttpRequest,
        credential: &Credential,
        purpose: Purpose<'_>,
        has_turn: bool,
    ) -> Sent {
        let mut exchanges = Vec::with_capacity(1);
        let trouble = self
            .attempts(&mut call, credential, purpose, has_turn, &mut exchanges)
            .await
            .err();
        Sent { exchanges, trouble }
    }

    async fn attempts(
        &self,
        call: &mut HttpRequest,
        credential: &Credential,
        purpose: Purpose<'_>,
        mut has_turn: bool,
        exchanges: &mut Vec<Exchange>,
    ) -> Result<(), String> {
        let has_own_header = call.headers.contains_key(AUTHORIZATION);
        let credential = if has_own_header {
            &Credential::None
        } else {
            credential
        };
        loop {
            // The token comes after the wait for a turn, which it might not outlive.
            if !std::mem::take(&mut has_turn) {
                self.interruptible(purpose.is_clean_up, self.client.pace())
                    .await?;
            }
            let token = self.token(credential).await?;
            call.headers
                .extend(token.as_ref().map(|token| (AUTHORIZATION, token.header())));
            let model = self.model.as_ref().filter(|_| call.is_write());
            model.inspect(|it| it.write_begins(call));
            // A write that is lost in a closing connection cannot be sent again.
            let is_fresh = call.is_write() && !self.options.is_timed || !exchanges.is_empty();
            let connection = if is_fresh {
                Connection::Fresh
            } else {
                Connection::Reused
            };
            let attempt = self
                .interruptible(
                    purpose.is_clean_up || call.is_write(),
                    self.client.send(call, connection),
                )
                .await?;
            let exchange = call.exchange(&attempt);
            if let Some(model) = model {
                model.write_ends(call, credential, &exchange);
                self.experience().last_write = Some(Instant::now());
            }
            let is_web_page = exchange.is_web_page();
            exchanges.push(exchange);

            let mishap = mishap(&attempt, purpose);
            let pause = mishap
                .as_ref()
                .and_then(|_| Client::retry_after(call, &attempt, exchanges.len() - 1));
            if let Some(pause) = pause {
                self.interruptible(purpose.is_clean_up, tokio::time::sleep(pause))
                    .await?;
                continue;
            }
            self.count_answer(&attempt, mishap.as_deref());
            let is_unknown =
                call.is_write() && self.after_write(call, &attempt, mishap.is_some(), is_web_page);
            if is_unknown {
                self.experience().lost_write = Some(Instant::now());
            }
            let answer = match (mishap, &attempt.outcome) {
                (None, Ok(answer)) => answer,
                (Some(mishap), _) if is_unknown => {
                    return Err(format!(
                        "{mishap}. The outcome of this write is unknown, and it was not sent again"
                    ));
                }
                (mishap, _) => return Err(mishap.unwrap_or_default()),
            };
            self.met_simulator.fetch_or(
                answer.headers.contains_key(SIMULATOR_HEADER),
                Ordering::Relaxed,
            );
            let (Credential::Of(actor), Some(token)) = (credential, &token) else {
                return Ok(());
            };
            let is_allowed = purpose.step.is_some_and(|step| step.allows(answer.status));
            return self
                .token_trouble(actor, token, call, answer.status, is_allowed)
                .await
                .map_or(Ok(()), Err);
        }
    }

    pub(super) async fn interruptible<T>(
        &self,
        must_finish: bool,
        work: impl Future<Output = T>,
    ) -> Result<T, String> {
        match must_finish {
            true => Ok(work.await),
            false => self
                .unless_stopped(work)
                .await
                .ok_or_else(|| STOPPED.to_owned()),
        }
    }

    /// The error is why there is none, and the way out.
    pub fn expired_token(&self, actor: &str) -> Result<Token, String> {
        let token = self.tokens.expired(actor);
        token.map_err(|error| format!("needs an expired token of `{actor}`; {error:#}"))
    }

    pub(super) async fn token(&self, credential: &Credential) -> Result<Option<Token>, String> {
        let (actor, forgery) = match credential {
            Credential::None => return Ok(None),
            Credential::Garbage => return Ok(Token::parse(GARBAGE, &Redactor::default()).ok()),
            Credential::Expired(actor) => return self.expired_token(actor).map(Some),
            Credential::Of(actor) => (actor, None),
            Credential::AlteredSignature(actor) => (actor, Some(Forgery::AlteredSignature)),
            Credential::AlteredClaims(actor) => (actor, Some(Forgery::AlteredClaims)),
            Credential::Unsigned(actor) => (actor, Some(Forgery::Unsigned)),
        };
        let token = self
            .tokens
            .fresh(actor)
            .await
            .and_then(|token| match forgery {
                Some(forgery) => token.forged(forgery, &self.redactor),
                None => Ok(token),
            });
        token
            .map(Some)
            .map_err(|error| self.trust.lose(actor, format!("{error:#}")))
    }
}

/// Why the attempt has no answer from the service itself.
fn mishap(attempt: &Attempt, purpose: Purpose<'_>) -> Option<String> {
    match attempt.outcome.as_ref().map(|answer| answer.status) {
        Err(fault) => Some(fault.message.clone()),
        Ok(status) if purpose.step.is_some_and(|step| step.names(status)) => None,
        Ok(407) => Some(
            "the proxy answered 407; put its user name and password in the proxy's URL".to_owned(),
        ),
        Ok(429) => Some(
            "the service answered 429, too many requests; lower `rate` in the configuration"
                .to_owned(),
        ),
        Ok(status) => is_transient(status)
            .then(|| format!("the service or its gateway answered {status}; try again later")),
    }
}
