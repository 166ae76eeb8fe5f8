//! A read that shows less than the run already knows. A case that starts with it cannot tell.

use jiff::Timestamp;

use super::Ledger;
use crate::consent::history::Head;
use crate::consent::rule::describe;
use crate::consent::suspect::changed_without_write;
use crate::consent::{Breach, Consent, Listing, Operation, Period, Rule, State, Symptom};

/// It is no breach by itself, since another tester or a reset of the test data may be the cause.
/// It is one if a later answer shows that the run knew better.
#[derive(Clone, Copy, Debug)]
pub struct Setback<T> {
    known: T,
    shown: T,
    read_at: Timestamp,
}

impl Ledger {
    /// Call this before the consultation is taken in.
    pub fn consent_setback(&self, consent: &Consent) -> Option<Setback<State>> {
        let [_, known] = self.shown.filter(|_| self.unread_write().is_none())?;
        let is_active = known == State::Given;
        let is_setback = matches!(known, State::Given | State::Revoked)
            && self.is_active() == Some(is_active)
            && (consent.state == State::Given) != is_active;
        is_setback.then_some(Setback {
            known,
            shown: consent.state,
            read_at: consent.read_at,
        })
    }

    /// Holds a whole history against the newest that the run has seen, and keeps it if it is newer.
    pub fn history_setback(&mut self, listing: &Listing, period: Period) -> Option<Setback<Head>> {
        let shown = listing.head()?;
        let (known, known_since) = *self.newest_head.get_or_insert((shown, period.answered));
        if known.precedes(&shown) {
            self.newest_head = Some((shown, period.answered));
        }
        // Of two reads that overlap, either may have been served first.
        (shown.precedes(&known) && known_since <= period.sent).then_some(Setback {
            known,
            shown,
            read_at: period.sent,
        })
    }
}

impl Setback<State> {
    /// For a later answer that contradicts the read. `later` is the state that it shows, if it is a consultation.
    pub fn breach(&self, later: Option<State>) -> Option<Breach> {
        let symptom = Rule::going_back_from(self.known).on(Operation::Consult);
        let breach = symptom
            .breach(describe(self.known), describe(self.shown))
            .or([Symptom::shown_as(self.known, self.shown)])
            // A consent that was turned over twice looks the same.
            .or([self.shown, self.known]
                .into_iter()
                .flat_map(changed_without_write));
        (later.is_none_or(|it| it == self.known)).then(|| breach.after(self.read_at))
    }
}

impl Setback<Head> {
    /// `None` unless this later history has the entries back that the read lacked.
    pub fn breach(&self, later: &Listing) -> Option<Breach> {
        let symptom = Rule::HistoryGoesBack.on(Operation::History);
        let breach = || symptom.breach(self.known, self.shown).after(self.read_at);
        later.has_entries_of(&self.known).then(breach)
    }
}
