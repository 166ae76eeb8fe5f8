//! The filters that a suite has beside Jinja's own. All are registered here.

use std::collections::HashMap;

use jiff::{SignedDuration, Timestamp};
use minijinja::{Environment, Error, ErrorKind, Value};

use crate::ssin::Ssin;

/// Gives an SSIN one fault.
type Spoil = fn(&Ssin) -> String;

pub fn register(environment: &mut Environment<'static>) {
    environment.add_filter("instant", |text: &str| timestamp(text).map(instant));
    environment.add_filter("shift", shift);
    environment.add_filter("day", day);
    environment.add_filter("minus", minus);

    let probes: [(&str, Spoil); 5] = [
        ("with_wrong_checksum", Ssin::with_wrong_checksum),
        ("with_impossible_month", Ssin::with_impossible_month),
        ("with_letter", Ssin::with_letter),
        ("too_short", Ssin::too_short),
        ("too_long", Ssin::too_long),
    ];
    for (name, spoil) in probes {
        environment.add_filter(name, move |value: Value| {
            let ssin = Ssin::parse(&value.to_string());
            ssin.map(|it| spoil(&it))
                .map_err(|fault| invalid(format!("`{name}` needs an SSIN, but {fault}")))
        });
    }
}

/// In UTC and of fixed width, so that comparing the texts compares the instants.
pub fn instant(at: Timestamp) -> String {
    format!("{at:.9}")
}

fn timestamp(text: &str) -> Result<Timestamp, Error> {
    text.parse()
        .map_err(|_| invalid(format!("{text:?} is not a timestamp with an offset")))
}

fn shift(text: &str, by: &str) -> Result<String, Error> {
    let at = timestamp(text)?;
    let shifted = by
        .parse::<SignedDuration>()
        .and_then(|by| at.checked_add(by));
    shifted
        .map(instant)
        .map_err(|_| invalid(format!("cannot shift by {by:?}; write '5m' or '-5m'")))
}

fn day(text: &str, zone: &str) -> Result<String, Error> {
    let zoned = timestamp(text)?.in_tz(zone);
    zoned
        .map(|it| it.date().to_string())
        .map_err(|_| invalid(format!("{zone:?} is not a time zone")))
}

/// The items of a list that `other` does not account for, one for one.
#[allow(clippy::mutable_key_type, reason = "the values are plain data")]
fn minus(list: Vec<Value>, other: Vec<Value>) -> Vec<Value> {
    let mut unmatched: HashMap<Value, usize> = HashMap::with_capacity(other.len());
    for item in other {
        *unmatched.entry(item).or_default() += 1;
    }
    let is_new = |item: &Value| match unmatched.get_mut(item) {
        Some(count @ 1..) => {
            *count -= 1;
            false
        }
        _ => true,
    };
    list.into_iter().filter(is_new).collect()
}

pub(super) fn invalid(detail: String) -> Error {
    Error::new(ErrorKind::InvalidOperation, detail)
}
