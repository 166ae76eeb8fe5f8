//! What a run has learnt of its target, so that it waits where that helps and nowhere else.

use std::collections::{HashMap, HashSet};
use std::sync::MutexGuard;
use std::time::Duration;

use tokio::time::Instant;

use super::Session;
use crate::sync::locked;

#[derive(Default)]
pub struct Experience {
    /// The longest that a change has taken to show. `None` until one has shown.
    pub delay: Option<Duration>,
    /// A read has gone back, so one that is behind may as well come from a node that never catches up.
    pub has_unsteady_reads: bool,
    /// When the last write was answered.
    pub last_write: Option<Instant>,
    /// The same, of the last write whose outcome was unknown. Later cases must allow for it too.
    pub lost_write: Option<Instant>,
    /// The ids of what neither waiting nor trying again has mended.
    pub established: HashSet<String>,
    /// By id: how often an internal error has been put down to an incident.
    pub excused_errors: HashMap<String, usize>,
    /// The last wait for the service to come back was in vain.
    pub has_waited_in_vain: bool,
}

impl Experience {
    /// How long after a write a read can be trusted to show it.
    pub fn allowance(&self) -> Option<Duration> {
        if self.has_unsteady_reads {
            return Some(Duration::ZERO);
        }
        // The next delay may be a little longer than the longest so far.
        self.delay.map(|it| it.saturating_add(it / 8))
    }
}

impl Session {
    pub(super) fn experience(&self) -> MutexGuard<'_, Experience> {
        locked(&self.experience)
    }
}
