//! Records what a whole run has been told about one patient, whichever case asked.
//!
//! A [`Patient`](super::Patient) starts afresh after a contradiction, but the run still has to know
//! whether a read is lagging and which state to restore. The ledger keeps that knowledge.
//!
//! Three sources tell whether a consent is active: a consultation, the history, and the response to
//! a write. Any one of them may be wrong or out of date. So the ledger notes what each said, and
//! gives an answer only when they support each other.

mod audit;
#[cfg(test)]
mod tests;

use jiff::Timestamp;

use super::history::NewestEntries;
use super::rule::describe;
use super::{Breach, Change, Consent, Day, Listing, Operation, Period, Rule, State};
use audit::HistoryAudit;

/// The number of distinct consents to remember. A run sees fewer, because the dates are whole days.
const MAX_KNOWN_CONSENTS: usize = 16;

/// What the responses of a whole run have said about one patient.
#[derive(Clone, Debug, Default)]
pub struct Ledger {
    /// What each source said before the run changed anything.
    first: ActiveBySource,
    /// What each source has said since the last change.
    last: ActiveBySource,
    /// Whether any write was, or may have been, carried out.
    may_have_changed: bool,
    /// How the last write ended, and whether a consultation has been read since.
    last_write: Option<(Acknowledgement, bool)>,
    /// Whether the consent was active in the consultation before the last write.
    consent_before_write: Option<bool>,
    /// Whether the service has accepted a write.
    pub has_changed: bool,
    pending: Option<PendingChange>,
    /// When the last change happened: a write that may have been carried out, or an unexpected one.
    last_change: Option<Period>,
    /// Whether an acknowledged change never showed in a consultation.
    has_missed_change: bool,
    /// Whether a read was contradicted or a write's outcome was unknown. Reads alone then prove
    /// nothing.
    is_doubted: bool,
    /// The distinct consents that consultations showed, with the current one last.
    known_consents: Vec<ConsentValues>,
    /// The states that the first and the last consultation showed.
    first_and_last_state: Option<[State; 2]>,
    /// The newest entries of the last whole history that was current.
    last_newest: Option<NewestEntries>,
    audit: HistoryAudit,
}

/// What the response to a write says about the consent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Acknowledgement {
    Changed,
    /// The write was refused because the consent is already in the state that it asks for.
    AlreadySo,
    /// The write was refused for another reason, or was meant for another patient.
    Refused,
    Unknown,
}

/// Why a read seems to lack a change that came before it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Staleness {
    /// When the last change happened, if the run knows of one.
    pub change: Option<Period>,
    /// An earlier read of this kind has shown the newer state.
    pub went_back: bool,
    /// The breach that applies if such reads still differ after the settling time.
    pub breach: Breach,
}

/// Whether the consent is active according to each source. `None` means that the source has not
/// said.
#[derive(Clone, Copy, Debug, Default)]
struct ActiveBySource {
    consent: Option<bool>,
    history: Option<bool>,
    write: Option<bool>,
}

/// The last acknowledged change, and which kinds of read have shown it.
#[derive(Clone, Copy, Debug)]
struct PendingChange {
    change: Change,
    /// Whether a consultation showed the change, or `None` if none has decided that yet.
    is_in_consent: Option<bool>,
    is_in_history: bool,
    /// Whether the previous change was never consulted. A consent that looks right may then be two
    /// changes behind.
    follows_unshown: bool,
}

/// The state, `signDate` and `revokeDate` of a consent.
type ConsentValues = (State, Day, Day);

impl ActiveBySource {
    fn disagree(self) -> bool {
        let said = [self.consent, self.history, self.write];
        said.contains(&Some(true)) && said.contains(&Some(false))
    }
}

impl Ledger {
    /// Records the outcome of a write.
    pub fn record_write(&mut self, change: Change, outcome: Acknowledgement, period: Period) {
        let is_active = change == Change::Declare;
        // A write that asks for the current state leaves it as it is, whether or not it was carried
        // out.
        let is_needless =
            outcome == Acknowledgement::Unknown && self.is_active() == Some(is_active);
        self.last_write = Some((outcome, false));
        self.consent_before_write = self.last.consent;
        self.has_changed |= outcome == Acknowledgement::Changed;
        let was_active = match outcome {
            Acknowledgement::Refused => return,
            Acknowledgement::Unknown if is_needless => return,
            Acknowledgement::AlreadySo => Some(is_active),
            Acknowledgement::Changed => Some(!is_active),
            Acknowledgement::Unknown => None,
        };
        if !self.may_have_changed {
            self.first.write = self.first.write.or(was_active);
        }
        if outcome == Acknowledgement::AlreadySo {
            self.last.write = Some(is_active);
            return;
        }
        self.has_missed_change = self.misses_change();
        self.may_have_changed = true;
        self.is_doubted |= outcome == Acknowledgement::Unknown;
        self.last = ActiveBySource {
            write: was_active.map(|_| is_active),
            ..ActiveBySource::default()
        };
        let follows_unshown = self.pending.is_some() && self.consent_before_write.is_none();
        self.pending = was_active.map(|_| PendingChange {
            change,
            is_in_consent: None,
            is_in_history: false,
            follows_unshown,
        });
        self.last_change = Some(period);
        if outcome == Acknowledgement::Changed {
            self.audit.expect_entry();
        }
    }

