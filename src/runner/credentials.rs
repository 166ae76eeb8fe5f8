//! Gives a request its token, and tells when a refusal is due to that token and not to the service.

use http::header::AUTHORIZATION;

use super::context::RunContext;
use super::send_error::CredentialError;
use crate::results::Redactor;
use crate::suite::Credential;
use crate::transport::auth::Token;
use crate::transport::http::{Connection, HttpRequest};

pub const GARBAGE_TOKEN: &str = "not-a-token";

pub struct Credentials<'a> {
    context: &'a RunContext,
}

impl<'a> Credentials<'a> {
    pub fn new(context: &'a RunContext) -> Self {
        Self { context }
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

    /// Fails if the status shows that the actor's own token is at fault, so that the service is not blamed for it.
    pub async fn check_token(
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
        let status = attempt.outcome.map(|response| response.status);
        status.is_ok_and(|status| status < 500 && !matches!(status, 401 | 429))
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
