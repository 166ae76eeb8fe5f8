//! Compares two runs' deviations, warnings and waivers.

use std::collections::HashMap;

use super::Difference;
use crate::report::tone::Tone;
use crate::report::wording;
use crate::results::{
    Deviation, DeviationDetail, Deviations, Outcome, Perf, Results, Reversal, Standing,
};

pub fn of_tests(old: &Results, new: &Results) -> [(&'static str, Vec<Difference>); 4] {
    let (before, now) = (outcomes(old), outcomes(new));
    // A changed suite may give a new id to a deviation that failed the same cases before.
    let failed_before = |name: &String| before.get(name) == Some(&Outcome::Failed);
    let is_renamed = |it: &Deviation| {
        old.suite.hash != new.suite.hash
            && !it.cases.is_empty()
            && it.cases.iter().all(failed_before)
    };
    let is_retested = |it: &Deviation| {
        let mut outcomes = it.cases.iter().map(|name| now.get(name).copied());
        match &it.requirement {
            // Another actor's cases may have verified the requirement, so one of the cases that saw
            // the deviation must also have run again.
            Some(_) => {
                it.requirements().all(|id| {
                    new.matrix
                        .iter()
                        .any(|row| row.requirement == *id && row.standing == Standing::Verified)
                }) && (it.cases.is_empty()
                    || outcomes.any(|it| matches!(it, Some(Outcome::Passed | Outcome::Failed))))
            }
            None => outcomes.all(|it| it == Some(Outcome::Passed)),
        }
    };
    let seen = new.deviation_details();
    // A call that is newly let in is never an old deviation under a new name.
    let is_excused = |detail: &DeviationDetail<'_>| {
        let is_let_in = detail.finding.reversal == Some(Reversal::Accepted)
            && !was_let_in(old, detail.deviation);
        detail.deviation.waived || is_renamed(detail.deviation) && !is_let_in
    };
    let added = newly_seen(&seen, &old.deviations, is_excused);
    let gone = old.deviation_details().into_iter();
    let gone = gone
        .filter(|it| new.deviations.counterpart_of(it.deviation).is_none())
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
fn waivers(new: &[DeviationDetail<'_>], old: &Deviations) -> Vec<Difference> {
    let changed = new.iter().filter_map(|it| {
        let earlier = old.counterpart_of(it.deviation)?;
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
    old: &Deviations,
    is_excused: impl Fn(&DeviationDetail<'_>) -> bool,
) -> Vec<Difference> {
    let added = new
        .iter()
        .filter(|it| old.counterpart_of(it.deviation).is_none());
    added
        .map(|it| {
            let tone = if is_excused(it) {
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

/// Returns whether a case of the deviation saw a wrongly accepted call in the `old` run too.
fn was_let_in(old: &Results, deviation: &Deviation) -> bool {
    let cases = old
        .cases
        .iter()
        .filter(|case| deviation.cases.contains(&case.name));
    cases
        .flat_map(|case| case.findings())
        .any(|finding| finding.reversal == Some(Reversal::Accepted))
}

fn outcomes(results: &Results) -> HashMap<&String, Outcome> {
    let cases = results.cases.iter();
    cases.map(|it| (&it.name, it.outcome)).collect()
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
