//! Formats the counts, lists, times and hashes that reports and messages show.

use std::borrow::{Borrow, Cow};
use std::fmt::Display;
use std::sync::LazyLock;

use jiff::tz::{TimeZone, TimeZoneDatabase};
use jiff::{Timestamp, ZonedDateTime};

/// Formats a count with its noun, as in "1 case" or "2 cases".
pub fn counted<N: Display + PartialEq + From<u8>>(count: N, noun: &str) -> String {
    let ending = if count == N::from(1) { "" } else { "s" };
    format!("{count} {noun}{ending}")
}

/// Truncates `text` to `limit` characters, and adds an ellipsis if anything was removed.
pub fn shortened(text: &str, limit: usize) -> Cow<'_, str> {
    match text.char_indices().nth(limit) {
        Some((end, _)) => format!("{}…", &text[..end]).into(),
        None => text.into(),
    }
}

/// Joins the first `limit` items and counts the rest, as in "a, b, c and 4 more".
pub fn abridged(items: &[impl Borrow<str>], limit: usize) -> String {
    match items.split_at_checked(limit) {
        Some((first, rest @ [_, ..])) => format!("{} and {} more", first.join(", "), rest.len()),
        _ => items.join(", "),
    }
}

/// Joins the first three names and counts the rest, as in "a, b, c and 4 more".
pub fn some_of(names: &[impl Borrow<str>]) -> String {
    abridged(names, 3)
}

/// Returns the SHA-256 hash in hexadecimal, as `sha256sum` prints it.
pub fn sha256(bytes: &[u8]) -> String {
    hex::encode(aws_lc_rs::digest::digest(&aws_lc_rs::digest::SHA256, bytes))
}

/// Returns whether `c` is a control character, reorders or breaks a line, or is forbidden in XML.
pub fn is_unprintable(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
}

/// Reports and waivers use the service's time zone, wherever they are read.
pub fn in_brussels(at: Timestamp) -> ZonedDateTime {
    // The zone comes from the bundled data, because opening the system's database is slow.
    static BRUSSELS: LazyLock<TimeZone> = LazyLock::new(|| {
        let zone = TimeZoneDatabase::bundled().get("Europe/Brussels");
        zone.unwrap_or(TimeZone::UTC)
    });
    at.to_zoned_datetime(BRUSSELS.clone())
}
