//! Finds the request to blame when a consent or a history changes unexpectedly.
//!
//! Refused writes, reads and writes for other patients must all leave a patient as they are. The
//! model lists these no-op calls between one read and the next. If the next read shows no change,
//! each of them has passed a test. If it shows one, the likeliest call is blamed, and the others
//! are named as possible causes, so that the rest of the run can tell which one it was.

use std::collections::BTreeSet;

use jiff::Timestamp;

use super::{AnswerKind, Breach, Change, DeviationKey, Operation, Rule, State};

/// A request that must not change the patient.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NoOpCall {
    /// A write that the service refused with this answer.
    Refusal(Change, AnswerKind),
    /// A change that this case made for another patient.
    OtherPatient(Change),
    Read(Operation),
    /// A change that another case made for another patient in the meantime.
    Elsewhere(Change),
}

/// An unexpected change that a read has shown.
#[derive(Clone, Copy)]
pub(super) enum SideEffect {
    /// The consent changed, and is in this state.
    Consent(State),
    History,
}

/// The no-op calls since the last read of a consent or of a history, each with the time it was
/// sent.
#[derive(Clone, Debug, Default)]
pub(super) struct NoOpCalls(Vec<(NoOpCall, Timestamp)>);

impl NoOpCall {
    /// Returns the order of blame, in which the likeliest cause has the lowest number.
    fn rank(self) -> u8 {
        match self {
            Self::Refusal(..) => 0,
            Self::OtherPatient(_) => 1,
            // This ranks above reads because there is always a read to blame. A read with that defect is
            // still caught at a time when no other case writes.
            Self::Elsewhere(_) => 2,
            Self::Read(Operation::Consult) => 3,
            Self::Read(_) => 4,
        }
    }

    fn could_have(self, effect: SideEffect) -> bool {
        match (self, effect) {
            (Self::Elsewhere(change), SideEffect::Consent(state)) => change.result() == state,
            _ => true,
        }
    }

    fn key(self, effect: SideEffect) -> DeviationKey {
        match (self, effect) {
            (Self::Refusal(change, answer), _) => {
                let rule = match effect {
                    SideEffect::Consent(_) => Rule::ChangedByRefusal,
                    SideEffect::History => Rule::RecordedRefusal,
                };
                rule.on(change.operation()).qualified(answer.family())
            }
            (Self::OtherPatient(change) | Self::Elsewhere(change), _) => match effect {
                SideEffect::Consent(_) => Rule::ChangedForOthers.on(change.operation()),
                SideEffect::History => Rule::RecordedForOthers.on(change.operation()),
            },
            (Self::Read(read), SideEffect::Consent(State::Given)) => {
                Rule::ChangedByRead.on(read).qualified("to-active")
            }
            (Self::Read(read), SideEffect::Consent(_)) => {
                Rule::ChangedByRead.on(read).qualified("to-inactive")
            }
            (Self::Read(read), SideEffect::History) => Rule::RecordedRead.on(read),
        }
    }
}

impl NoOpCalls {
    pub fn add(&mut self, call: NoOpCall, sent: Timestamp) {
        self.0.retain(|(known, _)| *known != call);
        self.0.push((call, sent));
    }

    /// Returns the kinds of read among the calls.
    pub fn reads(&self) -> impl Iterator<Item = Operation> {
        self.calls().filter_map(|call| match call {
            NoOpCall::Read(operation) => Some(operation),
            _ => None,
        })
    }

    fn calls(&self) -> impl Iterator<Item = NoOpCall> {
        self.0.iter().map(|(call, _)| *call)
    }

    /// Whether the calls include a change that this case made for another patient.
    pub fn has_change(&self) -> bool {
        self.calls()
            .any(|call| matches!(call, NoOpCall::OtherPatient(_)))
    }

    /// Removes the kinds of read that were seen to be harmless before.
    pub fn clear_reads(&mut self, harmless: &BTreeSet<Operation>) {
        let is_own_write = |call| matches!(call, NoOpCall::Refusal(..) | NoOpCall::OtherPatient(_));
        let is_harmless = |call| matches!(call, NoOpCall::Read(read) if harmless.contains(&read));
        // Without a write to blame, such a read is still the only candidate, so it stays.
        if self.calls().any(is_own_write) {
            self.0.retain(|(call, _)| !is_harmless(*call));
        }
    }

    /// Returns the rules that these calls are shown to obey if `effect` does not occur.
    pub fn rules(&self, effect: SideEffect) -> impl Iterator<Item = Rule> {
        let is_own = |call: &NoOpCall| !matches!(call, NoOpCall::Elsewhere(_));
        let own = self.calls().filter(is_own);
        own.map(move |call| call.key(effect).rule)
    }

    /// Returns every defect that would explain the effect. A write that changed the consent also
    /// explains a new history entry.
    pub fn possible_causes(&self, effect: SideEffect) -> Vec<DeviationKey> {
        let mut keys = Vec::new();
        for call in self.calls().filter(|call| call.could_have(effect)) {
            keys.push(call.key(effect));
            // A read that changes the consent is not taken to explain a new entry too, because that
            // could hide a refusal that is wrongly recorded.
            if matches!(effect, SideEffect::History) && !matches!(call, NoOpCall::Read(_)) {
                // The key of a write is the same for every state.
                keys.push(call.key(SideEffect::Consent(State::Given)));
            }
        }
        keys
    }

    /// Returns a breach by the likeliest call that lists the others as possible causes, or `None`
    /// if no call could have had the effect.
    pub fn blame(&self, effect: SideEffect, expected: &str, actual: &str) -> Option<Breach> {
        // Among calls of the same rank, the last one is blamed.
        let latest_first = self.0.iter().rev();
        let candidates = latest_first.filter(|(call, _)| call.could_have(effect));
        let (call, sent) = candidates.min_by_key(|(call, _)| call.rank())?;
        let breach = call.key(effect).breach(expected, actual);
        Some(breach.after(*sent).or(self.possible_causes(effect)))
    }
}
