//! Tracks what one case knows about one patient, and updates it from the responses to writes and
//! history reads. `consultation.rs` does the same for consultations.
//!
//! When a response contradicts an earlier one, either of the two may be wrong. The model then keeps
//! both states as possible and accepts later responses that fit either, until one of them decides.

use std::collections::BTreeSet;

use jiff::Timestamp;

use super::history::History;
use super::no_op::{NoOpCalls, SideEffect};
use super::rule::describe;
use super::{
    AnswerKind, Assessment, Breach, Change, Consent, DeviationKey, Limits, Listing, NoOpCall,
    Operation, Period, Rule, State, Write, WriteOutcome,
};

/// What one case knows about a patient: the possible states of the consent, and the requests whose
/// effect no read has checked yet.
#[derive(Clone, Debug)]
pub struct Patient {
    /// The states that the consent may be in, with the likeliest first. The list is never empty.
    pub(super) states: Vec<State>,
    /// The state that the configuration fixes for this patient, such as that of the `deceased`
    /// actor.
    pub(super) presumed: Option<State>,
    /// Whether a consultation is the only evidence for `states`.
    pub(super) rests_on_read: bool,
    /// Whether the history or a hint has put the likeliest of several `states` first.
    is_guessed: bool,
    pub(super) mismatch: Option<StateMismatch>,
    /// What the last consultation showed, if it was readable.
    pub(super) last_consultation: Option<Consent>,
    /// The writes since the last consultation that were, or may have been, carried out.
    pub(super) unchecked_writes: Vec<UncheckedWrite>,
    /// The requests since the last consultation that must not have changed the consent.
    pub(super) no_ops: NoOpCalls,
    /// The refused writes since the last change. A read from a server that lags may have missed
    /// their effect.
    refusals: NoOpCalls,
    /// The kinds of read that were seen to leave the consent unchanged.
    pub(super) harmless_reads: BTreeSet<Operation>,
    pub(super) history: History,
}

/// A write whose effect no consultation has checked yet.
#[derive(Clone, Debug)]
pub(super) struct UncheckedWrite {
    pub write: Write,
    /// Whether the write is known to have been carried out.
    pub is_certain: bool,
    /// The states that the consent may have been in before the write.
    pub before: Vec<State>,
}

/// A consultation and the response to a write that cannot both be right.
#[derive(Clone, Debug)]
pub(super) struct StateMismatch {
    /// The state that the consultation showed.
    pub read: State,
    /// The state that the response to the write implies.
    pub written: State,
    /// The write's change, and whether it was accepted. Getting the same response again adds no
    /// evidence.
    pub raised_by: (Change, bool),
    pub read_at: Timestamp,
    /// Other defects that would explain the mismatch.
    pub other_causes: Vec<DeviationKey>,
}

impl Patient {
    pub fn new(presumed: Option<State>) -> Self {
        Self {
            states: presumed.map_or(State::ALL.to_vec(), |state| vec![state]),
            presumed,
            rests_on_read: false,
            is_guessed: false,
            mismatch: None,
            last_consultation: None,
            unchecked_writes: Vec::new(),
            no_ops: NoOpCalls::default(),
            refusals: NoOpCalls::default(),
            harmless_reads: BTreeSet::new(),
            history: History::default(),
        }
    }

    /// Returns a patient who may be in any state. `hint` only decides which answer a response is
    /// judged as if it is wrong in every state.
    pub fn hinted(hint: Option<State>) -> Self {
        let mut patient = Self::new(None);
        patient.states.sort_by_key(|state| Some(*state) != hint);
        patient.is_guessed = hint.is_some();
        patient
    }

    /// Whether a consultation that shows this state contradicts earlier responses or the
    /// configuration.
    pub fn is_contradicted_by(&self, shown: State) -> bool {
        let mismatch = self.mismatch.as_ref();
        !self.states.contains(&shown) || mismatch.is_some_and(|open| open.read == shown)
    }

    /// Returns the possible states, with the likeliest first.
    pub fn states(&self) -> &[State] {
        &self.states
    }

    /// Returns the answer to a valid request in each possible state.
    pub fn due_answers(&self, operation: Operation) -> Vec<AnswerKind> {
        let due = |state: &State| AnswerKind::due(operation, *state);
        self.states.iter().map(due).collect()
    }

    pub fn certain_state(&self) -> Option<State> {
        match self.states[..] {
            [state] => Some(state),
            _ => None,
        }
    }

    /// Returns the likeliest state, or `None` if no evidence favours one.
    pub fn state(&self) -> Option<State> {
        if self.is_guessed || self.mismatch.is_some() {
            return self.states.first().copied();
        }
        self.certain_state()
    }

    /// Returns the state that the last consultation showed, if nothing was written since.
    pub fn consulted_state(&self) -> Option<State> {
        let state = self.last_consultation?.state;
        self.unchecked_writes.is_empty().then_some(state)
    }

