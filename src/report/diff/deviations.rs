//! Compares two runs' deviations, warnings and waivers.

use std::collections::HashMap;

use super::{details, difference};
use crate::report::text::{Line, Tone, wording};
use crate::results::Outcome::{self, Failed, Passed};
use crate::results::{Deviation, DeviationDetail, Deviations, Perf, Results, Reversal, Standing};

/// Maps the name of each case to its outcome.
type Outcomes<'a> = HashMap<&'a String, Outcome>;

pub fn of_tests(old: &Results, new: &Results) -> [(&'static str, Vec<Line>); 4] {
    let (before, now) = (outcomes(old), outcomes(new));
    let seen = new.findings().deviation_details();
    let added = newly_seen(&seen, &old.deviations, |detail| {
        let cases = &detail.deviation.cases;
        // A changed suite may give a new id to a deviation that failed the same cases before.
        let is_renamed = old.suite.hash != new.suite.hash
            && !cases.is_empty()
            && cases.iter().all(|name| before.get(name) == Some(&Failed));
        // A call that is newly let in is never an old deviation under a new name.
        let is_let_in = detail.finding.reversal == Some(Reversal::Accepted);
        detail.deviation.waived || is_renamed && (!is_let_in || was_let_in(old, cases))
    });
    let mut gone = Vec::new();
    for detail in &old.findings().deviation_details() {
        if new.deviations.counterpart_of(detail.deviation).is_none() {
            gone.extend(if is_mended(detail.deviation, new, &now) {
                change(Tone::Good, detail, "mended")
            } else {
                change(Tone::Plain, detail, "not seen, but not shown to be mended")
            });
        }
    }
    let warnings = newly_seen(&new.findings().warning_details(), &old.warnings, |_| true);
    [
        ("New deviations", added),
        ("Changed waivers", waivers(&seen, &old.deviations)),
        ("Deviations that are gone", gone),
        ("New warnings", warnings),
    ]
}

/// Compares the deviations of two measurements. A new one is not a regression by itself, because
/// the verdict already says whether the errors stay within the threshold.
pub fn of_perf(old: &Perf, new: &Perf) -> Vec<Line> {
    let seen = new.findings().deviation_details();
    let mut changes = newly_seen(&seen, &old.deviations, |_| true);
    changes.extend(waivers(&seen, &old.deviations));
    changes
}

/// Returns whether the `new` run, whose outcomes are `now`, tested again for an old deviation.
fn is_mended(deviation: &Deviation, new: &Results, now: &Outcomes<'_>) -> bool {
    let mut outcomes = deviation.cases.iter().map(|name| now.get(name));
    if deviation.requirement.is_none() {
        return outcomes.all(|outcome| outcome == Some(&Passed));
    }
    let is_verified = |id: &String| {
        let mut rows = new.matrix.iter();
        rows.any(|row| row.requirement == *id && row.standing == Standing::Verified)
    };
    // Another actor's cases may have verified the requirement, so one of the cases that saw the
    // deviation must also have run again.
    let has_run_again = outcomes.any(|outcome| matches!(outcome, Some(Passed | Failed)));
    deviation.requirements().all(is_verified) && (deviation.cases.is_empty() || has_run_again)
}

/// Lists the deviations whose waiver was added or removed, so that a verdict which a waiver changed
/// does not look like a change in the service.
fn waivers(new: &[DeviationDetail<'_>], old: &Deviations) -> Vec<Line> {
    let changed = new.iter().filter_map(|detail| {
        let earlier = old.counterpart_of(detail.deviation)?;
        let what = match (earlier.waived, detail.deviation.waived) {
            (false, true) => "still there, and now waived",
            (true, false) => "still there, and no longer waived",
            _ => return None,
        };
        Some(change(Tone::Warn, detail, what))
    });
    changed.flatten().collect()
}

fn newly_seen(
    new: &[DeviationDetail<'_>],
    old: &Deviations,
    is_excused: impl Fn(&DeviationDetail<'_>) -> bool,
) -> Vec<Line> {
    let mut added = Vec::new();
    for detail in new {
        if old.counterpart_of(detail.deviation).is_none() {
            let (is_waived, is_excused) = (detail.deviation.waived, is_excused(detail));
            let tone = if is_excused { Tone::Warn } else { Tone::Bad };
            let what = if is_waived { "new, and waived" } else { "new" };
            added.extend(change(tone, detail, what));
        }
    }
    added
}

/// Returns whether one of the named cases saw a wrongly accepted call in the `old` run too.
fn was_let_in(old: &Results, names: &[String]) -> bool {
    let cases = old.cases.iter().filter(|case| names.contains(&case.name));
    let mut findings = cases.flat_map(|case| case.findings());
    findings.any(|finding| finding.reversal == Some(Reversal::Accepted))
}

fn outcomes(results: &Results) -> Outcomes<'_> {
    let cases = results.cases.iter();
    cases.map(|case| (&case.name, case.outcome)).collect()
}

fn change(tone: Tone, detail: &DeviationDetail<'_>, what: &str) -> Vec<Line> {
    let mut lines = vec![difference(tone, format!("{}: {what}", detail.deviation.id))];
    let texts = [
        detail.requirement.map(wording::statement),
        Some(detail.finding.summary()),
        wording::seen_in(detail.deviation),
    ];
    lines.extend(details(Tone::Muted, texts.into_iter().flatten()));
    lines
}
