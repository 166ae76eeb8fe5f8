//! Sends one request from start to end: its token, its attempts, and what they mean for the run.

use std::borrow::Cow;

use http::header::AUTHORIZATION;
use tokio::time::Instant;

use super::context::RunContext;
use super::send_error::{CredentialError, SendError};
use crate::auth::Token;
use crate::http::{
    Attempt, Client, Connection, FaultKind, HttpRequest, PinnedConnection, is_transient,
};
use crate::results::{Exchange, Redactor, SIMULATOR_HEADER};
use crate::suite::{Call, Credential};

pub(super) const GARBAGE_TOKEN: &str = "not-a-token";
/// After this many requests in a row without a usable response, more would only add to the load.
const MAX_UNANSWERED: usize = 5;

#[derive(Clone, Copy, Default)]
pub struct SendOptions<'a> {
    /// The step that will judge the response. If it expects a status such as 401 or 429, that status is no error.
    pub step: Option<&'a Call>,
    /// The request is sent even after the run has stopped.
    pub is_clean_up: bool,
    /// Every attempt takes this connection.
    pub connection: Option<&'a PinnedConnection>,
}

/// The attempts at one request, which are not redacted yet.
#[derive(Default)]
pub struct SendResult {
    /// If there is no `error`, the last exchange has the response to judge.
    pub exchanges: Vec<Exchange>,
    pub error: Option<SendError>,
}

pub struct Sender<'a> {
    context: &'a RunContext,
}

impl<'a> Sender<'a> {
    pub fn new(context: &'a RunContext) -> Self {
        Self { context }
    }

    pub async fn send(
        &self,
        request: &HttpRequest,
        credential: &Credential,
        options: SendOptions<'_>,
    ) -> SendResult {
        self.send_paced(request, credential, options, false).await
    }

    /// Sends the request twice at the same moment, for a step with `twin`. Both first wait for the rate limit.
    pub async fn send_twice(
        &self,
        request: &HttpRequest,
        credential: &Credential,
        options: SendOptions<'_>,
    ) -> [SendResult; 2] {
        let pacing = async { tokio::join!(self.context.client.pace(), self.context.client.pace()) };
        let paced = self
            .context
            .stop
            .interruptible(options.is_clean_up, pacing)
            .await;
        let send = || self.send_paced(request, credential, options, paced.is_ok());
        tokio::join!(send(), send()).into()
    }

    /// Returns the token to send, or `None` if the credential is to send no token.
    pub async fn token(&self, credential: &Credential) -> Result<Option<Token>, CredentialError> {
        let (actor, forgery) = match credential {
            Credential::None => return Ok(None),
            Credential::Garbage => {
                return Ok(Token::parse(GARBAGE_TOKEN, &Redactor::default()).ok());
            }
            Credential::Expired(actor) => return self.expired_token(actor).map(Some),
            Credential::Of(actor) => (actor, None),
            Credential::Forged(actor, forgery) => (actor, Some(*forgery)),
        };
        // The future is boxed, or the large state of a renewal would be a part of every request's future.
        let token = Box::pin(self.context.tokens.fresh(actor)).await;
        let token = token.and_then(|token| match forgery {
            Some(forgery) => token.forged(forgery, &self.context.redactor),
            None => Ok(token),
        });
        let failed = |error| {
            self.context
                .token_health
                .record_failure(actor, format!("{error:#}"))
        };
        token.map(Some).map_err(failed)
    }

    pub fn expired_token(&self, actor: &str) -> Result<Token, CredentialError> {
        let token = self.context.tokens.expired(actor);
        token.map_err(|cause| CredentialError::NoExpiredToken {
            actor: actor.to_owned(),
            cause,
        })
    }

    /// `is_paced` says that the first attempt has already waited for the rate limit.
    async fn send_paced(
        &self,
        request: &HttpRequest,
        credential: &Credential,
        options: SendOptions<'_>,
        is_paced: bool,
    ) -> SendResult {
        let mut exchanges = Vec::with_capacity(1);
        let attempts = self.attempts(request, credential, options, is_paced, &mut exchanges);
        let error = attempts.await.err();
        SendResult { exchanges, error }
    }

