//! Reports and waivers go by the service's clock, wherever they are read.

use std::sync::LazyLock;

use jiff::tz::{TimeZone, TimeZoneDatabase};
use jiff::{Timestamp, ZonedDateTime};

/// From the bundled data, since opening the system's database is slow.
static BRUSSELS: LazyLock<TimeZone> = LazyLock::new(|| {
    let zone = TimeZoneDatabase::bundled().get("Europe/Brussels");
    zone.unwrap_or(TimeZone::UTC)
});

pub fn in_brussels(at: Timestamp) -> ZonedDateTime {
    at.to_zoned_datetime(BRUSSELS.clone())
}
