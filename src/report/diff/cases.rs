//! Compares two runs' case outcomes, error payloads and coverage. An outcome that changed because
//! of a deviation is left to the comparison of deviations.

use std::collections::{HashMap, HashSet};

use indexmap::IndexMap;
use serde_json::Value;
use similar::{ChangeTag, TextDiff};

use super::Difference;
use crate::report::tone::{Line, Tone};
use crate::report::{groups, wording};
use crate::results::Outcome::{Error, Failed, Passed, Skipped};
use crate::results::{CaseResult, Results, Standing, StepResult};

pub fn changes(old: &Results, new: &Results) -> [(&'static str, Vec<Difference>); 3] {
    let mut before: IndexMap<&str, &CaseResult> =
        old.cases.iter().map(|it| (it.name.as_str(), it)).collect();
    let (mut others, mut in_both) = (Vec::new(), Vec::new());
    let saw_deviation = |case: &CaseResult| case.findings().any(|it| it.deviation.is_some());
    let new_deviations = new
        .deviations
        .iter()
        .filter(|it| old.deviations.counterpart_of(it).is_none());
    let explained: HashSet<&String> = new_deviations.flat_map(|it| &it.cases).collect();
    for case in &new.cases {
        let earlier = before.swap_remove(case.name.as_str());
        let was = earlier.map(|it| it.outcome);
        let change = |tone| outcome_change(tone, earlier, case);
        match (was, case.outcome) {
            (was, now) if was == Some(now) => {}
            (_, Failed) if explained.contains(&case.name) => {}
            (_, Failed) if new.waiver_of(case).is_some() => others.push(change(Tone::Warn)),
            (Some(Failed), Passed) if earlier.is_some_and(saw_deviation) => {}
            (_, Failed) | (Some(Passed) | None, Error) | (Some(Passed), Skipped) => {
                others.push(change(Tone::Bad))
            }
            (Some(Failed | Error), Passed) => others.push(change(Tone::Good)),
            _ => others.push(change(Tone::Plain)),
        }
        in_both.extend(earlier.map(|earlier| (earlier, case)));
    }
    before.sort_keys();
    others.extend(before.values().map(|case| {
        // If the suite changed, the case may only have been renamed. The comparison of coverage
        // then shows any real loss.
        let is_lost = case.outcome == Passed && old.suite.hash == new.suite.hash;
        let text = format!("{}: {} -> absent", case.name, case.outcome.as_str());
        Difference::new(if is_lost { Tone::Bad } else { Tone::Plain }, text)
    }));
    [
        ("Changed cases", others),
        ("Changed error payloads", payloads(&in_both)),
        ("Changed coverage", coverage(old, new)),
    ]
}

fn outcome_change(tone: Tone, earlier: Option<&CaseResult>, case: &CaseResult) -> Difference {
    let was = earlier.map_or("absent", |it| it.outcome.as_str());
    Difference {
        details: case.reason.iter().map(|it| Tone::Muted.line(it)).collect(),
        ..Difference::new(
            tone,
            format!("{}: {was} -> {}", case.name, case.outcome.as_str()),
        )
    }
}

/// Returns each distinct change of an error payload once, with the cases that show it.
fn payloads(cases: &[(&CaseResult, &CaseResult)]) -> Vec<Difference> {
    let mut changed: IndexMap<(String, String), Vec<&str>> = IndexMap::new();
    for (old, new) in cases {
        let (before, after) = (error_payloads(old), error_payloads(new));
        for (step, after) in after {
            if let Some(before) = before.get(&step).filter(|before| **before != after) {
                changed
                    .entry((before.clone(), after))
                    .or_default()
                    .push(&new.name);
            }
        }
    }
    let change = |((before, after), mut names): ((String, String), Vec<&str>)| {
        names.dedup();
        Difference {
            details: differing_lines(&before, &after),
            ..Difference::new(Tone::Warn, groups::some_of(&names))
        }
    };
    changed.into_iter().map(change).collect()
}

/// Returns the case's error payloads, keyed by the step's name and its number among the steps of
/// that name. A step's index would not do, because set-up steps differ between runs.
fn error_payloads(case: &CaseResult) -> IndexMap<(&str, usize), String> {
    let mut turns: HashMap<&str, usize> = HashMap::new();
    let mut payloads = IndexMap::new();
    for step in &case.steps {
        let turn = turns.entry(&step.name).or_default();
        *turn += 1;
        payloads.extend(error_payload(step).map(|payload| ((step.name.as_str(), *turn), payload)));
    }
    payloads
}

/// Returns the status and the body of a step's error response, with JSON spacing and key order
/// normalised.
fn error_payload(step: &StepResult) -> Option<String> {
    let response = step
        .exchanges
        .last()?
        .response
        .as_ref()
        .filter(|it| it.status >= 400)?;
    let tidy = |mut json: Value| {
        json.sort_all_objects();
        format!("{json:#}")
    };
    let body = serde_json::from_str(&response.body).map_or_else(|_| response.body.clone(), tidy);
    Some(format!("status {}\n{body}\n", response.status))
}

fn differing_lines(before: &str, after: &str) -> Vec<Line> {
    let diff = TextDiff::from_lines(before, after);
    let lines = diff
        .iter_all_changes()
        .filter(|line| line.tag() != ChangeTag::Equal);
    lines
        .map(|line| Tone::Plain.line(format!("{} {}", line.tag(), line.value().trim())))
        .collect()
}

fn coverage(old: &Results, new: &Results) -> Vec<Difference> {
    let mut standings: IndexMap<&str, [Option<Standing>; 2]> = IndexMap::new();
    let mut with_deviations = Vec::new();
    for (side, results) in [old, new].into_iter().enumerate() {
        for row in results.requirement_matrix() {
            if side == 1 && !row.deviations.is_empty() {
                with_deviations.push(row.subject.id.as_str());
            }
            standings.entry(&row.subject.id).or_default()[side] = Some(row.standing);
        }
    }
    standings.retain(|_, [before, after]| before != after);
    let change = |(id, [before, after]): (&str, [Option<Standing>; 2])| {
        let tone = match (before, after) {
            (_, Some(Standing::Verified)) => Tone::Good,
            // If a deviation fails or blocks the requirement, that deviation is already counted as
            // the regression.
            (Some(Standing::Verified), _) if !with_deviations.contains(&id) => Tone::Bad,
            _ => Tone::Warn,
        };
        let [before, after] = [before, after].map(|it| it.map_or("absent", wording::standing));
        Difference::new(tone, format!("{id}: {before} -> {after}"))
    };
    standings.into_iter().map(change).collect()
}
