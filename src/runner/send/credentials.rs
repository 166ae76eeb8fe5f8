//! Gives a request its token, and tells when a refusal is due to that token and not to the service.

use http::header::AUTHORIZATION;

use crate::results::Redactor;
use crate::runner::context::RunContext;
use crate::suite::Credential;
use crate::transport::auth::Token;
use crate::transport::http::{Connection, HttpRequest};

pub const GARBAGE_TOKEN: &str = "not-a-token";

/// Why there is no usable token.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct CredentialError(String);

/// Returns the token to send, or `None` if the credential is to send no token.
pub async fn token(
    context: &RunContext,
    credential: &Credential,
) -> Result<Option<Token>, CredentialError> {
    let (actor, forgery) = match credential {
        Credential::None => return Ok(None),
        Credential::Garbage => return Ok(Token::parse(GARBAGE_TOKEN, &Redactor::default()).ok()),
        Credential::Expired(actor) => return expired_token(context, actor).map(Some),
        Credential::Of(actor) => (actor, None),
        Credential::Forged(actor, forgery) => (actor, Some(*forgery)),
    };
    // The future is boxed, or the large state of a renewal would be a part of every request's future.
    let mut token = Box::pin(context.tokens.fresh(actor)).await;
    if let Some(forgery) = forgery {
        token = token.and_then(|token| token.forged(forgery, &context.redactor));
    }
    let token = token.map_err(|error| unusable(context, actor, format!("{error:#}")))?;
    Ok(Some(token))
}

pub fn expired_token(context: &RunContext, actor: &str) -> Result<Token, CredentialError> {
    let missing = |cause| format!("needs an expired token of `{actor}`; {cause:#}");
    let token = context.tokens.expired(actor);
    token.map_err(|cause| CredentialError(missing(cause)))
}

/// Fails if the status is due to the actor's own token, so that the service is not blamed for it.
pub async fn check(
    context: &RunContext,
    actor: &str,
    token: &Token,
    request: &HttpRequest,
    status: u16,
    is_expected: bool,
) -> Result<(), CredentialError> {
    let health = &context.token_health;
    let cause = match status {
        401 | 403 if token.has_expired() => {
            Some("expired while the request was under way".to_owned())
        }
        401 if !is_expected && !Box::pin(is_still_accepted(context, actor, token)).await => {
            Some("is refused with 401".to_owned())
        }
        // Once the service has accepted the token, its claims explain no refusal.
        400 | 403 if (status == 400 || !is_expected) && health.accepted_read(actor).is_none() => {
            wrong_claim(context, actor, token, status)
        }
        400 | 401 | 403 => None,
        _ => {
            if !request.is_write() && status < 500 {
                health.record_accepted_read(actor, request);
            }
            None
        }
    };
    let Some(cause) = cause else {
        return Ok(());
    };
    let renewal = context.tokens.renewal_help(actor);
    let reason = format!("the token of `{actor}` {cause}; {renewal}");
    Err(unusable(context, actor, reason))
}

fn unusable(context: &RunContext, actor: &str, reason: String) -> CredentialError {
    CredentialError(context.token_health.record_failure(actor, reason))
}

/// Repeats a read that went well, to see whether the service still accepts the token.
async fn is_still_accepted(context: &RunContext, actor: &str, token: &Token) -> bool {
    let Some(mut request) = context.token_health.accepted_read(actor) else {
        return false;
    };
    request.headers.insert(AUTHORIZATION, token.header());
    context.client.pace().await;
    let attempt = context.client.send(&request, Connection::Fresh).await;
    let status = attempt.outcome.map(|response| response.status);
    status.is_ok_and(|status| status < 500 && !matches!(status, 401 | 429))
}

/// Describes a claim of the token that explains the refusal. Only an actor with a `role` in the
/// suite is expected to be accepted, so any other actor gives `None`.
fn wrong_claim(context: &RunContext, actor: &str, token: &Token, status: u16) -> Option<String> {
    let role = context.suite.actors.get(actor)?.role.as_deref()?;
    let claims = token.claims();
    if status == 403 && claims.has_role(role) == Some(false) {
        return Some(format!("is refused with 403, and lacks the role {role}"));
    }
    let patient = context.target.patient_of(actor)?.as_str();
    let is_other = if context.tokens.is_exchanged(actor) {
        // A provider that ignores the profile's parameter gives the person's own token back.
        claims.names_others_than(patient)
    } else {
        claims.patient_ssin()? != patient
    };
    is_other.then(|| {
        format!("is refused with {status}, and is for another patient than the configured one")
    })
}
