//! Records what a whole run has been told about one patient, whichever case asked.
//!
//! A [`Patient`](super::Patient) starts afresh after a contradiction, but the run still has to know
//! whether a read is lagging and which state to restore. The ledger keeps that knowledge.
//!
//! Three sources tell whether a consent is active: a consultation, the history, and the response to
//! a write. Any one of them may be wrong or out of date. So the ledger notes what each said, and
//! gives an answer only when they support each other.

mod regression;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use jiff::Timestamp;

pub use regression::Regression;

use super::history::{NewestEntries, minus};
use super::rule::describe;
use super::{Breach, Change, Consent, Day, Entry, Listing, Operation, Period, Rule, State};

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
    has_changed: bool,
    pending: Option<PendingChange>,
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
    /// The newest entries that any whole history has shown, and when that response arrived. Unlike
    /// `last_newest`, this never moves back.
    newest_ever: Option<(NewestEntries, Timestamp)>,
    /// The last whole history.
    last_baseline: Option<HistoryBaseline>,
    /// The whole history from which the current case started.
    case_baseline: Option<HistoryBaseline>,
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

/// Whether a read reflects the changes that came before it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Freshness {
    Current,
    /// The read lacks the change that was acknowledged in this period, and no read of its kind has
    /// shown that change yet.
    Behind(Period),
    /// The read shows an older state than an earlier read did. The breach applies if the next read
    /// is current again.
    Older(Breach),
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
    period: Period,
    /// Whether a consultation showed the change, or `None` if none has decided that yet.
    is_in_consent: Option<bool>,
    is_in_history: bool,
    /// Whether the previous change was never consulted. A consent that looks right may then be two
    /// changes behind.
    follows_unshown: bool,
}

/// The state, `signDate` and `revokeDate` of a consent.
type ConsentValues = (State, Day, Day);

