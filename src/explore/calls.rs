//! The calls that a sequence is made of.

use crate::consent::{Change, Operation, State};

/// One call, without its expectation: that follows from the calls before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Call {
    Write(Change),
    Consult,
    /// With this `pageSize`, which may be invalid.
    History(Option<i32>),
    InvalidSsin(Operation, &'static SpoiltSsin),
    /// With a token that the case format calls this.
    InvalidToken(Operation, &'static str),
    /// With the token of this actor, who lacks the role.
    WithoutRole(Operation, &'static str),
    /// For the patient of this actor.
    OtherPatient(Operation, &'static str),
    /// A professional tries the change that the state allows, without a card number.
    ByProfessional,
    /// The change that the state allows, with an invalid card number.
    InvalidCard,
    /// Two declarations at once. Just one where the state forbids it.
    Race,
}

/// A way to make an invalid SSIN from the patient's.
#[derive(Debug, PartialEq, Eq)]
pub struct SpoiltSsin {
    pub filter: &'static str,
    pub snapshot: &'static str,
    pub requirement: &'static str,
}

/// Calls for one patient, from a known state.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sequence {
    pub actor: &'static str,
    pub start: State,
    pub calls: Vec<Call>,
}

pub static SPOILT_SSINS: [SpoiltSsin; 5] = [
    spoilt(
        "with_wrong_checksum",
        "ssin-checksum",
        "error-val002-checksum",
    ),
    spoilt("with_letter", "ssin-digits", "error-val002-digits"),
    spoilt("too_short", "ssin-length", "error-val002-length"),
    spoilt("too_long", "ssin-length", "error-val002-length"),
    spoilt(
        "with_impossible_month",
        "ssin-malformed",
        "error-val002-malformed",
    ),
];

const fn spoilt(
    filter: &'static str,
    snapshot: &'static str,
    requirement: &'static str,
) -> SpoiltSsin {
    SpoiltSsin {
        filter,
        snapshot,
        requirement,
    }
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
        let changed = self.change(state).and_then(|it| state.after(it).ok());
        changed.unwrap_or(state)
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
