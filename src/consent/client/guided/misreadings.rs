//! Lists what a screen may make of a value: the value itself, among its likely misreadings.

use fastrand::Rng;
use jiff::civil::{Date, DateTime, Time};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp, ToSpan};

use crate::consent::simulator::BRUSSELS;

/// Returns `day` and its misreadings, with `others`, in order of time.
pub fn of_day(day: Date, others: impl IntoIterator<Item = Date>, rng: &mut Rng) -> Vec<Date> {
    let made = |year, month, day| Date::new(year, month, day).ok();
    // A count of months from zero gives the month before, and `YYYY` in a pattern the year of the week.
    let month_before = day.saturating_sub(1.month());
    let of_week = made(day.iso_week_date().year(), day.month(), day.day());
    let swapped = made(day.year(), day.day(), day.month());
    // The right day must not always be in the middle of three.
    let third = if rng.bool() { 1 } else { -2 };
    let mut days = [0, -1, third]
        .map(|days| day.saturating_add(days.days()))
        .to_vec();
    days.extend(
        [month_before]
            .into_iter()
            .chain(of_week)
            .chain(swapped)
            .chain(others),
    );
    sorted(days)
}

/// Returns the instant as Belgian time, as UTC, and in the browser's zone.
pub fn of_instant(at: Timestamp, browser: &TimeZone) -> [DateTime; 3] {
    [&BRUSSELS, &TimeZone::UTC, browser].map(|zone| zone.to_datetime(at))
}

/// Returns these readings of one instant, with those of a wrong offset and of a 12-hour clock.
pub fn of_time(readings: [DateTime; 3], rng: &mut Rng) -> Vec<Time> {
    let shifted = |hours| {
        readings[0]
            .time()
            .wrapping_add(SignedDuration::from_hours(hours))
    };
    let mut times = [-1, 1, if rng.bool() { 2 } else { -2 }, 12]
        .map(shifted)
        .to_vec();
    times.extend(readings.map(DateTime::time));
    sorted(times)
}

/// Returns some numbers around `count`, and those `sent`, which are less if the software asked for pages.
pub fn of_count(count: usize, sent: &[usize], rng: &mut Rng) -> Vec<usize> {
    let first = count.saturating_sub(rng.usize(1..=3)).max(1);
    sorted((first..first + 5).chain(sent.iter().copied()).collect())
}

fn sorted<T: Ord>(mut values: Vec<T>) -> Vec<T> {
    values.sort();
    values.dedup();
    values
}

#[cfg(test)]
mod tests {
    use jiff::civil::date;

    use super::*;

    #[test]
    fn the_usual_mistakes_of_date_code_are_among_the_days() {
        let offered = |day| of_day(day, [], &mut Rng::with_seed(1));
        for wrong in [date(2024, 3, 8), date(2024, 9, 3), date(2024, 2, 9)] {
            assert!(offered(date(2024, 3, 9)).contains(&wrong), "{wrong}");
        }
        assert!(offered(date(2024, 12, 31)).contains(&date(2025, 12, 31)));
    }

    #[test]
    fn the_right_value_is_always_offered_and_has_no_fixed_place() {
        let mut places = [(); 2].map(|()| std::collections::HashSet::new());
        for seed in 0..40 {
            let (day, rng) = (date(2021, 6, 20), &mut Rng::with_seed(seed));
            places[0].insert(of_day(day, [], rng).binary_search(&day).unwrap());
            places[1].insert(of_count(5, &[], rng).binary_search(&5).unwrap());
        }
        assert!(places.iter().all(|places| places.len() > 1));
    }
}
