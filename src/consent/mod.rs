//! The model of the Consent service: which answer is due, and what follows from earlier calls. Pure.
//!
//! It says when a rule is broken. What a right answer looks like, and which requirement a rule tests,
//! is in `contract.yaml`.

mod answer;
mod consultation;
mod history;
mod ledger;
mod operation;
mod patient;
mod request;
mod rule;
mod state;
mod suspect;

#[cfg(test)]
mod tests;

use jiff::civil::Date;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};

pub use answer::AnswerKind;
pub use consultation::{Consent, Day};
pub use history::{Entry, Head, Listing};
pub use ledger::{Acknowledgement, Freshness, Ledger, Setback};
pub use operation::Operation;
pub use patient::{Patient, Write, WriteOutcome};
pub use request::{Caller, Known, PageSize, Profile, RefusalReason, Request, TokenFlaw};
pub use rule::{Assessment, Breach, Rule, Symptom, describe};
pub use state::{Change, State};
pub use suspect::Suspect;

/// The path of the service's base URL (§5.2).
pub const BASE_PATH: &str = "/consent/v2";

/// The contract's figures.
#[derive(Clone, Debug)]
pub struct Limits {
    /// The service's dates are days in this zone.
    pub zone: TimeZone,
    /// How far the service's clock may be from ours.
    pub skew: SignedDuration,
    /// The most entries that a history returns.
    pub cap: usize,
}

/// When an exchange began and ended, by our clock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Period {
    pub sent: Timestamp,
    pub answered: Timestamp,
}

impl Limits {
    /// The earliest and the latest that the service's clock may have said.
    fn bounds(&self, period: Period) -> [Timestamp; 2] {
        [
            period.sent.checked_sub(self.skew).unwrap_or(Timestamp::MIN),
            (period.answered.checked_add(self.skew)).unwrap_or(Timestamp::MAX),
        ]
    }

    fn days(&self, period: Period) -> [Date; 2] {
        self.bounds(period)
            .map(|at| self.zone.to_datetime(at).date())
    }
}

/// Declares an enum whose variants the contract knows by name.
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
use named;
