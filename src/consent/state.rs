//! The states of a consent, and what a declaration or a revocation does to each.

use serde::Deserialize;

use super::Refusal;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Deserialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum State {
    #[default]
    NeverGiven,
    Given,
    Revoked,
    Deceased,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Change {
    Declare,
    Revoke,
}

impl State {
    /// §5.3 and §5.4.
    pub fn after(self, change: Change) -> Result<Self, Refusal> {
        match (self, change) {
            (Self::Deceased, _) => Err(Refusal::Deceased),
            (Self::Given, Change::Declare) => Err(Refusal::AlreadyExists),
            (Self::Given, Change::Revoke) => Ok(Self::Revoked),
            (Self::NeverGiven | Self::Revoked, Change::Declare) => Ok(Self::Given),
            (Self::NeverGiven | Self::Revoked, Change::Revoke) => Err(Refusal::NotFound),
        }
    }

    /// The `status` of §5.5. There is no consent to have one before the first declaration.
    pub fn status(self) -> Option<&'static str> {
        match self {
            Self::NeverGiven => None,
            Self::Given => Some("GIVEN"),
            Self::Revoked => Some("REVOKED"),
            Self::Deceased => Some("DECEASED"),
        }
    }
}

impl Change {
    /// The `operation` of a history entry (§5.6).
    pub fn recorded_as(self) -> &'static str {
        match self {
            Self::Declare => "DECLARE_CONSENT",
            Self::Revoke => "REVOKE_CONSENT",
        }
    }

    pub fn opposite(self) -> Self {
        match self {
            Self::Declare => Self::Revoke,
            Self::Revoke => Self::Declare,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_state_answers_each_change_as_the_cookbook_says() {
        let outcome = |state: State, change| state.after(change).map_err(|no| no.status());
        let table = [
            (State::NeverGiven, Ok(State::Given), Err(404)),
            (State::Given, Err(409), Ok(State::Revoked)),
            (State::Revoked, Ok(State::Given), Err(404)),
            (State::Deceased, Err(409), Err(409)),
        ];
        for (state, declared, revoked) in table {
            assert_eq!(outcome(state, Change::Declare), declared, "{state:?}");
            assert_eq!(outcome(state, Change::Revoke), revoked, "{state:?}");
        }
    }
}
