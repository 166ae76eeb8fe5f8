//! Tracks what one case knows about a patient's history.
//!
//! Every accepted write must add exactly one entry, and nothing else may add, drop or alter one. To
//! check that, the model keeps the last whole history as a baseline, with the requests sent since.
//! The next history or page is compared with the baseline, and a whole history then becomes the new
//! baseline. `listing` checks one response by itself, and `comparison` checks it against the
//! baseline.

mod comparison;
mod listing;

use std::collections::BTreeSet;
use std::sync::Arc;

pub(super) use listing::minus;
pub use listing::{Entry, Listing, NewestEntries};

use super::no_op::{NoOpCalls, SideEffect};
use super::{Assessment, Breach, DeviationKey, Limits, Operation, Period, Rule, Write};
use comparison::HistoryComparison;

/// The number of writes to remember between two history reads. No case makes this many.
const MAX_UNREAD_CHANGES: usize = 256;

/// The last whole history of a patient, and the requests that were sent since it was read.
#[derive(Clone, Debug, Default)]
pub(super) struct History {
    /// The last whole history, newest first, or `None` if there is nothing to compare with.
    baseline: Option<Arc<[Entry]>>,
    pub has_exact_times: bool,
    /// Whether the last response said that there is no history, rightly or not.
    was_not_found: bool,
    /// The writes since the baseline, oldest first, each with whether it certainly adds an entry.
    changes: Vec<(Write, bool)>,
    /// Whether an unexpected change was reported since the baseline. It may or may not have added
    /// entries.
    pub is_length_unknown: bool,
    pub no_ops: NoOpCalls,
    /// The kinds of read that were seen to leave the history unchanged.
    harmless_reads: BTreeSet<Operation>,
}

impl History {
    pub fn length(&self) -> Option<usize> {
        let known = self.baseline.as_ref().map(|entries| entries.len());
        let added = self.changes.iter().filter(|(_, is_certain)| *is_certain);
        Some(known.or(self.was_not_found.then_some(0))? + added.count())
    }

    pub fn newest(&self) -> Option<Entry> {
        self.baseline.as_ref()?.first().copied()
    }

    pub fn has_unread_changes(&self) -> bool {
        !self.changes.is_empty() || self.is_length_unknown
    }

    /// Whether a history read has checked every write that was not refused.
    pub fn is_fully_checked(&self) -> bool {
        !self.has_unread_changes() && (self.length().is_none() || !self.no_ops.has_change())
    }

    /// Records a write whose entry the next history must have, or may have unless `is_certain`.
    pub fn expect_entry(&mut self, write: Write, is_certain: bool) {
        if self.changes.len() == MAX_UNREAD_CHANGES {
            (self.baseline, self.changes) = (None, Vec::new());
        }
        self.changes.push((write, is_certain));
    }

    pub fn confirm_last(&mut self) {
        if let Some((_, is_certain)) = self.changes.last_mut() {
            *is_certain = true;
        }
    }

    pub fn forget_length(&mut self) {
        self.is_length_unknown = true;
    }

    /// Checks and records a history or page. `other_causes` are the defects by which an accepted
    /// write would have left no entry.
    pub fn read(
        &mut self,
        listing: Option<Listing>,
        period: Period,
        limits: &Limits,
        other_causes: &[DeviationKey],
    ) -> Assessment {
        let mut assessment = Assessment::default();
        let Some(mut listing) = listing else {
            assessment.untested = self.rules_to_be_tested();
            return assessment;
        };
        let [_, latest] = limits.bounds(period);
        let is_in_order = listing.check_and_sort(latest, &mut assessment);
        // The contract's checks already report any entries beyond this number.
        let most = listing.page_size.unwrap_or(limits.cap).min(limits.cap);
        listing.entries.truncate(most);
        self.no_ops.clear_reads(&self.harmless_reads);
        let found = assessment.breaches.len();
        if let Some(baseline) = &self.baseline {
            let comparison = HistoryComparison {
                old: baseline,
                new: &listing,
                is_in_order,
                changes: &self.changes,
                no_ops: &self.no_ops,
                other_causes,
                latest,
                limits,
            };
            if self.is_length_unknown || !comparison.assess(&mut assessment) {
                assessment.untested.extend(self.rules_to_be_tested());
            }
        }
        let agrees = assessment.breaches.len() == found;
        assessment.breaches.extend(foreign_author(&listing));
        if listing.page_size.is_none() {
            self.replace_baseline(listing, agrees);
        } else if !agrees {
            // A page cannot replace the baseline, and keeping that would report the same breach again.
            self.baseline = None;
        }
        assessment
    }

    /// Records a response that says that there is no history. `is_empty` says that the patient is
    /// known never to have consented.
    pub fn record_not_found(&mut self, is_empty: bool) -> Assessment {
        let mut assessment = Assessment::default();
        if (self.baseline.is_some() || self.was_not_found) && !self.has_unread_changes() {
            assessment.tested = self.no_ops.rules(SideEffect::History).collect();
        }
        *self = Self {
            baseline: is_empty.then(Arc::default),
            was_not_found: true,
            ..Self::default()
        };
        assessment
    }

    fn replace_baseline(&mut self, listing: Listing, agrees: bool) {
        let mut harmless_reads = std::mem::take(&mut self.harmless_reads);
        if agrees && self.baseline.is_some() && !self.has_unread_changes() {
            harmless_reads.extend(self.no_ops.reads());
        }
        *self = Self {
            baseline: Some(listing.entries.into()),
            has_exact_times: listing.has_exact_times,
            harmless_reads,
            ..Self::default()
        };
    }

    fn rules_to_be_tested(&self) -> Vec<Rule> {
        match self.changes[..] {
            [] => self.no_ops.rules(SideEffect::History).collect(),
            _ => vec![Rule::MissingEntry, Rule::WrongOperation, Rule::WrongTime],
        }
    }
}

/// Returns a breach if any entry names another patient as its author. Who made an older change is
/// not known, so the contract makes this a warning.
fn foreign_author(listing: &Listing) -> Option<Breach> {
    let mut entries = listing.entries.iter();
    let entry = entries.find(|entry| entry.names_other_patient)?;
    let breach = Rule::OlderAuthor.on(Operation::History);
    let breach = breach.breach("the patient's SSIN", format!("another SSIN in {entry}"));
    Some(breach.or(Rule::WrongAuthor.on_writes()))
}
