//! Defines a generated sequence, and the calls that it is made of.

use crate::consent::model::{AnswerKind, Change, Operation, State};

/// One call in a generated sequence. It holds no expectation, because that follows from the state
/// that the earlier calls led to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PlannedCall {
    /// The actor declares or revokes the consent.
    Write(Change),
    /// The actor consults the consent.
    Consult,
    /// The actor reads the history, with this `pageSize` if there is one. The size may be invalid.
    History(Option<i32>),
    /// The SSIN is made invalid by this template filter, and this answer is due.
    InvalidSsin(Operation, (&'static str, AnswerKind)),
    /// The call has an invalid token, named as in a step's `token` key.
    InvalidToken(Operation, &'static str),
    /// The call has the token of this actor, who lacks the `rest-access` role.
    WithoutRole(Operation, &'static str),
    /// The call is for the patient of this other actor.
    OtherPatient(Operation, &'static str),
    /// A professional tries the change that the state allows, without a card number.
    ByProfessional,
    /// This other actor calls for its own patient, and must be refused with this answer.
    OwnPatient(Operation, &'static str, AnswerKind),
    /// The call is to `/health`, with this value for the step's `token` key: `none`, or an actor
    /// without the `monitoring` role.
    Health(&'static str),
    /// The call is to `/health`, with the monitor's token altered in the named way.
    ForgedHealth(&'static str),
    /// The actor makes the change that the state allows, with an invalid card number.
    InvalidCard,
    /// The actor sends two declarations at once if the consent is revoked, and otherwise just one.
    Race,
}

/// A list of calls for one actor's patient, who starts in a known state.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sequence {
    pub actor: &'static str,
    pub start: State,
    pub calls: Vec<PlannedCall>,
}

impl PlannedCall {
    /// Returns the change that the call makes if the state allows it, or `None` for a read and for
    /// a call that must be refused in any state.
    pub fn change(self, state: State) -> Option<Change> {
        match self {
            Self::Write(change) => Some(change),
            Self::Race => Some(Change::Declare),
            Self::InvalidCard => Some(next_change(state)),
            _ => None,
        }
    }

    /// Returns the state that a correct service is in after this call.
    pub fn state_after(self, state: State) -> State {
        let is_allowed = |it: &Change| AnswerKind::due(it.operation(), state).is_success();
        self.change(state)
            .filter(is_allowed)
            .map_or(state, Change::result)
    }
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
    pub fn calls_with_states(&self) -> impl Iterator<Item = (State, PlannedCall)> {
        self.calls.iter().scan(self.start, |state, &call| {
            let before = std::mem::replace(state, call.state_after(*state));
            Some((before, call))
        })
    }
}
