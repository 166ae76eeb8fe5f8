//! Defines the service's four operations (§5.3 to §5.6), and the changes that two of them make.

use std::fmt;

use http::Method;

use super::{Request, State};

/// An operation of the Consent service. `/health` is not counted as one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Operation {
    Declare,
    Revoke,
    Consult,
    History,
}

impl Operation {
    pub const ALL: [Self; 4] = [Self::Declare, Self::Revoke, Self::Consult, Self::History];
    pub const WRITES: [Self; 2] = [Self::Declare, Self::Revoke];

    pub fn name(self) -> &'static str {
        match self {
            Self::Declare => "declare",
            Self::Revoke => "revoke",
            Self::Consult => "consult",
            Self::History => "history",
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|known| known.name() == name)
    }

    pub fn method(self) -> Method {
        match self {
            Self::Declare => Method::POST,
            Self::Revoke => Method::DELETE,
            Self::Consult | Self::History => Method::GET,
        }
    }

    /// Returns the path between the base URL and the patient's SSIN.
    pub fn resource(self) -> &'static str {
        match self {
            Self::Declare | Self::Revoke | Self::Consult => "/consents",
            Self::History => "/histories",
        }
    }

    /// Returns the one query parameter that the operation takes, if it takes any.
    pub fn query_parameter(self) -> Option<&'static str> {
        match self {
            Self::Declare | Self::Revoke => Some(Request::CARD_NUMBER),
            Self::History => Some(Request::PAGE_SIZE),
            Self::Consult => None,
        }
    }

    /// Returns the change that the operation makes, or `None` if it is a read.
    pub fn change(self) -> Option<Change> {
        match self {
            Self::Declare => Some(Change::Declare),
            Self::Revoke => Some(Change::Revoke),
            Self::Consult | Self::History => None,
        }
    }
}

/// Formats the operation as §7.2 of the cookbook names it, such as `POST /consents`.
impl fmt::Display for Operation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.method(), self.resource())
    }
}

/// One of the two writes that change a consent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Change {
    Declare,
    Revoke,
}

impl Change {
    pub const ALL: [Self; 2] = [Self::Declare, Self::Revoke];

    /// Returns the `operation` of the history entry for this change (§5.6).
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

    /// Returns the state that this change leads to.
    pub fn result(self) -> State {
        match self {
            Self::Declare => State::Given,
            Self::Revoke => State::Revoked,
        }
    }
}
