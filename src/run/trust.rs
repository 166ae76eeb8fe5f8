//! Tells a dead token or an unreachable target from a wrong answer, and stops asking once it knows.

use std::collections::HashMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use http::header::AUTHORIZATION;
use indexmap::IndexMap;

use super::Session;
use crate::auth::Token;
use crate::http::{Attempt, Connection, FaultKind, HttpRequest};
use crate::sync::locked;

/// After this many requests in a row without a usable answer, more would only add to the load.
const MAX_UNANSWERED: usize = 5;

#[derive(Default)]
pub struct Trust {
    /// By actor: a read that its token was let in for.
    good_reads: Mutex<HashMap<String, HttpRequest>>,
    /// By actor: why its token is of no use.
    lost: Mutex<IndexMap<String, String>>,
    unanswered: AtomicUsize,
}

impl Trust {
    pub fn loss_of(&self, actor: &str) -> Option<String> {
        locked(&self.lost).get(actor).cloned()
    }

    pub fn first_loss(&self) -> Option<String> {
        locked(&self.lost).values().next().cloned()
    }

    pub fn lose(&self, actor: &str, reason: String) -> String {
        locked(&self.lost)
            .entry(actor.to_owned())
            .or_insert(reason)
            .clone()
    }
}

impl Session {
    /// `trouble` is why the last attempt at a request gave no usable answer.
    pub(super) fn count_answer(&self, attempt: &Attempt, trouble: Option<&str>) {
        let unanswered = &self.trust.unanswered;
        match (
            attempt.outcome.as_ref().err().map(|fault| fault.kind),
            trouble,
        ) {
            (_, None) => unanswered.store(0, Ordering::Relaxed),
            (Some(FaultKind::Refused | FaultKind::Unreadable), _) => {}
            (Some(FaultKind::Unreachable | FaultKind::Proxy | FaultKind::Tls), Some(trouble)) => {
                self.stop(trouble)
            }
            (_, Some(trouble))
                if unanswered.fetch_add(1, Ordering::Relaxed) + 1 >= MAX_UNANSWERED =>
            {
                self.stop(format!(
                    "{MAX_UNANSWERED} requests in a row got no usable answer; the last: {trouble}"
                ));
            }
            _ => {}
        }
    }

    /// Why the answer to a genuine token says something about the token, and nothing about the service.
    pub(super) async fn token_trouble(
        &self,
        actor: &str,
        token: &Token,
        call: &HttpRequest,
        status: u16,
        is_allowed: bool,
    ) -> Option<String> {
        let cause = match status {
            401 | 403 if token.has_expired() => {
                "expired while the request was under way".to_owned()
            }
            401 if !is_allowed && !self.is_let_in(actor, token).await => {
                "is refused with 401".to_owned()
            }
            400 | 403
                if (status == 400 || !is_allowed)
                    && !locked(&self.trust.good_reads).contains_key(actor) =>
            {
                self.wrong_claim(actor, token, status)?
            }
            400 | 401 | 403 => return None,
            _ => {
                let mut good_reads = locked(&self.trust.good_reads);
                if !call.is_write() && status < 500 && !good_reads.contains_key(actor) {
                    good_reads.insert(actor.to_owned(), call.clone());
                }
                return None;
            }
        };
        let reason = format!(
            "the token of `{actor}` {cause}; {}",
            self.tokens.renewal(actor)
        );
        Some(self.trust.lose(actor, reason))
    }

    /// Repeats a read that went well, to see whether the token still opens it.
    async fn is_let_in(&self, actor: &str, token: &Token) -> bool {
        let Some(mut call) = locked(&self.trust.good_reads).get(actor).cloned() else {
            return false;
        };
        call.headers.insert(AUTHORIZATION, token.header());
        self.client.pace().await;
        self.client
            .send(&call, Connection::Fresh)
            .await
            .outcome
            .is_ok_and(|answer| answer.status != 401)
    }

    /// Only for an actor that the suite expects to be let in, which is one with a `role`.
    fn wrong_claim(&self, actor: &str, token: &Token, status: u16) -> Option<String> {
        let role = self.suite.actors.get(actor)?.role.as_deref()?;
        let lacks = |roles: Vec<&str>| !roles.iter().any(|it| it.eq_ignore_ascii_case(role));
        if status == 403 && token.roles().is_some_and(lacks) {
            return Some(format!("is refused with 403, and lacks the role {role}"));
        }
        let patient = self.target.patient_of(actor)?.as_str();
        let is_other = match self.tokens.is_exchanged(actor) {
            // A provider that ignores the profile's parameter gives the person's own token back.
            true => token.names_others_than(patient),
            false => token.claims()["patient"]["ssin"].as_str()? != patient,
        };
        is_other.then(|| {
            format!("is refused with {status}, and is for another patient than the configured one")
        })
    }
}