    async fn attempts(
        &self,
        request: &HttpRequest,
        credential: &Credential,
        options: SendOptions<'_>,
        mut is_paced: bool,
        exchanges: &mut Vec<Exchange>,
    ) -> Result<(), SendError> {
        let credential = match request.headers.contains_key(AUTHORIZATION) {
            true => &Credential::None,
            false => credential,
        };
        let (mut request, is_write) = (Cow::Borrowed(request), request.is_write());
        let model = self.context.model.as_deref().filter(|_| is_write);
        loop {
            // The token is fetched after the wait for the rate limit, because it could expire during that wait.
            if !std::mem::take(&mut is_paced) {
                let pacing = self.context.client.pace();
                self.context
                    .stop
                    .interruptible(options.is_clean_up, pacing)
                    .await?;
            }
            let token = self.token(credential).await?;
            if let Some(token) = &token {
                let headers = &mut request.to_mut().headers;
                headers.insert(AUTHORIZATION, token.header());
            }
            model.inspect(|it| it.write_begins(&request));
            // A write gets a new connection, because one that is lost in a closing connection cannot be sent again.
            let connection =
                match is_write && !self.context.options.is_timed || !exchanges.is_empty() {
                    true => Connection::Fresh,
                    false => Connection::Reused,
                };
            let connection = options.connection.map_or(connection, Connection::Pinned);
            let sending = self.context.client.send(&request, connection);
            let must_finish = options.is_clean_up || is_write;
            let attempt = self
                .context
                .stop
                .interruptible(must_finish, sending)
                .await?;
            let exchange = request.exchange(&attempt);
            if let Some(model) = model {
                model.write_ends(&request, credential, &exchange);
                self.context.behaviour.lock().last_write = Some(Instant::now());
            }
            let got_web_page = is_write && exchange.is_web_page();
            exchanges.push(exchange);

            let error = error_in(&attempt, options);
            if error.is_some()
                && let Some(pause) = Client::retry_after(&request, &attempt, exchanges.len() - 1)
            {
                let purpose = "to retry the read";
                self.context
                    .stop
                    .wait(options.is_clean_up, pause, purpose)
                    .await?;
                continue;
            }
            self.record_attempt(&attempt, error.as_ref());
            let is_outcome_unknown =
                is_write && self.record_write(&request, &attempt, error.is_some(), got_web_page);
            let status = match (error, attempt.outcome) {
                (None, Ok(response)) => response.status,
                (Some(error), _) if is_outcome_unknown => {
                    return Err(SendError::UnknownOutcome(Box::new(error)));
                }
                (error, _) => return Err(error.unwrap_or(SendError::NoResponse)),
            };
            if let (Credential::Of(actor), Some(token)) = (credential, &token) {
                let is_expected = options.step.is_some_and(|step| step.allows(status));
                self.check_token(actor, token, &request, status, is_expected)
                    .await?;
            }
            return Ok(());
        }
    }

    /// Takes note of a request's last attempt, and stops the run if the target cannot be reached or keeps failing.
    fn record_attempt(&self, attempt: &Attempt, error: Option<&SendError>) {
        let mut observed = self.context.behaviour.lock();
        let Some(error) = error else {
            let mut response = attempt.outcome.iter();
            observed.is_simulator |= response.any(|it| it.headers.contains_key(SIMULATOR_HEADER));
            observed.unanswered_requests = 0;
            return;
        };
        match attempt.outcome.as_ref().err().map(|fault| fault.kind) {
            Some(FaultKind::Refused | FaultKind::Unreadable) => {}
            Some(FaultKind::Unreachable | FaultKind::Proxy | FaultKind::Tls) => {
                self.context.stop.stop(error.to_string());
            }
            _ => {
                observed.unanswered_requests += 1;
                if observed.unanswered_requests >= MAX_UNANSWERED {
                    self.context.stop.stop(format!(
                        "{MAX_UNANSWERED} requests in a row got no usable answer; the last: {error}"
                    ));
                }
            }
        }
    }

