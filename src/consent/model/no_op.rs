//! Finds the request to blame when a consent or a history changes unexpectedly.
//!
//! Refused writes, reads and writes for other patients must all leave a patient as they are. The
//! model lists these no-op calls between one read and the next. If the next read shows no change,
//! each of them has passed a test. If it shows one, the likeliest call is blamed, and the others
//! are named as possible causes, so that the rest of the run can tell which one it was.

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
            // This ranks above reads because there is always a read to blame. A faulty read is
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
            (Self::OtherPatient(change) | Self::Elsewhere(change), SideEffect::Consent(_)) => {
                Rule::ChangedForOthers.on(change.operation())
            }
            (Self::OtherPatient(change) | Self::Elsewhere(change), SideEffect::History) => {
                Rule::RecordedForOthers.on(change.operation())
            }
            (Self::Read(operation), SideEffect::Consent(state)) => {
                let is_active = state == State::Given;
                let direction = if is_active {
                    "to-active"
                } else {
                    "to-inactive"
                };
                Rule::ChangedByRead.on(operation).qualified(direction)
            }
            (Self::Read(operation), SideEffect::History) => Rule::RecordedRead.on(operation),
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
        self.0.iter().filter_map(|(call, _)| match call {
            NoOpCall::Read(operation) => Some(*operation),
            _ => None,
        })
    }

    /// Whether the calls include a write that this case sent.
    pub fn has_write(&self) -> bool {
        self.0.iter().any(|(it, _)| it.rank() < 2)
    }

    /// Whether the calls include a change that this case made for another patient.
    pub fn has_change(&self) -> bool {
        let mut calls = self.0.iter();
        calls.any(|(call, _)| matches!(call, NoOpCall::OtherPatient(_)))
    }

    /// Removes the reads of the kinds in `cleared`, which were seen to be harmless before.
    pub fn clear_reads(&mut self, cleared: &[Operation]) {
        let is_cleared =
            |it: &NoOpCall| matches!(it, NoOpCall::Read(read) if cleared.contains(read));
        // Without a write to blame, such a read is still the only candidate, so it stays.
        if self.has_write() {
            self.0.retain(|(it, _)| !is_cleared(it));
        }
    }

    /// Returns the rules that these calls are shown to obey if `effect` does not occur.
    pub fn rules(&self, effect: SideEffect) -> impl Iterator<Item = Rule> {
        let own = self.0.iter().map(|(call, _)| call);
        let own = own.filter(|it| !matches!(it, NoOpCall::Elsewhere(_)));
        own.map(move |it| it.key(effect).rule)
    }

    /// Returns every fault that would explain the effect. A write that changed the consent also
    /// explains a new history entry.
    pub fn possible_causes(&self, effect: SideEffect) -> Vec<DeviationKey> {
        let effects = match effect {
            SideEffect::Consent(_) => vec![effect],
            SideEffect::History => vec![
                effect,
                SideEffect::Consent(State::Given),
                SideEffect::Consent(State::Revoked),
            ],
        };
        let mut keys = Vec::new();
        for (call, _) in self.0.iter().filter(|it| it.0.could_have(effect)) {
            // A read that changes the consent is not taken to explain a new entry too, because that
            // could hide a refusal that is wrongly recorded.
            let count = if matches!(call, NoOpCall::Read(_)) {
                1
            } else {
                2
            };
            keys.extend(effects.iter().take(count).map(|it| call.key(*it)));
        }
        keys
    }

    /// Returns a breach by the likeliest call that lists the others as possible causes, or `None`
    /// if no call could have had the effect.
    pub fn blame(&self, effect: SideEffect, expected: &str, actual: &str) -> Option<Breach> {
        let no_ops = self.0.iter().rev().filter(|it| it.0.could_have(effect));
        let (call, sent) = no_ops.min_by_key(|(it, _)| it.rank())?;
        let breach = call.key(effect).breach(expected, actual);
        Some(breach.after(*sent).or(self.possible_causes(effect)))
    }
}
