//! What is known of one patient, and what a write's answer adds to that.
//!
//! An answer that contradicts an earlier one does not say which of the two is wrong. So the model
//! keeps both states in mind, and later answers are held against either, until one settles it.

use jiff::Timestamp;

use super::history::History;
use super::rule::describe;
use super::suspect::{Effect, Suspects};
use super::{
    AnswerKind, Assessment, Breach, Change, Consent, Limits, Listing, Operation, Period, Profile,
    Rule, State, Suspect, Symptom,
};

#[derive(Clone, Debug)]
pub struct Patient {
    /// The states that the patient may be in, the likeliest first. Never empty.
    pub(super) states: Vec<State>,
    /// The state that the configuration gives the patient for good.
    pub(super) presumed: Option<State>,
    /// Only a consultation vouches for `states`.
    pub(super) rests_on_read: bool,
    /// The history says which of `states` is the likeliest.
    is_guessed: bool,
    pub(super) dispute: Option<Dispute>,
    /// What the last consultation showed, if it could be read.
    pub(super) shown: Option<Consent>,
    /// The writes since then that were, or may have been, carried out.
    pub(super) unread: Vec<Made>,
    pub(super) suspects: Suspects,
    /// The kinds of read that were seen to leave the consent alone.
    pub(super) harmless: Vec<Operation>,
    pub(super) history: History,
}

#[derive(Clone, Copy, Debug)]
pub struct Write {
    pub change: Change,
    pub period: Period,
    pub profile: Option<Profile>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WriteOutcome {
    Accepted,
    /// Where this answer was due, or the nearest to it.
    Refused(AnswerKind),
    /// An internal error, which says nothing on what was done.
    Unknown,
}

#[derive(Clone, Debug)]
pub(super) struct Made {
    pub write: Write,
    /// It was due to succeed, and did.
    pub is_certain: bool,
    /// The states that it met.
    pub before: Vec<State>,
}

/// A consultation and a write that cannot both be right.
#[derive(Clone, Debug)]
pub(super) struct Dispute {
    pub read: State,
    pub written: State,
    /// The write's change, and whether it was accepted. The same answer once more proves nothing.
    pub raised_by: (Change, bool),
    pub read_at: Timestamp,
    /// What else would explain it.
    pub suspects: Vec<Symptom>,
}

impl Patient {
    pub fn new(presumed: Option<State>) -> Self {
        Self {
            states: presumed.map_or(State::ALL.to_vec(), |state| vec![state]),
            presumed,
            rests_on_read: false,
            is_guessed: false,
            dispute: None,
            shown: None,
            unread: Vec::new(),
            suspects: Suspects::default(),
            harmless: Vec::new(),
            history: History::default(),
        }
    }

    /// Any state is right. `hint` only says whom to blame for an answer that is wrong in all of them.
    pub fn hinted(hint: Option<State>) -> Self {
        let mut patient = Self::new(None);
        patient.states.sort_by_key(|it| Some(*it) != hint);
        patient.is_guessed = hint.is_some();
        patient
    }

    /// Whether a consultation that shows this state goes against a write or the configuration.
    pub fn contests(&self, shown: State) -> bool {
        !self.states.contains(&shown) || self.dispute.as_ref().is_some_and(|it| it.read == shown)
    }

    /// The likeliest first.
    pub fn states(&self) -> &[State] {
        &self.states
    }

    pub fn certain_state(&self) -> Option<State> {
        self.states
            .first()
            .copied()
            .filter(|_| self.states.len() == 1)
    }

    /// The state to act on. `None` if nothing points to one.
    pub fn state(&self) -> Option<State> {
        let has_lead = self.states.len() == 1 || self.is_guessed || self.dispute.is_some();
        self.states.first().copied().filter(|_| has_lead)
    }

    /// The state that the last consultation showed, if nothing was written since.
    pub fn shown(&self) -> Option<State> {
        let consent = self.shown.filter(|_| self.unread.is_empty());
        consent.map(|it| it.state)
    }

    /// Whether the state is certain, and reads have checked every write. Another case can go on from here.
    pub fn is_at_rest(&self) -> bool {
        self.certain_state().is_some()
            && self.shown() == self.certain_state()
            && !self.suspects.has_write()
            && self.history.is_at_rest()
    }

    pub fn is_presumed(&self) -> bool {
        self.presumed.is_some()
    }

