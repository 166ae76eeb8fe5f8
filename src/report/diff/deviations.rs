//! The deviations and the warnings that came and went, and the waivers that did.

use super::Change;
use crate::report::document::Tone;
use crate::report::wording;
use crate::results::{Deviation, DeviationDetail, Outcome, Perf, Results, Standing};

pub fn of_tests(old: &Results, new: &Results) -> [(&'static str, Vec<Change>); 4] {
    // Another suite may have another name for what failed the same cases before.
    let failed_before = |name: &String| {
        let mut cases = old.cases.iter();
        cases.any(|it| it.name == *name && it.outcome == Outcome::Failed)
    };
    let is_renamed = |it: &Deviation| {
        old.suite.hash != new.suite.hash
            && !it.cases.is_empty()
            && it.cases.iter().all(failed_before)
    };
    let outcome_now = |name: &String| {
        new.cases
            .iter()
            .find(|it| it.name == *name)
            .map(|it| it.outcome)
    };
    let is_retested = |it: &Deviation| {
        let mut outcomes = it.cases.iter().map(outcome_now);
        match &it.requirement {
            // Another actor's cases may have verified the requirement, so one of its own must have run.
            Some(id) => {
                (new.matrix.iter())
                    .any(|row| row.requirement == *id && row.standing == Standing::Verified)
                    && (it.cases.is_empty()
                        || outcomes.any(|it| matches!(it, Some(Outcome::Passed | Outcome::Failed))))
            }
            None => outcomes.all(|it| it == Some(Outcome::Passed)),
        }
    };
    let seen = new.deviation_details();
    let came = arrivals(&seen, &old.deviations, |it| it.waived || is_renamed(it));
    let went = old.deviation_details().into_iter();
    let went = went
        .filter(|it| !is_among(it.deviation, &new.deviations))
        .map(|it| match is_retested(it.deviation) {
            true => change(Tone::Good, &it, "mended"),
            false => change(Tone::Plain, &it, "not seen, but not shown to be mended"),
        });
    [
        ("New deviations", came),
        ("Changed waivers", waivers(&seen, &old.deviations)),
        ("Deviations that are gone", went.collect()),
        (
            "New warnings",
            arrivals(&new.warning_details(), &old.warnings, |_| true),
        ),
    ]
}

/// The verdict tells whether a measurement's deviations are within its threshold.
pub fn of_perf(old: &Perf, new: &Perf) -> Vec<Change> {
    let seen = new.deviation_details();
    let mut changes = arrivals(&seen, &old.deviations, |_| true);
    changes.extend(waivers(&seen, &old.deviations));
    changes
}

/// A verdict that a waiver changed must not look like a change in the service.
fn waivers(new: &[DeviationDetail<'_>], old: &[Deviation]) -> Vec<Change> {
    let changed = new.iter().filter_map(|it| {
        let earlier = old.iter().find(|earlier| is_same(it.deviation, earlier))?;
        let what = match (earlier.waived, it.deviation.waived) {
            (false, true) => "still there, and now waived",
            (true, false) => "still there, and no longer waived",
            _ => return None,
        };
        Some(change(Tone::Warn, it, what))
    });
    changed.collect()
}

fn arrivals(
    new: &[DeviationDetail<'_>],
    old: &[Deviation],
    is_excused: impl Fn(&Deviation) -> bool,
) -> Vec<Change> {
    let came = new.iter().filter(|it| !is_among(it.deviation, old));
    came.map(|it| {
        let tone = if is_excused(it.deviation) {
            Tone::Warn
        } else {
            Tone::Bad
        };
        change(
            tone,
            it,
            if it.deviation.waived {
                "new, and waived"
            } else {
                "new"
            },
        )
    })
    .collect()
}

pub fn is_among(deviation: &Deviation, others: &[Deviation]) -> bool {
    others.iter().any(|it| is_same(deviation, it))
}

fn is_same(one: &Deviation, other: &Deviation) -> bool {
    one.has(&other.id) || other.has(&one.id)
}

fn change(tone: Tone, detail: &DeviationDetail<'_>, what: &str) -> Change {
    let details = [
        detail.requirement.map(wording::statement),
        Some(detail.finding.summary()),
        wording::seen_in(detail.deviation),
    ];
    Change {
        details: details
            .into_iter()
            .flatten()
            .map(|it| Tone::Muted.line(it))
            .collect(),
        ..Change::new(tone, format!("{}: {what}", detail.deviation.id))
    }
}
