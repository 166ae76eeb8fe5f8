//! Draws a scenario's SSINs and times from the seed, so that software cannot pass by rote.

use fastrand::Rng;
use jiff::civil::{Date, Weekday, date};
use jiff::tz::Offset;
use jiff::{SignedDuration, Timestamp};

use crate::consent::model::named;
use crate::consent::simulator::BRUSSELS;
use crate::results::sha256;
use crate::results::ssin::Ssin;

named! {
    /// A kind of SSIN. The last six are not valid.
    pub enum SsinKind {
        Usual = "usual",
        Another = "another",
        BornFrom2000 = "born-from-2000",
        LeadingZero = "leading-zero",
        LeadingZeros = "leading-zeros",
        Bis20 = "bis-20",
        Bis40 = "bis-40",
        NoMonth = "no-month",
        NoDay = "no-day",
        DayPast31 = "day-past-31",
        CheckBelow10 = "check-below-10",
        Check97 = "check-97",
        WrongChecksum = "wrong-checksum",
        ImpossibleMonth = "impossible-month",
        WithLetter = "with-letter",
        TooShort = "too-short",
        TooLong = "too-long",
        Punctuated = "punctuated",
    }
}

named! {
    /// A kind of time at which date code tends to break.
    pub enum Moment {
        Any = "any",
        Winter = "winter",
        Summer = "summer",
        YearEnd = "year-end",
        NewYear = "new-year",
        SummerTimeStarts = "summer-time-starts",
        SummerTimeEnds = "summer-time-ends",
        BeforeMidnight = "before-midnight",
        AfterMidnight = "after-midnight",
        BeforeNoon = "before-noon",
        AfterNoon = "after-noon",
        DayUpTo12 = "day-up-to-12",
        MonthEnd = "month-end",
        LeapDay = "leap-day",
        SameDay = "same-day",
        SameSecond = "same-second",
    }
}

/// The values of one scenario. They depend on nothing but the seed and its name, so it gets the
/// same ones when it runs alone.
pub struct Draw(Rng);

impl SsinKind {
    pub fn is_unusual(self) -> bool {
        !matches!(self, Self::Usual | Self::Another) && self.spoiler().is_none()
    }

    /// Returns the function that makes a number of this kind from a valid one, if it is invalid.
    pub fn spoiler(self) -> Option<fn(&Ssin) -> String> {
        Some(match self {
            Self::WrongChecksum => Ssin::with_wrong_checksum,
            Self::ImpossibleMonth => Ssin::with_impossible_month,
            Self::WithLetter => Ssin::with_letter,
            Self::TooShort => Ssin::too_short,
            Self::TooLong => Ssin::too_long,
            Self::Punctuated => Ssin::punctuated,
            _ => return None,
        })
    }
}

impl Draw {
    pub fn new(seed: u32, scenario: &str) -> Self {
        let hash = sha256(format!("{seed} {scenario}").as_bytes());
        Self(Rng::with_seed(
            u64::from_str_radix(&hash[..16], 16).unwrap_or_default(),
        ))
    }

    /// Draws the seed of another generator.
    #[cfg(feature = "cli")]
    pub fn seed(&mut self) -> u64 {
        self.0.u64(..)
    }

    /// Draws a valid SSIN. For an invalid kind, it is a usual one that is still to be spoilt.
    pub fn ssin(&mut self, kind: SsinKind) -> Ssin {
        loop {
            let rng = &mut self.0;
            let (year, month, day) = (rng.u8(50..=99), rng.u8(1..=12), rng.u8(1..=28));
            let (year, month, day) = match kind {
                SsinKind::BornFrom2000 => (rng.u8(10..=24), month, day),
                SsinKind::LeadingZero => (rng.u8(1..=9), month, day),
                SsinKind::LeadingZeros => (0, rng.u8(1..=9), day),
                SsinKind::Bis20 => (year, month + 20, day),
                SsinKind::Bis40 => (year, month + 40, day),
                SsinKind::NoMonth => (year, 0, 0),
                SsinKind::NoDay => (year, month, 0),
                SsinKind::DayPast31 => (year, 0, rng.u8(32..=39)),
                _ => (year, month, day),
            };
            // No range is reserved for tests. A day has far fewer births than such a counter.
            let stem = format!("{year:02}{month:02}{day:02}{}", rng.u16(900..=997));
            let Ok(ssin) = Ssin::from_stem(&stem, year < 50) else {
                continue;
            };
            // Each kind has one peculiarity only, so that a failure names its cause.
            let check = &ssin.as_str()[9..];
            if check.starts_with('0') == (kind == SsinKind::CheckBelow10)
                && (check == "97") == (kind == SsinKind::Check97)
            {
                return ssin;
            }
        }
    }