    /// Records a consultation. `is_contradictory` says that it contradicts an earlier response of
    /// its case.
    pub fn read_consent(&mut self, consent: Consent, is_contradictory: bool) -> Option<Staleness> {
        let (state, is_active) = (consent.state, consent.state == State::Given);
        let values = (state, consent.sign_date, consent.revoke_date);
        // A case that starts afresh has nothing to contradict, but the run may know better.
        let is_sure = self.unread_write().is_none() && self.is_active().is_some();
        self.record_state(state);
        let is_known = self.known_consents.contains(&values);
        if let Some(pending) = &mut self.pending
            && pending.is_in_consent != Some(true)
        {
            let due = pending.change.result();
            // The right state with dates that the case finds wrong, and that were seen before, is an old consent.
            let shows = is_active == (due == State::Given) && !(is_contradictory && is_known);
            let is_undecided = shows && pending.follows_unshown;
            pending.is_in_consent = (!is_undecided).then_some(shows);
            if !shows {
                let key = Rule::going_back_from(due).on(Operation::Consult);
                return self.stale(false, key.breach(describe(due), describe_values(&values)));
            }
        }
        self.is_doubted |= is_contradictory;
        let current = self.known_consents.last().copied();
        self.known_consents.retain(|known| *known != values);
        if self.known_consents.len() == MAX_KNOWN_CONSENTS {
            self.known_consents.remove(0);
        }
        self.known_consents.push(values);
        // A consent has gone back if it was seen before, and there is reason to think that it is over.
        let current = current?;
        if current == values || !is_known || !(is_contradictory || is_sure) {
            return None;
        }
        let key = Rule::going_back_from(current.0).on(Operation::Consult);
        let breach = key.breach(describe_values(&current), describe_values(&values));
        self.stale(true, breach)
    }

    /// Records a history. `listing` is `None` if no history was found. `lacks_entry` says that its
    /// case found an entry missing.
    pub fn read_history(
        &mut self,
        listing: Option<&Listing>,
        is_contradictory: bool,
        lacks_entry: bool,
    ) -> Option<Staleness> {
        // A patient without a history has no active consent, just as after a revocation.
        let newest = listing.map_or(Some(Change::Revoke), Listing::newest_change);
        let is_active = newest.map(|change| change == Change::Declare);
        self.last.history = is_active;
        if !self.may_have_changed {
            self.first.history = self.first.history.or(is_active);
        }
        let is_whole = listing.is_none_or(|listing| listing.page_size.is_none());
        if is_whole {
            self.audit_history(listing);
        }
        let key = Rule::HistoryGoesBack.on(Operation::History);
        let newest_entries = listing.and_then(Listing::newest_entries);
        // A page that starts at the wrong end looks older too, and its case knows about that.
        let earlier = newest_entries
            .zip(self.last_newest)
            .filter(|(shown, known)| (is_whole || is_contradictory) && shown.precedes(known));
        if let Some(pending) = &mut self.pending
            && !pending.is_in_history
        {
            let change = pending.change;
            let shows = listing.is_some_and(|listing| listing.may_end_with(change))
                && !lacks_entry
                && earlier.is_none();
            // A page does not confirm the change, because its newest entry may be an older change
            // of the same kind.
            pending.is_in_history = shows && is_whole;
            if !shows {
                let expected = format!("the new entry, {}", change.recorded_as());
                return self.stale(false, key.breach(expected, "a history without it"));
            }
        }
        let known = self.last_newest;
        if is_whole {
            self.last_newest = newest_entries;
        }
        match (earlier, known) {
            (Some((shown, known)), _) => self.stale(true, key.breach(known, shown)),
            (_, Some(known)) if listing.is_none() => {
                self.stale(true, key.breach(known, "no history"))
            }
            _ => None,
        }
    }

