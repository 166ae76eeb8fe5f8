//! Brussels time. Reports and waivers use the service's time zone, wherever they are read.

use std::sync::LazyLock;

use jiff::tz::{TimeZone, TimeZoneDatabase};
use jiff::{Timestamp, ZonedDateTime};

/// The zone comes from the bundled data, because opening the system's database is slow.
static BRUSSELS: LazyLock<TimeZone> = LazyLock::new(|| {
    let zone = TimeZoneDatabase::bundled().get("Europe/Brussels");
    zone.unwrap_or(TimeZone::UTC)
});

pub fn in_brussels(at: Timestamp) -> ZonedDateTime {
    at.to_zoned_datetime(BRUSSELS.clone())
}
