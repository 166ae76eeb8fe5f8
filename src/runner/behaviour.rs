//! Remembers how the target has behaved, so that the run waits only where waiting helps. Nothing
//! here decides a verdict.

use std::collections::HashSet;
use std::sync::OnceLock;
use std::time::Duration;

use parking_lot::{Mutex, MutexGuard};
use tokio::time::Instant;

use crate::suite::Credential;
use crate::transport::http::HttpRequest;

/// The observations of one run, which all of its cases share.
#[derive(Default)]
pub struct TargetBehaviour {
    observations: Mutex<Observations>,
    /// The first read that succeeded. Without a model, it tells whether the service is there.
    pub good_read: OnceLock<(HttpRequest, Credential)>,
    /// Whoever holds this probes the service, so that an outage gets the requests of one case only.
    pub probing: tokio::sync::Mutex<()>,
}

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
    pub unread_cases: Vec<String>,
    /// When the last write was answered.
    pub last_write: Option<Instant>,
    /// When the last write with an unknown outcome ended. Later cases must allow for that write too.
    pub last_unknown_write: Option<Instant>,
}

impl TargetBehaviour {
    pub fn lock(&self) -> MutexGuard<'_, Observations> {
        self.observations.lock()
    }
}