    /// Takes note of what a write may have done to the patients that it names. Returns true if its outcome is unknown.
    fn record_write(
        &self,
        request: &HttpRequest,
        attempt: &Attempt,
        has_error: bool,
        got_web_page: bool,
    ) -> bool {
        let (is_unknown, may_come_late, is_accepted) = match &attempt.outcome {
            Ok(response) => (
                has_error && response.status >= 500,
                has_error && response.status == 504,
                // After a web page, the model reports the patient unless a read shows that nothing changed.
                response.status < 300 && !(got_web_page && self.context.model.is_some()),
            ),
            Err(fault) => (
                fault.may_have_arrived(),
                fault.kind == FaultKind::Timeout,
                false,
            ),
        };
        for (ssin, patient) in self.context.patients.named_in(request) {
            let actor = &patient.actor;
            if may_come_late {
                patient.pending_write.get_or_init(|| {
                    format!("a write for the patient of `{actor}` timed out, and may still be carried out")
                });
            }
            if (is_unknown || is_accepted)
                && self.context.suite.upkeep.is_some()
                && !self.context.patients.is_restorable(ssin)
            {
                patient.report_unrestored(&self.context.log, format!("the patient of `{actor}` may have been changed by a {}, and no configured actor can undo that", request.method));
            }
        }
        if is_unknown {
            self.context.behaviour.lock().last_unknown_write = Some(Instant::now());
        }
        is_unknown
    }

    /// Fails if the status shows that the actor's own token is at fault, so that the service is not blamed for it.
    async fn check_token(
        &self,
        actor: &str,
        token: &Token,
        request: &HttpRequest,
        status: u16,
        is_expected: bool,
    ) -> Result<(), CredentialError> {
        let cause = match status {
            401 | 403 if token.has_expired() => {
                Some("expired while the request was under way".to_owned())
            }
            401 if !is_expected && !Box::pin(self.is_still_accepted(actor, token)).await => {
                Some("is refused with 401".to_owned())
            }
            400 | 403
                if (status == 400 || !is_expected)
                    && self.context.token_health.accepted_read(actor).is_none() =>
            {
                self.wrong_claim(actor, token, status)
            }
            400 | 401 | 403 => None,
            _ => {
                if !request.is_write() && status < 500 {
                    self.context
                        .token_health
                        .record_accepted_read(actor, request);
                }
                None
            }
        };
        cause.map_or(Ok(()), |cause| {
            let renewal = self.context.tokens.renewal_help(actor);
            let reason = format!("the token of `{actor}` {cause}; {renewal}");
            Err(self.context.token_health.record_failure(actor, reason))
        })
    }

    /// Repeats a read that went well, to see whether the service still accepts the token.
    async fn is_still_accepted(&self, actor: &str, token: &Token) -> bool {
        let Some(mut request) = self.context.token_health.accepted_read(actor) else {
            return false;
        };
        request.headers.insert(AUTHORIZATION, token.header());
        self.context.client.pace().await;
        let attempt = self.context.client.send(&request, Connection::Fresh).await;
        attempt.outcome.is_ok_and(|it| it.status != 401)
    }

    /// Describes a claim of the token that explains the refusal. Only an actor with a `role` in the
    /// suite is expected to be accepted, so any other actor gives `None`.
    fn wrong_claim(&self, actor: &str, token: &Token, status: u16) -> Option<String> {
        let role = self.context.suite.actors.get(actor)?.role.as_deref()?;
        let claims = token.claims();
        if status == 403 && claims.has_role(role) == Some(false) {
            return Some(format!("is refused with 403, and lacks the role {role}"));
        }
        let patient = self.context.target.patient_of(actor)?.as_str();
        let is_other = match self.context.tokens.is_exchanged(actor) {
            // A provider that ignores the profile's parameter gives the person's own token back.
            true => claims.names_others_than(patient),
            false => claims.patient_ssin()? != patient,
        };
        is_other.then(|| {
            format!("is refused with {status}, and is for another patient than the configured one")
        })
    }
}

/// Returns an error if the attempt got no response from the service itself.
fn error_in(attempt: &Attempt, options: SendOptions<'_>) -> Option<SendError> {
    match attempt.outcome.as_ref().map(|it| it.status) {
        Err(fault) => Some(SendError::Transport(fault.clone())),
        Ok(status) if options.step.is_some_and(|step| step.lists_status(status)) => None,
        Ok(407) => Some(SendError::ProxyAuthentication),
        Ok(429) => Some(SendError::TooManyRequests),
        Ok(status) => is_transient(status).then_some(SendError::Unavailable { status }),
    }
}
