//! Gives a request its token, and tells when a refusal is due to that token and not to the service.

use http::header::AUTHORIZATION;

use crate::results::Redactor;
use crate::runner::session::Session;
use crate::suite::Credential;
use crate::transport::auth::Token;
use crate::transport::http::{Connection, HttpRequest};

pub const GARBAGE_TOKEN: &str = "not-a-token";

/// Returns the token to send, or `None` if the credential is to send no token. The error says why there is no usable one.
pub async fn token(session: &Session, credential: &Credential) -> Result<Option<Token>, String> {
    let (actor, forgery) = match credential {
        Credential::None => return Ok(None),
        Credential::Garbage => return Ok(Token::parse(GARBAGE_TOKEN, &Redactor::default()).ok()),
        Credential::Expired(actor) => return expired_token(session, actor).map(Some),
        Credential::Of(actor) => (actor, None),
        Credential::Forged(actor, forgery) => (actor, Some(*forgery)),
    };
    // The future is boxed, or the large state of a renewal would be a part of every request's future.
    let mut token = Box::pin(session.tokens.fresh(actor)).await;
    if let Some(forgery) = forgery {
        token = token.and_then(|token| token.forged(forgery, &session.redactor));
    }
    let token = token.map_err(|error| unusable(session, actor, format!("{error:#}")))?;
    Ok(Some(token))
}

pub fn expired_token(session: &Session, actor: &str) -> Result<Token, String> {
    let token = session.tokens.expired(actor);
    token.map_err(|cause| format!("needs an expired token of `{actor}`; {cause:#}"))
}

/// Fails if the status is due to the actor's own token, so that the service is not blamed for it.
pub async fn check(
    session: &Session,
    actor: &str,
    token: &Token,
    request: &HttpRequest,
    status: u16,
    is_expected: bool,
) -> Result<(), String> {
    let is_accepted = || session.accepted_reads.lock().contains_key(actor);
    let cause = match status {
        401 | 403 if token.has_expired() => {
            Some("expired while the request was under way".to_owned())
        }
        401 if !is_expected && !Box::pin(is_still_accepted(session, actor, token)).await => {
            Some("is refused with 401".to_owned())
        }
        // Once the service has accepted the token, its claims explain no refusal.
        400 | 403 if (status == 400 || !is_expected) && !is_accepted() => {
            wrong_claim(session, actor, token, status)
        }
        400 | 401 | 403 => None,
        _ => {
            if !request.is_write() && status < 500 && !is_accepted() {
                let mut reads = session.accepted_reads.lock();
                reads.entry(actor.to_owned()).or_insert(request.clone());
            }
            None
        }
    };
    let Some(cause) = cause else {
        return Ok(());
    };
    let renewal = session.tokens.renewal_help(actor);
    let reason = format!("the token of `{actor}` {cause}; {renewal}");
    Err(unusable(session, actor, reason))
}

/// Marks the actor's token as unusable for the rest of the run. Returns the first reason that was given.
fn unusable(session: &Session, actor: &str, reason: String) -> String {
    let mut failures = session.token_failures.lock();
    failures.entry(actor.to_owned()).or_insert(reason).clone()
}

/// Repeats a read that went well, to see whether the service still accepts the token.
async fn is_still_accepted(session: &Session, actor: &str, token: &Token) -> bool {
    let Some(mut request) = session.accepted_reads.lock().get(actor).cloned() else {
        return false;
    };
    request.headers.insert(AUTHORIZATION, token.header());
    session.client.pace().await;
    let attempt = session.client.send(&request, Connection::Fresh).await;
    let status = attempt.outcome.map(|response| response.status);
    status.is_ok_and(|status| status < 500 && !matches!(status, 401 | 429))
}

/// Describes a claim of the token that explains the refusal. Only an actor with a `role` in the
/// suite is expected to be accepted, so any other actor gives `None`.
fn wrong_claim(session: &Session, actor: &str, token: &Token, status: u16) -> Option<String> {
    let role = session.suite.actors.get(actor)?.role.as_deref()?;
    let claims = &token.claims;
    if status == 403 && claims.has_role(role) == Some(false) {
        return Some(format!("is refused with 403, and lacks the role {role}"));
    }
    let patient = session.target.patient_of(actor)?.as_str();
    let is_other = if session.tokens.is_exchanged(actor) {
        // A provider that ignores the profile's parameter gives the person's own token back.
        claims.names_others_than(patient)
    } else {
        claims.patient_ssin()? != patient
    };
    is_other.then(|| {
        format!("is refused with {status}, and is for another patient than the configured one")
    })
}
