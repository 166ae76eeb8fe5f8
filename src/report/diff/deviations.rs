//! Compares two runs' deviations, warnings and waivers.

use super::Difference;
use crate::report::tone::Tone;
use crate::report::wording;
use crate::results::{Deviation, DeviationDetail, Outcome, Perf, Results, Standing};

pub fn of_tests(old: &Results, new: &Results) -> [(&'static str, Vec<Difference>); 4] {
    // A changed suite may give a new id to a deviation that failed the same cases before.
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
            // Another actor's cases may have verified the requirement, so one of the cases that saw
            // the deviation must also have run again.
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
    let added = newly_seen(&seen, &old.deviations, |it| it.waived || is_renamed(it));
    let gone = old.deviation_details().into_iter();
    let gone = gone
        .filter(|it| !is_among(it.deviation, &new.deviations))
        .map(|it| match is_retested(it.deviation) {
            true => change(Tone::Good, &it, "mended"),
            false => change(Tone::Plain, &it, "not seen, but not shown to be mended"),
        });
    [
        ("New deviations", added),
        ("Changed waivers", waivers(&seen, &old.deviations)),
        ("Deviations that are gone", gone.collect()),
        (
            "New warnings",
            newly_seen(&new.warning_details(), &old.warnings, |_| true),
        ),
    ]
}

/// Compares the deviations of two measurements. A new one is not a regression by itself, because
/// the verdict already says whether the errors stay within the threshold.
pub fn of_perf(old: &Perf, new: &Perf) -> Vec<Difference> {
    let seen = new.deviation_details();
    let mut changes = newly_seen(&seen, &old.deviations, |_| true);
    changes.extend(waivers(&seen, &old.deviations));
    changes
}

/// Lists the deviations whose waiver was added or removed, so that a verdict which a waiver changed
/// does not look like a change in the service.
fn waivers(new: &[DeviationDetail<'_>], old: &[Deviation]) -> Vec<Difference> {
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

fn newly_seen(
    new: &[DeviationDetail<'_>],
    old: &[Deviation],
    is_excused: impl Fn(&Deviation) -> bool,
) -> Vec<Difference> {
    let added = new.iter().filter(|it| !is_among(it.deviation, old));
    added
        .map(|it| {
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

fn change(tone: Tone, detail: &DeviationDetail<'_>, what: &str) -> Difference {
    let details = [
        detail.requirement.map(wording::statement),
        Some(detail.finding.summary()),
        wording::seen_in(detail.deviation),
    ];
    Difference {
        details: details
            .into_iter()
            .flatten()
            .map(|it| Tone::Muted.line(it))
            .collect(),
        ..Difference::new(tone, format!("{}: {what}", detail.deviation.id))
    }
}
