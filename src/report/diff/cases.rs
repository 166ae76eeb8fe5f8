//! Changes in the cases, their error payloads and the coverage.

use std::collections::HashMap;

use indexmap::IndexMap;
use serde_json::Value;
use similar::{ChangeTag, TextDiff};

use super::Change;
use crate::report::document::{Line, Tone};
use crate::report::{groups, wording};
use crate::results::Outcome::{Error, Failed, Passed, Skipped};
use crate::results::{CaseResult, Finding, Results, Standing, StepResult};

pub fn changes(old: &Results, new: &Results) -> [(&'static str, Vec<Change>); 6] {
    let mut before: IndexMap<&str, &CaseResult> =
        old.cases.iter().map(|it| (it.name.as_str(), it)).collect();
    let (mut failing, mut mended, mut others, mut in_both) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    let mut warnings = Vec::new();
    for case in &new.cases {
        let earlier = before.swap_remove(case.name.as_str());
        let was = earlier.map(|it| it.outcome);
        let change = |tone| outcome_change(tone, earlier, case);
        match (was, case.outcome) {
            (was, now) if was == Some(now) => {}
            (_, Failed) if new.waiver_of(case).is_some() => failing.push(change(Tone::Warn)),
            (_, Failed) | (Some(Passed) | None, Error) => failing.push(change(Tone::Bad)),
            (Some(Failed | Error), Passed) => mended.push(change(Tone::Good)),
            (Some(Passed), Skipped) => others.push(change(Tone::Bad)),
            _ => others.push(change(Tone::Plain)),
        }
        if let Some(earlier) = earlier {
            let fresh = case
                .warnings
                .iter()
                .filter(|it| !earlier.warnings.contains(it));
            warnings
                .extend(fresh.map(|it| Change::new(Tone::Warn, format!("{}: {it}", case.name))));
            in_both.push((earlier, case));
        }
    }
    before.sort_keys();
    others.extend(before.values().map(|case| {
        // In another suite it may only have been renamed; the requirements tell.
        let is_lost = case.outcome == Passed && old.suite.hash == new.suite.hash;
        let text = format!("{}: {} -> absent", case.name, case.outcome.as_str());
        Change::new(if is_lost { Tone::Bad } else { Tone::Plain }, text)
    }));
    [
        ("Newly failing", failing),
        ("Mended", mended),
        ("Other changed cases", others),
        ("New warnings", warnings),
        ("Changed error payloads", payloads(&in_both)),
        ("Changed coverage", coverage(old, new)),
    ]
}

fn outcome_change(tone: Tone, earlier: Option<&CaseResult>, case: &CaseResult) -> Change {
    let was = earlier.map_or("absent", |it| it.outcome.as_str());
    let findings = case.steps.iter().flat_map(|step| &step.findings);
    let reason = case
        .reason
        .clone()
        .or_else(|| findings.max_by_key(|it| it.severity).map(Finding::summary));
    Change {
        details: reason.into_iter().map(|it| Tone::Muted.line(it)).collect(),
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
    for (side, results) in [old, new].into_iter().enumerate() {
        for row in results.requirement_matrix() {
            standings.entry(&row.subject.id).or_default()[side] = Some(row.standing);
        }
    }
    standings.retain(|_, [before, after]| before != after);
    let change = |(id, [before, after]): (&str, [Option<Standing>; 2])| {
        let tone = match (before, after) {
            (_, Some(Standing::Verified)) => Tone::Good,
            (Some(Standing::Verified), Some(Standing::NotVerified) | None) => Tone::Bad,
            // The case that fails it is counted already.
            _ => Tone::Warn,
        };
        let [before, after] = [before, after].map(|it| it.map_or("absent", wording::standing));
        Change::new(tone, format!("{id}: {before} -> {after}"))
    };
    standings.into_iter().map(change).collect()
}
