//! The states of a consent, and the two changes.

use serde::Deserialize;

use super::Operation;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Deserialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum State {
    #[default]
    NeverGiven,
    Given,
    Revoked,
    Deceased,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Change {
    Declare,
    Revoke,
}

impl State {
    /// The likeliest first.
    pub const ALL: [Self; 4] = [Self::Given, Self::Revoked, Self::NeverGiven, Self::Deceased];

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
    pub const ALL: [Self; 2] = [Self::Declare, Self::Revoke];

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

    pub fn operation(self) -> Operation {
        match self {
            Self::Declare => Operation::Declare,
            Self::Revoke => Operation::Revoke,
        }
    }

    /// The state once the change has been made.
    pub fn result(self) -> State {
        match self {
            Self::Declare => State::Given,
            Self::Revoke => State::Revoked,
        }
    }
}
