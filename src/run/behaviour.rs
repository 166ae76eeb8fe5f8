//! Remembers how the target has behaved, so that the run waits only where waiting helps.

use std::collections::{HashMap, HashSet};
use std::sync::{Mutex, MutexGuard};
use std::time::Duration;

use tokio::time::Instant;

use crate::sync::locked;

/// The observations of one run, which all of its cases share.
#[derive(Default)]
pub struct TargetBehaviour(Mutex<Observations>);

#[derive(Default)]
pub struct Observations {
    /// A response had the header by which our simulator names itself.
    pub is_simulator: bool,
    /// How many requests in a row have got no usable response.
    pub unanswered_requests: usize,
    /// The longest time that a change has taken to show in a read. It is `None` until one has shown.
    pub longest_delay: Option<Duration>,
    /// A read has shown an older state than the read before it. So some node may never catch up, and waiting is of no use.
    pub has_stale_nodes: bool,
    /// When the last write was answered.
    pub last_write: Option<Instant>,
    /// When the last write with an unknown outcome ended. Later cases must allow for that write too.
    pub last_unknown_write: Option<Instant>,
    /// The ids of the deviations that stayed after waiting or a second try, and so are no incidents.
    pub confirmed_deviations: HashSet<String>,
    /// How often each internal error, by its deviation's id, has been treated as an incident.
    pub excused_errors: HashMap<String, usize>,
    /// The service did not come back during the last wait for it.
    pub has_waited_in_vain: bool,
}

impl TargetBehaviour {
    pub fn lock(&self) -> MutexGuard<'_, Observations> {
        locked(&self.0)
    }

    /// Returns how long after a write a read should show it, or `None` if no change has shown yet.
    pub fn expected_delay(&self) -> Option<Duration> {
        let observed = self.lock();
        if observed.has_stale_nodes {
            return Some(Duration::ZERO);
        }
        // The next delay may be a little longer than the longest so far.
        observed.longest_delay.map(|it| it.saturating_add(it / 8))
    }

    pub fn is_confirmed(&self, deviation_id: &str) -> bool {
        self.lock().confirmed_deviations.contains(deviation_id)
    }
}