    /// How many entries the history has, if that is known.
    pub fn entries(&self) -> Option<usize> {
        self.history.length()
    }

    /// Whether a read has shown a history, which can never go away.
    pub fn has_history(&self) -> bool {
        self.history.newest().is_some()
    }

    pub fn suspect(&mut self, suspect: Suspect, sent: Timestamp) {
        self.suspects.add(suspect, sent);
        self.history.suspects.add(suspect, sent);
    }

    /// Takes in a write that had to be refused whatever the state, or was meant for someone else.
    pub fn take_stray(&mut self, write: Write, outcome: WriteOutcome) {
        match outcome {
            WriteOutcome::Refused(answer) => {
                self.suspect(Suspect::Refusal(write.change, answer), write.period.sent);
            }
            WriteOutcome::Accepted | WriteOutcome::Unknown => self.disturb(write),
        }
    }

    /// The write may have changed this patient, or not.
    pub fn disturb(&mut self, write: Write) {
        self.made(write, false);
        self.widen([write.change.result()]);
    }

    /// Faults that would make an answer right that is due only in the states `lawful`.
    pub fn explanations(&self, lawful: &[State]) -> Vec<Symptom> {
        let mut symptoms = Vec::new();
        for &truth in lawful {
            if let Some(shown) = self.only_read() {
                symptoms.push(Symptom::shown_as(truth, shown));
                symptoms.push(Rule::going_back_from(truth).on(Operation::Consult));
            }
            if self.presumed.is_none() {
                symptoms.extend(self.suspects.symptoms(Effect::Consent(truth)));
            }
            let unconfirmed = self.unread.iter().filter(|it| it.before.contains(&truth));
            symptoms.extend(unconfirmed.flat_map(|it| it.write.without_effect()));
        }
        symptoms
    }

    /// Takes in the answer to a write with nothing amiss. `lawful` are the states in which it is right.
    pub fn wrote(&mut self, write: Write, outcome: WriteOutcome, lawful: &[State]) -> Assessment {
        let mut assessment = Assessment::default();
        let mut agreeing = self.states.clone();
        agreeing.retain(|state| lawful.contains(state));
        match outcome {
            WriteOutcome::Unknown => self.disturb(write),
            WriteOutcome::Accepted if agreeing.is_empty() => {
                let is_misread = self.only_read().is_some();
                self.disturb(write);
                if is_misread {
                    self.settle_on(vec![write.change.result()]);
                }
            }
            WriteOutcome::Accepted => {
                self.settle_dispute(write, true, &agreeing, &mut assessment);
                if agreeing == [State::Revoked] {
                    assessment.tested.push(Rule::RefusedAfterRevocation);
                }
                self.states = agreeing;
                self.made(write, true);
                self.settle_on(vec![write.change.result()]);
            }
            WriteOutcome::Refused(answer) => {
                if agreeing.is_empty() {
                    self.contradict(write, lawful);
                } else if self.settle_dispute(write, false, &agreeing, &mut assessment) {
                    self.settle_on(agreeing);
                }
                self.suspect(Suspect::Refusal(write.change, answer), write.period.sent);
            }
        }
        assessment
    }

    /// Takes in a history. `listing` is `None` if the answer has none that can be read.
    pub fn read_history(
        &mut self,
        listing: Option<Listing>,
        period: Period,
        limits: &Limits,
    ) -> Assessment {
        let mut excuses = Vec::new();
        for made in self.unread.iter().filter(|it| it.is_certain) {
            excuses.extend(made.write.without_effect());
        }
        let newest = listing.as_ref().and_then(Listing::newest_change);
        let has_entries = listing.is_some();
        let mut assessment = self.history.read(listing, period, limits, &excuses);
        if has_entries && self.presumed.is_none() {
            self.witness(newest, &mut assessment);
        }
        self.suspect(Suspect::Read(Operation::History), period.sent);
        assessment
    }

    /// Takes in that no history was found.
    pub fn found_no_history(&mut self, period: Period) -> Assessment {
        let is_empty = self.states == [State::NeverGiven];
        let assessment = self.history.read_nothing(is_empty);
        // With neither a consent nor a history, nothing need show a death.
        if self.presumed == Some(State::Deceased) && self.shown.is_none() {
            self.widen([State::NeverGiven]);
        }
        self.suspect(Suspect::Read(Operation::History), period.sent);
        assessment
    }

