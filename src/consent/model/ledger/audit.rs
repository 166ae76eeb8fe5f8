//! Counts a history's new entries against the run's own changes, to tell whether someone else is
//! using the patient.

use std::sync::Arc;

use crate::consent::model::Entry;
use crate::consent::model::history::minus;

/// A change may come just before the last read of a case, and so contradict only the next case.
const CASES_IN_DOUBT: u8 = 2;

#[derive(Clone, Debug, Default)]
pub struct HistoryAudit {
    /// The last whole history.
    entries: Option<Arc<[Entry]>>,
    /// The number of the run's accepted changes since then.
    own_changes: usize,
    /// After an entry that the run did not make, this many cases must end cleanly.
    cases_in_doubt: u8,
    /// A history has lacked one of the run's changes.
    has_missed_change: bool,
    /// That happened in an earlier case. Such a history may lack someone else's change too.
    is_unreliable: bool,
}

impl HistoryAudit {
    pub fn expect_entry(&mut self) {
        self.own_changes += 1;
    }

    pub fn read(&mut self, entries: &[Entry]) {
        let own_changes = std::mem::take(&mut self.own_changes);
        if let Some(known) = self.entries.replace(entries.into()) {
            // Another tester never removes the newest entry. If that is gone, the service has
            // rewritten old entries, and only the growth counts as new.
            let newest = known.iter().max_by_key(|entry| entry.at);
            let added = if newest.is_none_or(|newest| entries.contains(newest)) {
                minus(entries, &known).len()
            } else {
                entries.len().saturating_sub(known.len())
            };
            if added > own_changes {
                self.cases_in_doubt = CASES_IN_DOUBT;
            }
            self.has_missed_change |= added < own_changes;
        }
    }

    pub fn end_case(&mut self, is_clean: bool) {
        self.cases_in_doubt = self.cases_in_doubt.saturating_sub(is_clean.into());
        self.is_unreliable = self.has_missed_change;
    }

    pub fn may_hide_other_writer(&self) -> bool {
        self.entries.is_none() || self.cases_in_doubt > 0 || self.is_unreliable
    }
}