    /// Whether the state is certain and reads have checked every change, so that another case can
    /// continue from this knowledge. Refused writes go along with it, for the next read to check.
    pub fn is_fully_checked(&self) -> bool {
        self.certain_state().is_some()
            && self.consulted_state() == self.certain_state()
            && !self.no_ops.has_change()
            && self.history.is_fully_checked()
    }

    pub fn is_presumed(&self) -> bool {
        self.presumed.is_some()
    }

    /// Returns the number of entries in the history, if it is known.
    pub fn entries(&self) -> Option<usize> {
        self.history.length()
    }

    /// Whether a read has shown a history. A history can never disappear again.
    pub fn has_history(&self) -> bool {
        self.history.newest().is_some()
    }

    /// Records a request that must change neither the consent nor the history.
    pub fn record_no_op(&mut self, call: NoOpCall, sent: Timestamp) {
        self.no_ops.add(call, sent);
        self.history.no_ops.add(call, sent);
        if matches!(call, NoOpCall::Refusal(..)) {
            self.refusals.add(call, sent);
        }
    }

    /// Records a write that should not affect this patient, because it had to be refused in any
    /// state or was meant for someone else.
    pub fn record_stray_write(&mut self, write: Write, outcome: WriteOutcome) {
        match outcome {
            WriteOutcome::Refused(answer) => {
                self.record_no_op(NoOpCall::Refusal(write.change, answer), write.period.sent);
            }
            WriteOutcome::Accepted | WriteOutcome::Unknown => self.record_possible_write(write),
        }
    }

    /// Records a write that may or may not have changed this patient.
    pub fn record_possible_write(&mut self, write: Write) {
        self.push_unchecked_write(write, false);
        self.add_states([write.change.result()]);
    }

    /// Returns the defects that would explain a response which is right only in `fitting_states`.
    pub fn explanations(&self, fitting_states: &[State]) -> Vec<DeviationKey> {
        let mut keys = Vec::new();
        for &truth in fitting_states {
            if let Some(shown) = self.state_from_read_only() {
                keys.push(DeviationKey::shown_as(truth, shown));
                keys.push(Rule::going_back_from(truth).on(Operation::Consult));
            }
            if self.presumed.is_none() {
                for calls in [&self.no_ops, &self.refusals] {
                    keys.extend(calls.possible_causes(SideEffect::Consent(truth)));
                }
            }
            for unchecked in &self.unchecked_writes {
                if unchecked.before.contains(&truth) {
                    keys.extend(unchecked.write.without_effect());
                }
            }
        }
        keys
    }

    /// Records the response to a valid write. `fitting_states` are the states in which that
    /// response is right.
    pub fn record_write(
        &mut self,
        write: Write,
        outcome: WriteOutcome,
        fitting_states: &[State],
    ) -> Assessment {
        let mut assessment = Assessment::default();
        let mut agreeing = self.states.clone();
        agreeing.retain(|state| fitting_states.contains(state));
        match outcome {
            WriteOutcome::Unknown => self.record_possible_write(write),
            // The write should have been refused. If one consultation is all that says so, the write wins.
            WriteOutcome::Accepted if agreeing.is_empty() => {
                let is_misread = self.state_from_read_only().is_some();
                self.record_possible_write(write);
                if is_misread {
                    self.set_states(vec![write.change.result()]);
                }
            }
            WriteOutcome::Accepted => {
                self.resolve_mismatch(write, true, &agreeing, &mut assessment);
                if agreeing == [State::Revoked] {
                    assessment.tested.push(Rule::RefusedAfterRevocation);
                }
                self.states = agreeing;
                self.push_unchecked_write(write, true);
                self.set_states(vec![write.change.result()]);
            }
            WriteOutcome::Refused(answer) => {
                if agreeing.is_empty() {
                    self.record_impossible_refusal(write, fitting_states);
                } else if self.resolve_mismatch(write, false, &agreeing, &mut assessment) {
                    self.set_states(agreeing);
                }
                self.record_no_op(NoOpCall::Refusal(write.change, answer), write.period.sent);
            }
        }
        assessment
    }

    /// Checks and records a history. `listing` is `None` if the response has no readable entries.
    pub fn read_history(
        &mut self,
        listing: Option<Listing>,
        period: Period,
        limits: &Limits,
    ) -> Assessment {
        let writes = self.unchecked_writes.iter();
        let certain = writes.filter_map(|entry| entry.is_certain.then_some(entry.write));
        let other_causes: Vec<_> = certain.flat_map(Write::without_effect).collect();
        let newest = listing.as_ref().and_then(Listing::newest_change);
        let has_entries = listing.is_some();
        let mut assessment = self.history.read(listing, period, limits, &other_causes);
        if has_entries && self.presumed.is_none() {
            self.infer_state_from_history(newest, &mut assessment);
        }
        self.record_no_op(NoOpCall::Read(Operation::History), period.sent);
        assessment
    }

