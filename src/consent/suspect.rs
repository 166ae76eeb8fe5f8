//! Calls that must change nothing. If something changes all the same, one of them is to blame.

use jiff::Timestamp;

use super::{AnswerKind, Breach, Change, Operation, Rule, State, Symptom};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Suspect {
    Refusal(Change, AnswerKind),
    /// A change that this case made for another patient.
    OtherPatient(Change),
    Read(Operation),
    /// A change that another case made for another patient meanwhile.
    Elsewhere(Change),
}

/// What changed.
#[derive(Clone, Copy)]
pub(super) enum Effect {
    /// The consent, which is now in this state.
    Consent(State),
    History,
}

/// The suspects since the last look at a consent, or at a history, each with when it was sent.
#[derive(Clone, Debug, Default)]
pub(super) struct Suspects(Vec<(Suspect, Timestamp)>);

impl Suspect {
    /// The likeliest culprit is the lowest.
    fn rank(self) -> u8 {
        match self {
            Self::Refusal(..) => 0,
            Self::OtherPatient(_) => 1,
            // There is always a read to suspect, so a read that is at fault also shows without this.
            Self::Elsewhere(_) => 2,
            Self::Read(Operation::Consult) => 3,
            Self::Read(_) => 4,
        }
    }

    fn could_have(self, effect: Effect) -> bool {
        match (self, effect) {
            (Self::Elsewhere(change), Effect::Consent(state)) => change.result() == state,
            _ => true,
        }
    }

    fn symptom(self, effect: Effect) -> Symptom {
        match (self, effect) {
            (Self::Refusal(change, answer), _) => {
                let rule = match effect {
                    Effect::Consent(_) => Rule::ChangedByRefusal,
                    Effect::History => Rule::RecordedRefusal,
                };
                rule.on(change.operation()).qualified(answer.family())
            }
            (Self::OtherPatient(change) | Self::Elsewhere(change), Effect::Consent(_)) => {
                Rule::ChangedForOthers.on(change.operation())
            }
            (Self::OtherPatient(change) | Self::Elsewhere(change), Effect::History) => {
                Rule::RecordedForOthers.on(change.operation())
            }
            (Self::Read(operation), Effect::Consent(state)) => {
                let is_active = state == State::Given;
                let direction = if is_active {
                    "to-active"
                } else {
                    "to-inactive"
                };
                Rule::ChangedByRead.on(operation).qualified(direction)
            }
            (Self::Read(operation), Effect::History) => Rule::RecordedRead.on(operation),
        }
    }
}

/// The faults by which a consent comes into this state though no write names its patient.
pub(super) fn changed_without_write(state: State) -> impl Iterator<Item = Symptom> {
    let effect = Effect::Consent(state);
    let reads = [Operation::Consult, Operation::History].map(Suspect::Read);
    let suspects = reads.into_iter().chain(Change::ALL.map(Suspect::Elsewhere));
    let suspects = suspects.filter(move |it| it.could_have(effect));
    suspects.map(move |it| it.symptom(effect))
}

impl Suspects {
    pub fn add(&mut self, suspect: Suspect, sent: Timestamp) {
        self.0.retain(|(known, _)| *known != suspect);
        self.0.push((suspect, sent));
    }

    /// Reads of these kinds were seen to change nothing.
    pub fn reads(&self) -> impl Iterator<Item = Operation> {
        self.0.iter().filter_map(|(suspect, _)| match suspect {
            Suspect::Read(operation) => Some(*operation),
            _ => None,
        })
    }

    /// Whether the case has sent a write that must have changed nothing.
    pub fn has_write(&self) -> bool {
        self.0.iter().any(|(it, _)| it.rank() < 2)
    }

    pub fn clear_reads(&mut self, cleared: &[Operation]) {
        let is_cleared = |it: &Suspect| matches!(it, Suspect::Read(read) if cleared.contains(read));
        // With nothing else to blame, a read that was harmless before is still the only candidate.
        if self.has_write() {
            self.0.retain(|(it, _)| !is_cleared(it));
        }
    }

    /// The rules that an unchanged consent or history shows to hold.
    pub fn rules(&self, effect: Effect) -> impl Iterator<Item = Rule> {
        let own = self.0.iter().map(|(suspect, _)| suspect);
        let own = own.filter(|it| !matches!(it, Suspect::Elsewhere(_)));
        own.map(move |it| it.symptom(effect).rule)
    }

    /// All that would explain the effect. A changed consent explains a new entry too.
    pub fn symptoms(&self, effect: Effect) -> Vec<Symptom> {
        let effects = match effect {
            Effect::Consent(_) => vec![effect],
            Effect::History => vec![
                effect,
                Effect::Consent(State::Given),
                Effect::Consent(State::Revoked),
            ],
        };
        let mut symptoms = Vec::new();
        for (suspect, _) in self.0.iter().filter(|it| it.0.could_have(effect)) {
            // A read that flips a consent is blamed for that alone, lest it hide a refusal that is recorded.
            let count = if matches!(suspect, Suspect::Read(_)) {
                1
            } else {
                2
            };
            symptoms.extend(effects.iter().take(count).map(|it| suspect.symptom(*it)));
        }
        symptoms
    }

    /// Blames the likeliest, and names the others.
    pub fn blame(&self, effect: Effect, expected: &str, actual: &str) -> Option<Breach> {
        let suspects = self.0.iter().rev().filter(|it| it.0.could_have(effect));
        let (suspect, sent) = suspects.min_by_key(|(it, _)| it.rank())?;
        let breach = suspect.symptom(effect).breach(expected, actual);
        Some(breach.after(*sent).or(self.symptoms(effect)))
    }
}
