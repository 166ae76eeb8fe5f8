//! Remembers what the run has learnt of its target, so that it waits only where waiting helps.

use std::collections::HashSet;
use std::time::Duration;

use tokio::time::Instant;

use super::Session;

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

impl Session {
    /// Returns whether the service has answered, so that a later process of this run can wait for it.
    pub fn has_answered(&self) -> bool {
        self.observed.lock().has_answered
    }

    /// Notes that the service has answered an earlier process of this run.
    pub fn assume_answered(&self) {
        self.observed.lock().has_answered = true;
    }

    /// Returns why the run stopped, if that is because the service stayed away.
    pub fn lasting_outage(&self) -> Option<String> {
        let is_gone = self.observed.lock().is_gone || self.client.is_turned_away();
        if !is_gone {
            return None;
        }
        Some(self.redactor().clean(self.stopped()?))
    }
}
