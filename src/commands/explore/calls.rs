//! Defines a generated sequence, and the calls that it is made of.

use crate::commands::draft::StepDraft;
use crate::consent::model::{AnswerKind, Change, State};

/// One call in a generated sequence. Where the answer depends on the state, the call holds no
/// expectation, because shrinking changes the calls that come before it.
#[derive(Clone, Debug, PartialEq)]
pub enum PlannedCall {
    Write(Change),
    Consult,
    /// The actor reads the history, with this `pageSize` if there is one.
    History(Option<i32>),
    /// A call that must be refused in any state.
    Refused(Box<StepDraft>),
    /// A professional tries the change that the state allows, without a card number.
    ByProfessional,
    /// The actor makes the change that the state allows, with an invalid card number.
    InvalidCard,
    /// The actor sends two declarations at once if the consent is revoked, and otherwise just one.
    Race,
}

/// A list of calls for one actor's patient, who starts in a known state.
#[derive(Clone, Debug, PartialEq)]
pub struct Sequence {
    pub actor: &'static str,
    pub start: State,
    pub calls: Vec<PlannedCall>,
}

impl PlannedCall {
    /// Returns the change that the call makes if the state allows it, or `None` for a read and for
    /// a call that must be refused in any state.
    pub fn change(&self, state: State) -> Option<Change> {
        match self {
            Self::Write(change) => Some(*change),
            Self::Race => Some(Change::Declare),
            Self::InvalidCard => Some(next_change(state)),
            _ => None,
        }
    }

    /// Returns the state that a correct service is in after this call.
    pub fn state_after(&self, state: State) -> State {
        match self.change(state) {
            Some(change) if AnswerKind::due(change.operation(), state).is_success() => {
                change.result()
            }
            _ => state,
        }
    }
}

/// Returns whether a sequence may change a consent in this state, and can change it back.
pub fn can_change(state: State) -> bool {
    matches!(state, State::Given | State::Revoked)
}

/// Returns the one change that a living patient's consent allows in this state.
pub fn next_change(state: State) -> Change {
    match state {
        State::Given => Change::Revoke,
        _ => Change::Declare,
    }
}

impl Sequence {
    /// Returns each call together with the patient's state just before it.
    pub fn calls_with_states(&self) -> impl Iterator<Item = (State, &PlannedCall)> {
        self.calls.iter().scan(self.start, |state, call| {
            let before = std::mem::replace(state, call.state_after(*state));
            Some((before, call))
        })
    }
}