    /// Records a response that says that the patient has no history.
    pub fn record_no_history(&mut self, period: Period) -> Assessment {
        let is_empty = self.states == [State::NeverGiven];
        let assessment = self.history.record_not_found(is_empty);
        // A deceased patient who never consented has no consent and no history, so the service need
        // not show the death.
        if self.presumed == Some(State::Deceased) && self.last_consultation.is_none() {
            self.add_states([State::NeverGiven]);
        }
        self.record_no_op(NoOpCall::Read(Operation::History), period.sent);
        assessment
    }

    /// Uses the newest history entry as evidence for the state. Any entry also proves that the
    /// patient has consented at some time.
    fn infer_state_from_history(&mut self, newest: Option<Change>, assessment: &mut Assessment) {
        let Some(state) = newest.map(Change::result) else {
            return;
        };
        if self.state_from_read_only() == Some(State::NeverGiven) && assessment.breaches.is_empty()
        {
            let breach = DeviationKey::shown_as(state, State::NeverGiven);
            let breach = breach.breach(describe(state), "no consent, though there is a history");
            // Only the newest entry says which state is right, and that entry may name the wrong
            // operation.
            let breach = breach.or(Rule::WrongOperation.on_writes());
            if let Some(consultation) = self.last_consultation {
                assessment.breaches.push(breach.after(consultation.read_at));
            }
            self.states = vec![state, State::NeverGiven];
            (self.is_guessed, self.rests_on_read, self.last_consultation) = (true, false, None);
        } else if self.states.len() > 1 && self.mismatch.is_none() {
            self.states.sort_by_key(|other| *other != state);
            self.is_guessed = true;
        }
    }

    /// Returns the state if a consultation is the only evidence for it.
    pub fn state_from_read_only(&self) -> Option<State> {
        match self.states[..] {
            [state] if self.rests_on_read && self.presumed.is_none() => Some(state),
            _ => None,
        }
    }

    /// Replaces the possible states, and forgets any mismatch.
    pub(super) fn set_states(&mut self, states: Vec<State>) {
        (self.states, self.mismatch) = (states, None);
        (self.rests_on_read, self.is_guessed) = (false, false);
    }

    /// Adds possible states, as the least likely ones.
    pub(super) fn add_states(&mut self, more: impl IntoIterator<Item = State>) {
        for state in more {
            if !self.states.contains(&state) {
                self.states.push(state);
            }
        }
        self.is_guessed = false;
    }

    fn push_unchecked_write(&mut self, write: Write, is_certain: bool) {
        /// Bounds the list for a patient who is written to but never consulted.
        const MAX_UNCHECKED_WRITES: usize = 64;
        if self.unchecked_writes.len() == MAX_UNCHECKED_WRITES {
            self.unchecked_writes.remove(0);
            self.last_consultation = None;
        }
        self.unchecked_writes.push(UncheckedWrite {
            write,
            is_certain,
            before: self.states.clone(),
        });
        self.history.expect_entry(write, is_certain);
        // A read that is harmless in one state need not be harmless in the other.
        self.harmless_reads.clear();
        self.refusals = NoOpCalls::default();
    }

    /// Records a refusal that is wrong in every state that the patient was thought to be in.
    fn record_impossible_refusal(&mut self, write: Write, fitting_states: &[State]) {
        // A presumed state holds, whatever the service says.
        let (Some(&written), None) = (fitting_states.first(), self.presumed) else {
            return;
        };
        if let (Some(read), Some(shown)) = (self.state_from_read_only(), self.last_consultation) {
            self.mismatch = Some(StateMismatch {
                read,
                written,
                raised_by: (write.change, false),
                read_at: shown.read_at,
                other_causes: self.no_ops.possible_causes(SideEffect::Consent(written)),
            });
        }
        // Something may have changed the patient without the case seeing it.
        self.add_states(fitting_states.iter().copied());
        self.last_consultation = None;
        for unchecked in &mut self.unchecked_writes {
            unchecked.is_certain = false;
        }
        self.history.forget_length();
    }

    /// Uses the response to a write to decide an open mismatch, and returns whether none is left.
    /// If the response fits only the state that the earlier write implied, the consultation is
    /// blamed.
    fn resolve_mismatch(
        &mut self,
        write: Write,
        is_accepted: bool,
        agreeing: &[State],
        assessment: &mut Assessment,
    ) -> bool {
        let Some(mismatch) = &self.mismatch else {
            return true;
        };
        match (agreeing.contains(&mismatch.read), agreeing.len()) {
            // The response bears the consultation out.
            (true, 1) => true,
            (false, _) if mismatch.raised_by != (write.change, is_accepted) => {
                assessment.breaches.push(mismatch.blame_read());
                // The consultation was wrong, so later ones are not compared with its dates either.
                self.last_consultation = None;
                true
            }
            _ => false,
        }
    }
}

impl StateMismatch {
    pub(super) fn blame_read(&self) -> Breach {
        let breach = DeviationKey::shown_as(self.written, self.read)
            .breach(describe(self.written), describe(self.read));
        breach.after(self.read_at).or(self.other_causes.clone())
    }
}
