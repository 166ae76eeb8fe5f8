//! The calls that a sequence is made of.

use crate::consent::{AnswerKind, Change, Operation, State};

/// One call, without its expectation: that follows from the calls before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Call {
    Write(Change),
    Consult,
    /// With this `pageSize`, which may be invalid.
    History(Option<i32>),
    /// With the SSIN through this filter, for which this answer is due.
    InvalidSsin(Operation, (&'static str, AnswerKind)),
    /// With a token that the case format calls this.
    InvalidToken(Operation, &'static str),
    /// With the token of this actor, who lacks the role.
    WithoutRole(Operation, &'static str),
    /// For the patient of this actor.
    OtherPatient(Operation, &'static str),
    /// A professional tries the change that the state allows, without a card number.
    ByProfessional,
    /// This actor, who must be refused with this answer, calls for its own patient.
    OwnPatient(Operation, &'static str, AnswerKind),
    /// `/health` with a token that the case format calls this, or with this actor's.
    Health(&'static str),
    /// `/health` with the monitor's token, altered in this way.
    ForgedHealth(&'static str),
    /// The change that the state allows, with an invalid card number.
    InvalidCard,
    /// Two declarations at once. Just one where the state forbids it.
    Race,
}

/// Calls for one patient, from a known state.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sequence {
    pub actor: &'static str,
    pub start: State,
    pub calls: Vec<Call>,
}

impl Call {
    /// The change that the call asks for in earnest.
    pub fn change(self, state: State) -> Option<Change> {
        match self {
            Self::Write(change) => Some(change),
            Self::Race => Some(Change::Declare),
            Self::InvalidCard => Some(next_change(state)),
            _ => None,
        }
    }

    pub fn state_after(self, state: State) -> State {
        let is_allowed = |it: &Change| AnswerKind::due(it.operation(), state).is_success();
        self.change(state)
            .filter(is_allowed)
            .map_or(state, Change::result)
    }
}

/// The one change that a living patient's consent allows.
pub fn next_change(state: State) -> Change {
    match state {
        State::Given => Change::Revoke,
        _ => Change::Declare,
    }
}

impl Sequence {
    /// Each call, with the state that it meets.
    pub fn walk(&self) -> impl Iterator<Item = (State, Call)> {
        self.calls.iter().scan(self.start, |state, &call| {
            let met = std::mem::replace(state, call.state_after(*state));
            Some((met, call))
        })
    }
}