    /// Records that a read showed a change which no accepted write explains. A slower server gets
    /// the settling time to show that change too.
    pub fn record_unexpected_change(&mut self, seen_at: Timestamp) {
        self.last_change = Some(Period::at(seen_at));
    }

    fn stale(&self, went_back: bool, breach: Breach) -> Option<Staleness> {
        Some(Staleness {
            change: self.last_change,
            went_back,
            breach,
        })
    }

    /// Counts the new entries of a whole history. `listing` is `None` if no history was found.
    pub fn audit_history(&mut self, listing: Option<&Listing>) {
        self.audit
            .read(listing.map_or(&[], |listing| &listing.entries));
    }

    /// Notes the end of a case. `is_clean` says that its reads confirmed all that it did.
    pub fn end_case(&mut self, is_clean: bool) {
        self.audit.end_case(is_clean);
    }

    /// Returns false if the history rules out that someone else has lately changed the patient.
    pub fn may_have_other_writer(&self) -> bool {
        // If the run's first two reads disagree, a change came between them, or just before them.
        // Where the first write bears out the consultation, that change is still to be counted.
        let first = self.first;
        let reads = first.consent.zip(first.history);
        let changed_at_start = reads
            .is_some_and(|(consent, history)| consent != history && first.write != Some(consent));
        changed_at_start || self.audit.may_hide_other_writer()
    }

    /// Returns whether the consent is active, or `None` unless the sources support each other.
    pub fn is_active(&self) -> Option<bool> {
        let (consent, history, write) = (self.last.consent, self.last.history, self.last.write);
        let outcome = self.last_write.map(|(outcome, _)| outcome);
        let is_doubted = self.is_doubted || self.misses_change();
        match (consent.or(history), write) {
            // The refused write may have been carried out, and a doubtful read cannot rule that
            // out.
            _ if is_doubted && outcome == Some(Acknowledgement::Refused) => None,
            (_, None) if is_doubted => None,
            (read, None) => read,
            (read, Some(written)) if read.is_none_or(|read| read == written) => write,
            // The read and the write disagree. An accepted write may have had no effect, so it does
            // not win. A write that was refused as needless wins if the history agrees with it and
            // the consultation is the same as before it.
            _ if history == write
                && outcome == Some(Acknowledgement::AlreadySo)
                && consent == self.consent_before_write =>
            {
                write
            }
            _ => None,
        }
    }

    /// Returns whether the consent was active at the start, if the first history and the first
    /// write both contradict the first consultation.
    pub fn corrected_start(&self) -> Option<bool> {
        let first = self.first;
        let written = first.write?;
        (first.history == Some(written) && first.consent == Some(!written)).then_some(written)
    }

    /// Whether the first write contradicted the first consultation, and no trustworthy history
    /// decides between them.
    pub fn is_start_unknown(&self) -> bool {
        let first = self.first;
        first
            .write
            .is_some_and(|written| first.consent == Some(!written))
            && self.corrected_start().is_none()
            && (first.history.is_none() || self.misses_change())
    }

    /// Whether the sources disagreed on the state at the start, or do so now.
    pub fn is_disputed(&self) -> bool {
        self.may_have_changed && (self.first.disagree() || self.last.disagree())
    }

    /// Whether a consultation has shown a state that later ones can be compared with.
    pub fn is_consulted(&self) -> bool {
        self.first_and_last_state.is_some()
    }

    /// Returns the first and the last state that consultations showed, if they differ.
    pub fn state_change(&self) -> Option<[State; 2]> {
        self.first_and_last_state
            .filter(|[first, last]| first != last)
    }

    /// Returns how the last write ended, if no consultation has been read since.
    pub fn unread_write(&self) -> Option<Acknowledgement> {
        let (outcome, is_read) = self.last_write?;
        (!is_read).then_some(outcome)
    }

    fn misses_change(&self) -> bool {
        self.has_missed_change
            || self.pending.and_then(|pending| pending.is_in_consent) == Some(false)
    }

    /// Records the state that a consultation shows. By itself, this confirms no change.
    pub fn record_state(&mut self, state: State) {
        let is_active = state == State::Given;
        self.last.consent = Some(is_active);
        self.first_and_last_state.get_or_insert([state; 2])[1] = state;
        self.last_write = self.last_write.map(|(outcome, _)| (outcome, true));
        if !self.may_have_changed {
            self.first.consent.get_or_insert(is_active);
        }
    }
}

fn describe_values(&(state, signed, revoked): &ConsentValues) -> String {
    let status = describe(state);
    match state {
        State::NeverGiven => status.to_owned(),
        _ => format!("{status}, signDate {signed}, revokeDate {revoked}"),
    }
}