    /// Draws the times of one or more changes, oldest first.
    pub fn times(&mut self, moment: Moment) -> Vec<Timestamp> {
        let rng = &mut self.0;
        let (year, month, day) = (rng.i16(2016..=2025), rng.i8(1..=12), rng.i8(13..=28));
        let (hour, minute) = (rng.i8(13..=21), rng.i8(13..=59));
        let mut one_of = |values: &[i16]| rng.choice(values).copied().unwrap_or(year);
        let (day, hour, minute) = match moment {
            Moment::Any | Moment::SameDay | Moment::SameSecond => {
                (date(year, month, day), hour, minute)
            }
            Moment::Winter => (date(year, 1, day), hour, minute),
            Moment::Summer => (date(year, 8, day), hour, minute),
            // In these years the day is in a week of the other year, which trips `YYYY` in a pattern.
            Moment::YearEnd => (date(one_of(&[2018, 2019, 2024, 2025]), 12, 31), 23, minute),
            Moment::NewYear => (
                date(one_of(&[2016, 2017, 2021, 2022, 2023]), 1, 1),
                0,
                minute,
            ),
            Moment::SummerTimeStarts => return self.around_change_of_time(date(year, 3, 1)),
            Moment::SummerTimeEnds => return self.around_change_of_time(date(year, 10, 1)),
            Moment::BeforeMidnight => (date(year, month, day), 23, 59),
            Moment::AfterMidnight => (date(year, month, day), 0, 0),
            Moment::BeforeNoon => (date(year, month, day), 11, 59),
            Moment::AfterNoon => (date(year, month, day), 12, 0),
            Moment::DayUpTo12 => (
                date(year, 1 + month % 4, 5 + day % 5),
                hour - 12,
                minute % 9 + 1,
            ),
            Moment::MonthEnd => (
                date(year, [3, 5, 8, 10][month as usize % 4], 31),
                hour,
                minute,
            ),
            Moment::LeapDay => (date(one_of(&[2016, 2020, 2024]), 2, 29), hour, minute),
        };
        let local = day.at(hour, minute, rng.i8(1..=59), rng.i32(1..500_000) * 1000);
        let at = BRUSSELS.to_timestamp(local).unwrap_or_default();
        match moment {
            Moment::SameDay => [-300, -2, -1, 0]
                .map(|minutes| at + SignedDuration::from_mins(minutes))
                .into(),
            Moment::SameSecond => vec![at, at],
            _ => vec![at],
        }
    }

    /// Draws an ordinary time that is well before `later`.
    pub fn time_before(&mut self, later: Timestamp) -> Timestamp {
        let gap = SignedDuration::from_secs(self.0.i64(40 * 86_400..300 * 86_400));
        later.checked_sub(gap).unwrap_or(later)
    }

    /// Draws a time on each side of the change in this month, which is at 01:00 UTC on its last
    /// Sunday. In October, the later one has the earlier time on the clock.
    fn around_change_of_time(&mut self, month: Date) -> Vec<Timestamp> {
        let sunday = month
            .nth_weekday_of_month(-1, Weekday::Sunday)
            .unwrap_or(month);
        let change = Offset::UTC
            .to_timestamp(sunday.at(1, 0, 0, 0))
            .unwrap_or_default();
        let mut gap = || SignedDuration::from_secs(self.0.i64(60..1500));
        vec![change - gap(), change + gap()]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_seed_gives_each_kind_what_its_name_says() {
        for seed in 0..200 {
            let mut draw = Draw::new(seed, "a");
            for &kind in SsinKind::ALL {
                let ssin = draw.ssin(kind);
                let spoilt = kind.spoiler().map(|spoil| spoil(&ssin));
                assert!(
                    spoilt.is_none_or(|text| Ssin::parse(&text).is_err()),
                    "{kind:?}"
                );
                let has_zero = matches!(kind, SsinKind::LeadingZero | SsinKind::LeadingZeros);
                assert_eq!(ssin.as_str().starts_with('0'), has_zero, "{kind:?}");
            }
            let mut local = |moment| -> Vec<_> {
                let times = draw.times(moment).into_iter();
                times.map(|at| BRUSSELS.to_datetime(at)).collect()
            };
            for moment in [Moment::YearEnd, Moment::NewYear] {
                let day = local(moment)[0].date();
                assert_ne!(day.iso_week_date().year(), day.year());
            }
            let (autumn, spring) = (
                local(Moment::SummerTimeEnds),
                local(Moment::SummerTimeStarts),
            );
            assert!(autumn[1] < autumn[0]);
            assert_eq!((spring[0].hour(), spring[1].hour()), (1, 3));
            let early = local(Moment::DayUpTo12)[0];
            assert!(early.day() < 10 && early.day() != early.month());
            let same_day = local(Moment::SameDay);
            assert_eq!(same_day[0].date(), same_day[3].date());
        }
    }

    #[test]
    fn the_values_depend_on_the_seed_and_the_scenario_alone() {
        let drawn = |seed, scenario| Draw::new(seed, scenario).times(Moment::Any);
        assert_eq!(drawn(1, "a"), drawn(1, "a"));
        assert_ne!(drawn(1, "a"), drawn(2, "a"));
        assert_ne!(drawn(1, "a"), drawn(1, "b"));
    }
}
