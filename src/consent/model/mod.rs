//! A model of the Consent service. It says which answer is due for a request, and whether a
//! response agrees with the earlier ones. It does no I/O.
//!
//! A patient's consent is in one of four states ([`State`]), and two writes move it between them.
//! The tester cannot see that state, so it infers it from the responses, any of which may be wrong.
//! When two responses disagree, the model reports a [`Breach`] of a [`Rule`] against the likeliest
//! cause, and lists the other possible causes with it.
//!
//! There are two views of a patient. [`Patient`] is what one case can hold the service to.
//! [`Ledger`] lasts for the whole run and only records what each response said.
//!
//! What a right response looks like, and which requirement a rule tests, is in `contract.yaml`.
//! Section numbers such as §5.2 refer to eHealth's cookbook.

mod answer;
mod consultation;
mod history;
mod ledger;
mod no_op;
mod operation;
mod patient;
mod request;
mod rule;
mod state;
mod write;

#[cfg(test)]
mod tests;

use jiff::civil::Date;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};

pub use answer::AnswerKind;
pub use history::{Entry, Listing};
pub use ledger::{Acknowledgement, Ledger, Staleness};
pub use no_op::NoOpCall;
pub use operation::{Change, Operation};
pub use patient::Patient;
pub use request::{Caller, PageSize, Profile, RefusalReason, Request, TokenFlaw, plain_path};
pub use rule::{Assessment, Breach, DeviationKey, Rule, describe};
pub use state::{Consent, Day, State};
pub use write::{Write, WriteOutcome};

/// The path of the service's base URL (§5.2).
pub const BASE_PATH: &str = "/consent/v2";

/// The parameters of the model, which come from the contract's variables.
#[derive(Clone, Debug)]
pub struct Limits {
    /// The time zone in which the service's dates are days.
    pub zone: TimeZone,
    /// How far the service's clock may differ from ours.
    pub skew: SignedDuration,
    /// The largest number of entries that a history returns.
    pub cap: usize,
}

/// When an exchange began and ended, by our clock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Period {
    pub sent: Timestamp,
    pub answered: Timestamp,
}

impl Period {
    fn at(instant: Timestamp) -> Self {
        Self {
            sent: instant,
            answered: instant,
        }
    }
}

impl Limits {
    /// Returns the earliest and the latest time that the service's clock may have shown during the
    /// period.
    fn bounds(&self, period: Period) -> [Timestamp; 2] {
        let earliest = period.sent.checked_sub(self.skew).unwrap_or(Timestamp::MIN);
        let latest = period.answered.checked_add(self.skew);
        [earliest, latest.unwrap_or(Timestamp::MAX)]
    }

    /// Returns the first and the last date that the service may give to an event in the period.
    fn days(&self, period: Period) -> [Date; 2] {
        self.bounds(period)
            .map(|at| self.zone.to_datetime(at).date())
    }
}

/// Declares an enum whose variants have a name in a file or a protocol.
macro_rules! named {
    ($(#[doc = $about:literal])* pub enum $name:ident { $($variant:ident = $text:literal,)* }) => {
        $(#[doc = $about])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum $name {
            $($variant,)*
        }

        impl $name {
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $text,)*
                }
            }
        }
    };
}
pub(super) use named;
