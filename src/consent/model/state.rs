//! Defines the states of a consent, and what a consultation shows of one.

use std::fmt;

use jiff::Timestamp;
use jiff::civil::Date;
use serde::{Deserialize, Serialize};

/// The state of a patient's consent in the service.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum State {
    #[default]
    NeverGiven,
    Given,
    Revoked,
    Deceased,
}

impl State {
    /// Every state, with the likeliest first.
    pub const ALL: [Self; 4] = [Self::Given, Self::Revoked, Self::NeverGiven, Self::Deceased];

    /// Returns the `status` that a consultation shows (§5.5), or `None` if there is no consent yet.
    pub fn status(self) -> Option<&'static str> {
        match self {
            Self::NeverGiven => None,
            Self::Given => Some("GIVEN"),
            Self::Revoked => Some("REVOKED"),
            Self::Deceased => Some("DECEASED"),
        }
    }
}

/// The consent that a consultation shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Consent {
    pub state: State,
    pub sign_date: Day,
    pub revoke_date: Day,
    pub read_at: Timestamp,
}

/// A date field of a consultation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Day {
    On(Date),
    /// The field is null or missing.
    Absent,
    /// The field is malformed, which the contract's checks report.
    Unreadable,
}

impl Day {
    pub(super) fn differs_from(self, other: Self) -> bool {
        self != other && self != Self::Unreadable && other != Self::Unreadable
    }
}

impl fmt::Display for Day {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::On(date) => date.fmt(f),
            Self::Absent => f.write_str("null"),
            Self::Unreadable => f.write_str("no date"),
        }
    }
}
