//! What a whole run has been told about one patient, whichever case asked.
//!
//! Three sources tell whether a consent is active: a consultation, the history, and the answer to a
//! write. Any one of them may be wrong or out of date, so the ledger holds them against each other.

mod setback;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use jiff::Timestamp;

pub use setback::Setback;

use super::history::{Head, minus};
use super::rule::describe;
use super::{Breach, Change, Consent, Day, Entry, Listing, Operation, Period, Rule, State};

/// More than a consent has in a run, since its dates are days.
const MOST_PICTURES: usize = 16;

#[derive(Clone, Debug, Default)]
pub struct Ledger {
    /// What each source said before anything was changed, and what it has said since the last change.
    first: Sources,
    last: Sources,
    /// A write was, or may have been, carried out.
    is_touched: bool,
    /// How the last write ended, and whether a consultation has been read since.
    last_write: Option<(Acknowledgement, bool)>,
    /// What the consultation before that write said.
    consent_before_write: Option<bool>,
    has_changed: bool,
    pending: Option<Pending>,
    /// An acknowledged change never showed in a consultation.
    has_missed_change: bool,
    /// A read was contradicted, or a write's outcome was unknown, so reads alone prove nothing.
    is_doubted: bool,
    /// The consents that were shown, the current one last.
    pictures: Vec<Picture>,
    /// The states that the first and the last consultation showed.
    shown: Option<[State; 2]>,
    head: Option<Head>,
    /// The furthest that a whole history has come, and when that was answered. Unlike `head`, it never goes back.
    newest_head: Option<(Head, Timestamp)>,
    /// The last whole history, and the one from which the case under way set out.
    latest: Option<Reading>,
    anchor: Option<Reading>,
}

/// What the answer to a write says of the consent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Acknowledgement {
    Changed,
    /// Refused, because the consent is as the write would have made it.
    AlreadySo,
    /// Refused for another reason, or meant for another patient.
    Refused,
    Unknown,
}

/// How a read stands to the changes before it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Freshness {
    Current,
    /// It does not show the change that was acknowledged in this period, and no read of its kind has yet.
    Behind(Period),
    /// It shows what an earlier read had left behind. This is the breach, if the next one is current again.
    Older(Breach),
}

/// Whether the consent is active, by each source that has spoken.
#[derive(Clone, Copy, Debug, Default)]
struct Sources {
    consent: Option<bool>,
    history: Option<bool>,
    write: Option<bool>,
}

/// The last acknowledged change, and where it has shown.
#[derive(Clone, Copy, Debug)]
struct Pending {
    change: Change,
    period: Period,
    /// `None` until a consultation has settled it.
    is_in_consent: Option<bool>,
    is_in_history: bool,
    /// The consent was not read after the change before it, so a consent that looks right may be two changes behind.
    follows_unshown: bool,
}

type Picture = (State, Day, Day);

#[derive(Clone, Debug)]
struct Reading {
    entries: Arc<[Entry]>,
    was_active: Option<bool>,
    /// The writes since that may have added an entry.
    writes: usize,
}

impl Ledger {
    pub fn wrote(&mut self, change: Change, outcome: Acknowledgement, period: Period) {
        let is_active = change == Change::Declare;
        // Carried out or not, such a write leaves the state as it is.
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
        if !self.is_touched {
            self.first.write = self.first.write.or(was_active);
        }
        if outcome == Acknowledgement::AlreadySo {
            self.last.write = Some(is_active);
            return;
        }
        self.has_missed_change = self.misses_change();
        self.is_touched = true;
        self.is_doubted |= outcome == Acknowledgement::Unknown;
        self.last = Sources {
            write: was_active.map(|_| is_active),
            ..Sources::default()
        };
        let follows_unshown = self.pending.is_some() && self.consent_before_write.is_none();
        self.pending = was_active.map(|_| Pending {
            change,
            period,
            is_in_consent: None,
            is_in_history: false,
            follows_unshown,
        });
        self.count_write();
    }

