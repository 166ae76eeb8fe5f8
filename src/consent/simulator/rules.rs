//! Holds the simulated service's state transitions, success statuses and limits.
//!
//! The judge has its own reading of the cookbook and uses none of this, so that each can show a
//! mistake in the other.

use std::sync::LazyLock;

use jiff::tz::TimeZone;

use super::refusal::Refusal;
use crate::consent::model::{Change, Operation, State};

/// The most entries that a history returns (§5.6).
pub const HISTORY_CAP: usize = 1500;

/// The service's dates are days in this zone.
pub static BRUSSELS: LazyLock<TimeZone> = LazyLock::new(|| {
    TimeZone::get("Europe/Brussels").expect("the time-zone data is bundled in the binary")
});

impl State {
    /// Returns the state after a change, or the refusal if this state does not allow it (§5.3,
    /// §5.4).
    pub(super) fn after(self, change: Change) -> Result<Self, Refusal> {
        match (self, change) {
            (Self::Deceased, _) => Err(Refusal::Deceased),
            (Self::Given, Change::Declare) => Err(Refusal::AlreadyExists),
            (Self::Given, Change::Revoke) => Ok(Self::Revoked),
            (Self::NeverGiven | Self::Revoked, Change::Declare) => Ok(Self::Given),
            (Self::NeverGiven | Self::Revoked, Change::Revoke) => Err(Refusal::NotFound),
        }
    }
}

impl Operation {
    pub(super) fn success_status(self) -> u16 {
        match self {
            Self::Declare => 201,
            Self::Revoke => 204,
            Self::Consult | Self::History => 200,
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
