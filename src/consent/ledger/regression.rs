//! Detects a read that shows an older state than the run already knows. A case that starts with
//! such a read cannot detect that by itself.

use jiff::Timestamp;

use super::Ledger;
use crate::consent::history::NewestEntries;
use crate::consent::no_op::changed_without_write;
use crate::consent::rule::describe;
use crate::consent::{Breach, Consent, DeviationKey, Listing, Operation, Period, Rule, State};

/// A read that showed something older than what the run knew.
///
/// This is not yet a breach, because another tester or a reset of the test data may be the cause.
/// It becomes one if a later response agrees with what the run knew.
#[derive(Clone, Copy, Debug)]
pub struct Regression<T> {
    known: T,
    shown: T,
    read_at: Timestamp,
}

impl Ledger {
    /// Returns the regression if the consultation contradicts the state that the run is sure of.
    /// This must be called before [`Ledger::read_consent`].
    pub fn consent_regression(&self, consent: &Consent) -> Option<Regression<State>> {
        let [_, known] = self
            .first_and_last_state
            .filter(|_| self.unread_write().is_none())?;
        let is_active = known == State::Given;
        let is_regression = matches!(known, State::Given | State::Revoked)
            && self.is_active() == Some(is_active)
            && (consent.state == State::Given) != is_active;
        is_regression.then_some(Regression {
            known,
            shown: consent.state,
            read_at: consent.read_at,
        })
    }

    /// Compares a whole history with the newest one that the run has seen, and remembers it if it
    /// is newer still.
    pub fn history_regression(
        &mut self,
        listing: &Listing,
        period: Period,
    ) -> Option<Regression<NewestEntries>> {
        let shown = listing.newest_entries()?;
        let (known, known_since) = *self.newest_ever.get_or_insert((shown, period.answered));
        if known.precedes(&shown) {
            self.newest_ever = Some((shown, period.answered));
        }
        // If the two reads overlapped in time, either may have been served first.
        (shown.precedes(&known) && known_since <= period.sent).then_some(Regression {
            known,
            shown,
            read_at: period.sent,
        })
    }
}

impl Regression<State> {
    /// Returns the breach that a later response proves by contradicting the read. `later` is the
    /// state that the response shows, if it is a consultation.
    pub fn breach(&self, later: Option<State>) -> Option<Breach> {
        let key = Rule::going_back_from(self.known).on(Operation::Consult);
        let breach = key
            .breach(describe(self.known), describe(self.shown))
            .or([DeviationKey::shown_as(self.known, self.shown)])
            // A consent that changed twice without a write would look the same.
            .or([self.shown, self.known]
                .into_iter()
                .flat_map(changed_without_write));
        (later.is_none_or(|it| it == self.known)).then(|| breach.after(self.read_at))
    }
}

impl Regression<NewestEntries> {
    /// Returns a breach if the `later` history again has the entries that the read lacked.
    pub fn breach(&self, later: &Listing) -> Option<Breach> {
        let key = Rule::HistoryGoesBack.on(Operation::History);
        let breach = || key.breach(self.known, self.shown).after(self.read_at);
        later.has_entries_of(&self.known).then(breach)
    }
}