    /// `is_contested` if the consultation contradicts an earlier answer of its case.
    pub fn read_consent(&mut self, consent: Consent, is_contested: bool) -> Freshness {
        let (state, is_active) = (consent.state, consent.state == State::Given);
        let picture = (state, consent.sign_date, consent.revoke_date);
        self.keep_state(state);
        let is_earlier = is_contested && self.pictures.contains(&picture);
        let unshown = self.pending.as_mut();
        if let Some(pending) = unshown.filter(|it| it.is_in_consent != Some(true)) {
            let shows = is_active == (pending.change == Change::Declare) && !is_earlier;
            pending.is_in_consent = Some(shows).filter(|_| !(shows && pending.follows_unshown));
            if !shows {
                return Freshness::Behind(pending.period);
            }
        }
        self.is_doubted |= is_contested;
        match self.pictures.last() {
            Some(current) if is_earlier && *current != picture => {
                let symptom = Rule::going_back_from(current.0).on(Operation::Consult);
                return Freshness::Older(symptom.breach(in_words(current), in_words(&picture)));
            }
            _ if self.pictures.len() == MOST_PICTURES => drop(self.pictures.remove(0)),
            _ => {}
        }
        self.pictures.retain(|it| *it != picture);
        self.pictures.push(picture);
        Freshness::Current
    }

    /// `listing` is `None` if no history was found. `lacks_entry` if its case misses an entry in it.
    pub fn read_history(
        &mut self,
        listing: Option<&Listing>,
        is_contested: bool,
        lacks_entry: bool,
    ) -> Freshness {
        let newest = listing.map_or(Some(Change::Revoke), Listing::newest_change);
        let is_active = newest.map(|it| it == Change::Declare);
        self.last.history = is_active;
        if !self.is_touched {
            self.first.history = self.first.history.or(is_active);
        }
        let head = listing.and_then(Listing::head);
        let earlier = head.zip(self.head);
        let earlier = earlier.filter(|(head, known)| is_contested && head.precedes(known));
        if let Some(pending) = self.pending.as_mut().filter(|it| !it.is_in_history) {
            let shows = listing.is_some_and(|it| it.may_end_with(pending.change))
                && !lacks_entry
                && earlier.is_none();
            // A page may end in an older change of the same kind.
            pending.is_in_history = shows && listing.is_some_and(|it| it.page_size.is_none());
            if !shows {
                return Freshness::Behind(pending.period);
            }
        }
        if let Some((head, known)) = earlier {
            let symptom = Rule::HistoryGoesBack.on(Operation::History);
            return Freshness::Older(symptom.breach(known, head));
        }
        if listing.is_none_or(|it| it.page_size.is_none()) {
            self.head = head;
            self.keep_reading(listing);
        }
        Freshness::Current
    }

    /// The case has ended, so the next one sets out from what was last read.
    pub fn move_anchor(&mut self) {
        self.anchor.clone_from(&self.latest);
    }

    /// Takes in a state and a history that no case has judged, so they confirm no change. Says whether lawful
    /// changes that were not acknowledged to the run would explain them. `listing` is `None` if no history was found.
    pub fn look(&mut self, state: State, listing: Option<&Listing>) -> bool {
        let shows_other_writer = self.shows_other_writer(state, listing);
        self.keep_state(state);
        self.keep_reading(listing);
        shows_other_writer
    }

    fn shows_other_writer(&self, state: State, listing: Option<&Listing>) -> bool {
        let (Some(listing), State::Given | State::Revoked) = (listing, state) else {
            return false;
        };
        let Some(anchor) = &self.anchor else {
            return true;
        };
        let added = minus(&listing.entries, &anchor.entries);
        let count = |change| added.iter().filter(|it| it.change == Some(change)).count();
        let (declared, revoked) = (count(Change::Declare), count(Change::Revoke));
        let leads_here = |was_active: bool| {
            usize::from(was_active) + declared == usize::from(state == State::Given) + revoked
        };
        added.len() > anchor.writes
            && (anchor.was_active).map_or(leads_here(true) || leads_here(false), leads_here)
    }

