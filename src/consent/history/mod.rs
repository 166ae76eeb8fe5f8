//! What is known of a patient's history: its last whole reading, and the writes since.

mod comparison;
mod listing;

use std::sync::Arc;

pub(super) use listing::minus;
pub use listing::{Entry, Head, Listing};

use super::suspect::{Effect, Suspects};
use super::{Assessment, Breach, Change, Limits, Operation, Period, Rule, Symptom, Write};
use comparison::Comparison;

/// More than any case makes between two readings.
const MOST_UNREAD_CHANGES: usize = 256;

#[derive(Clone, Debug, Default)]
pub(super) struct History {
    /// Newest first. `None` while there is nothing to compare with.
    baseline: Option<Arc<[Entry]>>,
    has_exact_times: bool,
    /// The last answer was that there is no history, which may or may not be so.
    was_not_found: bool,
    /// Oldest first, each with whether it certainly adds an entry.
    changes: Vec<(Write, bool)>,
    /// Something has changed the patient, and was reported. It may have left entries, or not.
    is_count_open: bool,
    pub suspects: Suspects,
    /// The kinds of read that were seen to leave the history alone.
    harmless: Vec<Operation>,
}

impl History {
    pub fn length(&self) -> Option<usize> {
        let known = self.baseline.as_ref().map(|it| it.len());
        let added = self.changes.iter().filter(|(_, is_certain)| *is_certain);
        Some(known.or(self.was_not_found.then_some(0))? + added.count())
    }

    pub fn newest(&self) -> Option<Entry> {
        self.baseline.as_ref()?.first().copied()
    }

    pub fn has_exact_times(&self) -> bool {
        self.has_exact_times
    }

    pub fn has_open_count(&self) -> bool {
        self.is_count_open
    }

    pub fn has_unread_changes(&self) -> bool {
        !self.changes.is_empty() || self.is_count_open
    }

    /// Whether the last reading has everything that was sent since the one before it.
    pub fn is_at_rest(&self) -> bool {
        !self.has_unread_changes() && (self.length().is_none() || !self.suspects.has_write())
    }

    pub fn expect(&mut self, write: Write, is_certain: bool) {
        if self.changes.len() == MOST_UNREAD_CHANGES {
            (self.baseline, self.changes) = (None, Vec::new());
        }
        self.changes.push((write, is_certain));
    }

    pub fn confirm_last(&mut self) {
        if let Some((_, is_certain)) = self.changes.last_mut() {
            *is_certain = true;
        }
    }

    pub fn forget_count(&mut self) {
        self.is_count_open = true;
    }

    /// `excuses` are the faults by which a write that was accepted would have left no entry.
    pub fn read(
        &mut self,
        listing: Option<Listing>,
        period: Period,
        limits: &Limits,
        excuses: &[Symptom],
    ) -> Assessment {
        let mut assessment = Assessment::default();
        let Some(mut listing) = listing else {
            assessment.untested = self.rules_at_stake();
            return assessment;
        };
        let [_, latest] = limits.bounds(period);
        let is_in_order = listing.check_and_sort(latest, &mut assessment);
        // The contract has found fault with any more than these.
        let most = listing.page_size.unwrap_or(limits.cap).min(limits.cap);
        listing.entries.truncate(most);
        self.suspects.clear_reads(&self.harmless);
        let found = assessment.breaches.len();
        match self.baseline.as_deref() {
            Some(_) if self.is_count_open => assessment.untested = self.rules_at_stake(),
            Some(baseline) => {
                let comparison = Comparison {
                    old: baseline,
                    new: &listing,
                    is_in_order,
                    changes: &self.changes,
                    suspects: &self.suspects,
                    excuses,
                    latest,
                    limits,
                };
                if !comparison.assess(&mut assessment) {
                    assessment.untested.extend(self.rules_at_stake());
                }
            }
            None => {}
        }
        let agrees = assessment.breaches.len() == found;
        assessment.breaches.extend(odd_author(&listing));
        if listing.page_size.is_none() {
            self.restart(listing, agrees);
        } else if !agrees {
            self.baseline = None;
        }
        assessment
    }

    /// `is_empty` if the patient is known never to have consented.
    pub fn read_nothing(&mut self, is_empty: bool) -> Assessment {
        let mut assessment = Assessment::default();
        if (self.baseline.is_some() || self.was_not_found) && !self.has_unread_changes() {
            assessment
                .tested
                .extend(self.suspects.rules(Effect::History));
        }
        *self = Self {
            baseline: is_empty.then(Arc::default),
            was_not_found: true,
            ..Self::default()
        };
        assessment
    }

    fn restart(&mut self, listing: Listing, agrees: bool) {
        let mut harmless = std::mem::take(&mut self.harmless);
        if agrees && self.baseline.is_some() && !self.has_unread_changes() {
            harmless.extend(self.suspects.reads());
            harmless.sort();
            harmless.dedup();
        }
        *self = Self {
            baseline: Some(listing.entries.into()),
            has_exact_times: listing.has_exact_times,
            harmless,
            ..Self::default()
        };
    }

    fn rules_at_stake(&self) -> Vec<Rule> {
        match self.changes[..] {
            [] => self.suspects.rules(Effect::History).collect(),
            _ => vec![Rule::MissingEntry, Rule::WrongOperation, Rule::WrongTime],
        }
    }
}

/// Who made an older change is not known, so this can only warn.
fn odd_author(listing: &Listing) -> Option<Breach> {
    let entry = listing.entries.iter().find(|it| it.names_other_patient)?;
    let breach = Rule::OlderAuthor.on(Operation::History);
    let breach = breach.breach("the patient's SSIN", format!("another SSIN in {entry}"));
    Some(breach.or(Change::ALL.map(|it| Rule::WrongAuthor.on(it.operation()))))
}