    /// A history with entries rules out a patient who never consented, and points to the state.
    fn witness(&mut self, newest: Option<Change>, assessment: &mut Assessment) {
        let Some(state) = newest.map(Change::result) else {
            return;
        };
        if self.only_read() == Some(State::NeverGiven) && assessment.breaches.is_empty() {
            let breach = Symptom::shown_as(state, State::NeverGiven);
            let breach = breach.breach(describe(state), "no consent, though there is a history");
            // Only the newest entry says which state that is.
            let breach = breach.or(Change::ALL.map(|it| Rule::WrongOperation.on(it.operation())));
            let read_at = self.shown.map(|it| it.read_at);
            assessment
                .breaches
                .extend(read_at.map(|at| breach.after(at)));
            self.states = vec![state, State::NeverGiven];
            (self.is_guessed, self.rests_on_read, self.shown) = (true, false, None);
        } else if self.states.len() > 1 && self.dispute.is_none() {
            self.states.sort_by_key(|it| *it != state);
            self.is_guessed = true;
        }
    }

    /// The state, if only a consultation vouches for it.
    pub fn only_read(&self) -> Option<State> {
        match self.states[..] {
            [state] if self.rests_on_read && self.presumed.is_none() => Some(state),
            _ => None,
        }
    }

    pub(super) fn settle_on(&mut self, states: Vec<State>) {
        (self.states, self.dispute) = (states, None);
        (self.rests_on_read, self.is_guessed) = (false, false);
    }

    pub(super) fn widen(&mut self, more: impl IntoIterator<Item = State>) {
        for state in more {
            if !self.states.contains(&state) {
                self.states.push(state);
            }
        }
        self.is_guessed = false;
    }

    fn made(&mut self, write: Write, is_certain: bool) {
        /// No one reads the consent of a patient who only ever writes.
        const REMEMBERED: usize = 64;
        if self.unread.len() == REMEMBERED {
            self.unread.remove(0);
            self.shown = None;
        }
        self.unread.push(Made {
            write,
            is_certain,
            before: self.states.clone(),
        });
        self.history.expect(write, is_certain);
        // A read that is harmless in one state need not be in the other.
        self.harmless.clear();
    }

    /// A refusal that no state in mind allows.
    fn contradict(&mut self, write: Write, lawful: &[State]) {
        let Some(&written) = lawful.first().filter(|_| self.presumed.is_none()) else {
            return;
        };
        if let (Some(read), Some(shown)) = (self.only_read(), self.shown) {
            self.dispute = Some(Dispute {
                read,
                written,
                raised_by: (write.change, false),
                read_at: shown.read_at,
                suspects: self.suspects.symptoms(Effect::Consent(written)),
            });
        }
        // Something may have changed the patient unseen.
        self.widen(lawful.iter().copied());
        self.shown = None;
        self.unread.iter_mut().for_each(|it| it.is_certain = false);
        self.history.forget_count();
    }

    /// Says whether the answer leaves no dispute. One that only the write's state allows blames the read.
    fn settle_dispute(
        &mut self,
        write: Write,
        is_accepted: bool,
        agreeing: &[State],
        assessment: &mut Assessment,
    ) -> bool {
        let Some(dispute) = &self.dispute else {
            return true;
        };
        match (agreeing.contains(&dispute.read), agreeing.len()) {
            (true, 1) => true,
            (false, _) if dispute.raised_by != (write.change, is_accepted) => {
                assessment.breaches.push(dispute.blame_read());
                // The consultation is not to be trusted, so its dates are no yardstick either.
                self.shown = None;
                true
            }
            _ => false,
        }
    }
}

impl Dispute {
    pub(super) fn blame_read(&self) -> Breach {
        let breach = Symptom::shown_as(self.written, self.read)
            .breach(describe(self.written), describe(self.read));
        breach.after(self.read_at).or(self.suspects.clone())
    }
}

impl Write {
    /// How it shows if this write was accepted and changed nothing, the most particular first.
    pub(super) fn without_effect(self) -> Vec<Symptom> {
        let particular = match self.profile {
            Some(Profile::Parent) => Some(Rule::ParentWithoutEffect),
            Some(Profile::Mandatary) => Some(Rule::MandataryWithoutEffect),
            _ => None,
        };
        let rules = particular.into_iter().chain([Rule::effect(self.change)]);
        rules.map(|it| it.on(self.change.operation())).collect()
    }
}