    /// Whether the consent is active now. `None` unless the sources bear each other out.
    pub fn is_active(&self) -> Option<bool> {
        let Sources {
            consent,
            history,
            write,
        } = self.last;
        let outcome = self.last_write.map(|(outcome, _)| outcome);
        let is_doubted = self.is_doubted || self.misses_change();
        match (consent.or(history), write) {
            // The refusal may have been carried out, and a read that is in doubt cannot rule that out.
            _ if is_doubted && outcome == Some(Acknowledgement::Refused) => None,
            (read, None) => read.filter(|_| !is_doubted),
            (read, Some(written)) if read.is_none_or(|it| it == written) => write,
            // A write that is accepted may have had no effect. One that is not needed has seen the state,
            // and has left it alone if the consultation is as before.
            _ => write.filter(|_| {
                history == write
                    && outcome == Some(Acknowledgement::AlreadySo)
                    && consent == self.consent_before_write
            }),
        }
    }

    /// Whether the consent was active at first, if the history and a write both correct the consultation.
    pub fn corrected_start(&self) -> Option<bool> {
        let first = self.first;
        (first.write).filter(|it| first.history == Some(*it) && first.consent == Some(!it))
    }

    /// The first write contradicted the first consultation, and no history that can be trusted decides.
    pub fn is_start_unknown(&self) -> bool {
        let first = self.first;
        first.write.is_some_and(|it| first.consent == Some(!it))
            && self.corrected_start().is_none()
            && (first.history.is_none() || self.misses_change())
    }

    /// Whether a write was accepted.
    pub fn has_changed(&self) -> bool {
        self.has_changed
    }

    /// The first and the last state that a consultation showed, if they differ.
    pub fn movement(&self) -> Option<[State; 2]> {
        self.shown.filter(|[first, last]| first != last)
    }

    /// How the last write ended, if no consultation has shown the consent since.
    pub fn unread_write(&self) -> Option<Acknowledgement> {
        let (outcome, is_read) = self.last_write?;
        (!is_read).then_some(outcome)
    }

    fn misses_change(&self) -> bool {
        self.has_missed_change || (self.pending).is_some_and(|it| it.is_in_consent == Some(false))
    }

    fn count_write(&mut self) {
        for reading in self.latest.iter_mut().chain(&mut self.anchor) {
            reading.writes += 1;
        }
    }

    fn keep_state(&mut self, state: State) {
        let is_active = state == State::Given;
        self.last.consent = Some(is_active);
        self.shown = Some([self.shown.map_or(state, |[first, _]| first), state]);
        self.last_write = self.last_write.map(|(outcome, _)| (outcome, true));
        if !self.is_touched {
            self.first.consent.get_or_insert(is_active);
        }
    }

    /// A history that already has a change which the consent did not show is no yardstick for that change.
    fn keep_reading(&mut self, listing: Option<&Listing>) {
        let known = self.last.consent.or(self.last.write);
        let change = known.map(|it| if it { Change::Declare } else { Change::Revoke });
        if (change.zip(listing)).is_some_and(|(change, it)| !it.may_end_with(change)) {
            return;
        }
        self.latest = Some(Reading {
            entries: listing.map_or(Arc::default(), |it| it.entries[..].into()),
            was_active: known,
            writes: 0,
        });
        if self.anchor.is_none() {
            self.move_anchor();
        }
    }
}

fn in_words(&(state, signed, revoked): &Picture) -> String {
    match state {
        State::NeverGiven => describe(state).to_owned(),
        _ => format!(
            "{}, signDate {signed}, revokeDate {revoked}",
            describe(state)
        ),
    }
}
