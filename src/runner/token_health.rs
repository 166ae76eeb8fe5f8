//! Remembers which actors' tokens the service has accepted, and which have stopped working.

use std::collections::HashMap;

use indexmap::IndexMap;
use parking_lot::Mutex;

use super::send_error::CredentialError;
use crate::transport::http::HttpRequest;

#[derive(Default)]
pub struct TokenHealth {
    /// For each actor, one read for which the service accepted its token.
    accepted_reads: Mutex<HashMap<String, HttpRequest>>,
    /// For each actor whose token does not work, the reason.
    failures: Mutex<IndexMap<String, String>>,
}

impl TokenHealth {
    pub fn record_accepted_read(&self, actor: &str, request: &HttpRequest) {
        let mut reads = self.accepted_reads.lock();
        if !reads.contains_key(actor) {
            reads.insert(actor.to_owned(), request.clone());
        }
    }

    pub fn accepted_read(&self, actor: &str) -> Option<HttpRequest> {
        self.accepted_reads.lock().get(actor).cloned()
    }

    /// Marks the actor's token as unusable for the rest of the run. The error has the first reason that was given.
    pub fn record_failure(&self, actor: &str, reason: String) -> CredentialError {
        let mut failures = self.failures.lock();
        let reason = failures.entry(actor.to_owned()).or_insert(reason).clone();
        CredentialError::Unusable { reason }
    }

    pub fn failure_of(&self, actor: &str) -> Option<String> {
        self.failures.lock().get(actor).cloned()
    }

    pub fn first_failure(&self) -> Option<String> {
        self.failures.lock().values().next().cloned()
    }
}
