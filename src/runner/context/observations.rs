//! Remembers what the run has learnt of its target and its tokens, so that it waits only where
//! waiting helps, and does not blame the service for a bad token.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use indexmap::IndexMap;
use parking_lot::Mutex;
use tokio::time::Instant;

use crate::transport::http::HttpRequest;

/// How the target has behaved. Nothing here decides a verdict.
#[derive(Default)]
pub struct Observations {
    /// A response had the header by which our simulator names itself.
    pub is_simulator: bool,
    pub has_answered: bool,
    /// How many requests in a row have got no usable response.
    pub unanswered_requests: usize,
    /// The service has not come back from the last outage, so the run does not wait for it again.
    pub is_gone: bool,
    pub last_outage_ended: Option<Instant>,
    /// The longest time that a change has taken to show in a read. It is `None` until one has shown.
    pub longest_delay: Option<Duration>,
    /// The operations whose reads have lagged, and have caught up in time.
    pub lagging: HashSet<&'static str>,
    /// Each operation whose read stayed as it was after the settling time, with the ids of its failures.
    pub lasting: HashSet<(&'static str, Vec<String>)>,
    /// The names of the cases that ended on a refused write, which no read has followed yet.
    pub unchecked_cases: Vec<String>,
    /// When the last write was answered.
    pub last_write: Option<Instant>,
    /// When the last write with an unknown outcome ended. Later cases must allow for that write too.
    pub last_unknown_write: Option<Instant>,
}

/// Which actors' tokens the service has accepted, and which have stopped working.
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

    /// Marks the actor's token as unusable for the rest of the run. Returns the first reason that was given.
    pub fn record_failure(&self, actor: &str, reason: String) -> String {
        let mut failures = self.failures.lock();
        failures.entry(actor.to_owned()).or_insert(reason).clone()
    }

    pub fn failure_of(&self, actor: &str) -> Option<String> {
        self.failures.lock().get(actor).cloned()
    }

    pub fn first_failure(&self) -> Option<String> {
        self.failures.lock().values().next().cloned()
    }
}