/// A whole history, kept to find the entries that are added after it.
#[derive(Clone, Debug)]
struct HistoryBaseline {
    entries: Arc<[Entry]>,
    was_active: Option<bool>,
    /// The number of the run's own writes since then that may have added an entry.
    writes: usize,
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
            Acknowledgement::Unknown if is_needless => return self.count_write(),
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
            period,
            is_in_consent: None,
            is_in_history: false,
            follows_unshown,
        });
        self.count_write();
    }

    /// Records a consultation. `is_contradictory` says that it contradicts an earlier response of
    /// its case.
    pub fn read_consent(&mut self, consent: Consent, is_contradictory: bool) -> Freshness {
        let (state, is_active) = (consent.state, consent.state == State::Given);
        let values = (state, consent.sign_date, consent.revoke_date);
        self.record_state(state);
        let is_earlier = is_contradictory && self.known_consents.contains(&values);
        let unshown = self.pending.as_mut();
        if let Some(pending) = unshown.filter(|it| it.is_in_consent != Some(true)) {
            let shows = is_active == (pending.change == Change::Declare) && !is_earlier;
            pending.is_in_consent = Some(shows).filter(|_| !(shows && pending.follows_unshown));
            if !shows {
                return Freshness::Behind(pending.period);
            }
        }
        self.is_doubted |= is_contradictory;
        match self.known_consents.last() {
            Some(current) if is_earlier && *current != values => {
                let key = Rule::going_back_from(current.0).on(Operation::Consult);
                return Freshness::Older(
                    key.breach(describe_values(current), describe_values(&values)),
                );
            }
            _ if self.known_consents.len() == MAX_KNOWN_CONSENTS => {
                self.known_consents.remove(0);
            }
            _ => {}
        }
        self.known_consents.retain(|it| *it != values);
        self.known_consents.push(values);
        Freshness::Current
    }

    /// Records a history. `listing` is `None` if no history was found. `lacks_entry` says that its
    /// case found an entry missing.
    pub fn read_history(
        &mut self,
        listing: Option<&Listing>,
        is_contradictory: bool,
        lacks_entry: bool,
    ) -> Freshness {
        let newest = listing.map_or(Some(Change::Revoke), Listing::newest_change);
        let is_active = newest.map(|it| it == Change::Declare);
        self.last.history = is_active;
        if !self.may_have_changed {
            self.first.history = self.first.history.or(is_active);
        }
        let newest_entries = listing.and_then(Listing::newest_entries);
        let earlier = newest_entries.zip(self.last_newest);
        let earlier = earlier
            .filter(|(newest_entries, known)| is_contradictory && newest_entries.precedes(known));
        if let Some(pending) = self.pending.as_mut().filter(|it| !it.is_in_history) {
            let shows = listing.is_some_and(|it| it.may_end_with(pending.change))
                && !lacks_entry
                && earlier.is_none();
            // A page does not confirm the change, because its newest entry may be an older change
            // of the same kind.
            pending.is_in_history = shows && listing.is_some_and(|it| it.page_size.is_none());
            if !shows {
                return Freshness::Behind(pending.period);
            }
        }
        if let Some((newest_entries, known)) = earlier {
            let key = Rule::HistoryGoesBack.on(Operation::History);
            return Freshness::Older(key.breach(known, newest_entries));
        }
        if listing.is_none_or(|it| it.page_size.is_none()) {
            self.last_newest = newest_entries;
            self.record_baseline(listing);
        }
        Freshness::Current
    }

    /// Makes the last whole history the starting point of the next case.
    pub fn start_next_case(&mut self) {
        self.case_baseline.clone_from(&self.last_baseline);
    }

    /// Records a state and a history that no case has judged, and that therefore confirm no change.
    /// Returns whether they point to valid changes by someone else. `listing` is `None` if no
    /// history was found.
    pub fn record_unjudged_reads(&mut self, state: State, listing: Option<&Listing>) -> bool {
        let shows_other_writer = self.shows_other_writer(state, listing);
        self.record_state(state);
        self.record_baseline(listing);
        shows_other_writer
    }

    fn shows_other_writer(&self, state: State, listing: Option<&Listing>) -> bool {
        let (Some(listing), State::Given | State::Revoked) = (listing, state) else {
            return false;
        };
        let Some(case_baseline) = &self.case_baseline else {
            return true;
        };
        let added = minus(&listing.entries, &case_baseline.entries);
        let count = |change| added.iter().filter(|it| it.change == Some(change)).count();
        let (declared, revoked) = (count(Change::Declare), count(Change::Revoke));
        let leads_here = |was_active: bool| {
            usize::from(was_active) + declared == usize::from(state == State::Given) + revoked
        };
        added.len() > case_baseline.writes
            && (case_baseline.was_active).map_or(leads_here(true) || leads_here(false), leads_here)
    }

    /// Returns whether the consent is active, or `None` unless the sources support each other.
    pub fn is_active(&self) -> Option<bool> {
        let ActiveBySource {
            consent,
            history,
            write,
        } = self.last;
        let outcome = self.last_write.map(|(outcome, _)| outcome);
        let is_doubted = self.is_doubted || self.misses_change();
        match (consent.or(history), write) {
            // The refused write may have been carried out, and a doubtful read cannot rule that
            // out.
            _ if is_doubted && outcome == Some(Acknowledgement::Refused) => None,
            (read, None) => read.filter(|_| !is_doubted),
            (read, Some(written)) if read.is_none_or(|it| it == written) => write,
            // The read and the write disagree. An accepted write may have had no effect, so it does
            // not win. A write that was refused as needless wins if the history agrees with it and
            // the consultation is the same as before it.
            _ => write.filter(|_| {
                history == write
                    && outcome == Some(Acknowledgement::AlreadySo)
                    && consent == self.consent_before_write
            }),
        }
    }

    /// Returns whether the consent was active at the start, if the first history and the first
    /// write both contradict the first consultation.
    pub fn corrected_start(&self) -> Option<bool> {
        let first = self.first;
        (first.write).filter(|it| first.history == Some(*it) && first.consent == Some(!it))
    }

    /// Whether the first write contradicted the first consultation, and no trustworthy history
    /// decides between them.
    pub fn is_start_unknown(&self) -> bool {
        let first = self.first;
        first.write.is_some_and(|it| first.consent == Some(!it))
            && self.corrected_start().is_none()
            && (first.history.is_none() || self.misses_change())
    }

    /// Whether the service has accepted a write.
    pub fn has_changed(&self) -> bool {
        self.has_changed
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
        self.has_missed_change || (self.pending).is_some_and(|it| it.is_in_consent == Some(false))
    }

    fn count_write(&mut self) {
        for baseline in self.last_baseline.iter_mut().chain(&mut self.case_baseline) {
            baseline.writes += 1;
        }
    }

    fn record_state(&mut self, state: State) {
        let is_active = state == State::Given;
        self.last.consent = Some(is_active);
        self.first_and_last_state = Some([
            self.first_and_last_state.map_or(state, |[first, _]| first),
            state,
        ]);
        self.last_write = self.last_write.map(|(outcome, _)| (outcome, true));
        if !self.may_have_changed {
            self.first.consent.get_or_insert(is_active);
        }
    }

    /// Keeps a whole history as the baseline, unless it disagrees with the known state. It may then
    /// already hold a change that the consent does not show yet, and would hide that change.
    fn record_baseline(&mut self, listing: Option<&Listing>) {
        let known = self.last.consent.or(self.last.write);
        let change = known.map(|it| if it { Change::Declare } else { Change::Revoke });
        if (change.zip(listing)).is_some_and(|(change, it)| !it.may_end_with(change)) {
            return;
        }
        self.last_baseline = Some(HistoryBaseline {
            entries: listing.map_or(Arc::default(), |it| it.entries[..].into()),
            was_active: known,
            writes: 0,
        });
        if self.case_baseline.is_none() {
            self.start_next_case();
        }
    }
}

fn describe_values(&(state, signed, revoked): &ConsentValues) -> String {
    match state {
        State::NeverGiven => describe(state).to_owned(),
        _ => format!(
            "{}, signDate {signed}, revokeDate {revoked}",
            describe(state)
        ),
    }
}
