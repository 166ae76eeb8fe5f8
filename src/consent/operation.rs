//! The four operations of §5.3 to §5.6.

use std::fmt;

use http::Method;

use super::{Change, Request};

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

    pub fn method(self) -> Method {
        match self {
            Self::Declare => Method::POST,
            Self::Revoke => Method::DELETE,
            Self::Consult | Self::History => Method::GET,
        }
    }

    /// The path below the base URL, up to the patient's SSIN.
    pub fn resource(self) -> &'static str {
        match self {
            Self::Declare | Self::Revoke | Self::Consult => "/consents",
            Self::History => "/histories",
        }
    }

    /// The one that it may have in its query.
    pub fn query_parameter(self) -> Option<&'static str> {
        match self {
            Self::Declare | Self::Revoke => Some(Request::CARD_NUMBER),
            Self::History => Some(Request::PAGE_SIZE),
            Self::Consult => None,
        }
    }

    /// `None` for a read.
    pub fn change(self) -> Option<Change> {
        match self {
            Self::Declare => Some(Change::Declare),
            Self::Revoke => Some(Change::Revoke),
            Self::Consult | Self::History => None,
        }
    }
}

/// As the cookbook's §7.2 names it: `POST /consents`.
impl fmt::Display for Operation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.method(), self.resource())
    }
}
