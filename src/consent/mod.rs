//! The domain: the operations, the error codes, the consent's states and their changes. Pure.

mod card;
mod operation;
mod refusal;
mod state;

use std::sync::LazyLock;

use jiff::tz::TimeZone;

pub use card::{CardFault, check_card_number};
pub use operation::Operation;
pub use refusal::Refusal;
pub use state::{Change, State};

/// The most entries that a history returns (§5.6).
pub const HISTORY_CAP: usize = 1500;

/// The service's dates are days in this zone.
pub static BRUSSELS: LazyLock<TimeZone> = LazyLock::new(|| {
    TimeZone::get("Europe/Brussels").expect("the time-zone data is bundled in the binary")
});
