//! Changes in the cases that no deviation explains, in their error payloads, and in the coverage.

use std::collections::{HashMap, HashSet};

use indexmap::IndexMap;
use serde_json::Value;
use similar::{ChangeTag, TextDiff};

use super::Change;
use super::deviations::is_among;
use crate::report::document::{Line, Tone};
use crate::report::{groups, wording};
use crate::results::Outcome::{Error, Failed, Passed, Skipped};
use crate::results::{CaseResult, Results, Standing, StepResult};

pub fn changes(old: &Results, new: &Results) -> [(&'static str, Vec<Change>); 3] {
    let mut before: IndexMap<&str, &CaseResult> =
        old.cases.iter().map(|it| (it.name.as_str(), it)).collect();
    let (mut others, mut in_both) = (Vec::new(), Vec::new());
    let saw_deviation = |case: &CaseResult| case.findings().any(|it| it.deviation.is_some());
    let arrived = new
        .deviations
        .iter()
        .filter(|it| !is_among(it, &old.deviations));
    let explained: HashSet<&String> = arrived.flat_map(|it| &it.cases).collect();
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
        // In another suite it may only have been renamed; the requirements tell.
        let is_lost = case.outcome == Passed && old.suite.hash == new.suite.hash;
        let text = format!("{}: {} -> absent", case.name, case.outcome.as_str());
        Change::new(if is_lost { Tone::Bad } else { Tone::Plain }, text)
    }));
    [
        ("Changed cases", others),
        ("Changed error payloads", payloads(&in_both)),
        ("Changed coverage", coverage(old, new)),
    ]
}

fn outcome_change(tone: Tone, earlier: Option<&CaseResult>, case: &CaseResult) -> Change {
    let was = earlier.map_or("absent", |it| it.outcome.as_str());
    Change {
        details: case.reason.iter().map(|it| Tone::Muted.line(it)).collect(),
        ..Change::new(
            tone,
            format!("{}: {was} -> {}", case.name, case.outcome.as_str()),
        )
    }
}

/// Each change once, with the cases that show it.
fn payloads(cases: &[(&CaseResult, &CaseResult)]) -> Vec<Change> {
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
        Change {
            details: differing_lines(&before, &after),
            ..Change::new(Tone::Warn, groups::some_of(&names))
        }
    };
    changed.into_iter().map(change).collect()
}

/// By the step's name and its turn among steps of that name, since set-up steps come and go.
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

/// Apart from spacing and the order of keys.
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

fn coverage(old: &Results, new: &Results) -> Vec<Change> {
    let mut standings: IndexMap<&str, [Option<Standing>; 2]> = IndexMap::new();
    let mut hindered = Vec::new();
    for (side, results) in [old, new].into_iter().enumerate() {
        for row in results.requirement_matrix() {
            if side == 1 && !row.deviations.is_empty() {
                hindered.push(row.subject.id.as_str());
            }
            standings.entry(&row.subject.id).or_default()[side] = Some(row.standing);
        }
    }
    standings.retain(|_, [before, after]| before != after);
    let change = |(id, [before, after]): (&str, [Option<Standing>; 2])| {
        let tone = match (before, after) {
            (_, Some(Standing::Verified)) => Tone::Good,
            // The deviation that fails it, or stands in its way, is counted already.
            (Some(Standing::Verified), _) if !hindered.contains(&id) => Tone::Bad,
            _ => Tone::Warn,
        };
        let [before, after] = [before, after].map(|it| it.map_or("absent", wording::standing));
        Change::new(tone, format!("{id}: {before} -> {after}"))
    };
    standings.into_iter().map(change).collect()
}
