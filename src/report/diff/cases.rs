//! Compares two runs' case outcomes, error payloads and coverage. An outcome that changed because
//! of a deviation is left to the comparison of deviations.

use std::collections::{BTreeMap, HashMap, HashSet};

use indexmap::IndexMap;
use serde_json::Value;
use similar::{ChangeTag, TextDiff};

use super::{details, difference};
use crate::report::text::{Line, Tone};
use crate::results::Outcome::{Error, Failed, Passed, Skipped};
use crate::results::{CaseResult, Results, Standing, StepResult, some_of};

pub fn changes(old: &Results, new: &Results) -> [(&'static str, Vec<Line>); 3] {
    let mut before: BTreeMap<_, _> = old.cases.iter().map(|case| (&case.name, case)).collect();
    let (mut outcomes, mut in_both) = (Vec::new(), Vec::new());
    let saw_deviation = |case: &CaseResult| case.findings().any(|seen| seen.deviation.is_some());
    let deviations = new.deviations.iter();
    let added = deviations.filter(|deviation| old.deviations.counterpart_of(deviation).is_none());
    let explained: HashSet<_> = added.flat_map(|deviation| &deviation.cases).collect();
    for case in &new.cases {
        let earlier = before.remove(&case.name);
        in_both.extend(earlier.map(|earlier| (earlier, case)));
        let tone = match (earlier.map(|earlier| earlier.outcome), case.outcome) {
            (was, now) if was == Some(now) => continue,
            (_, Failed) if explained.contains(&case.name) => continue,
            (Some(Failed), Passed) if earlier.is_some_and(saw_deviation) => continue,
            (_, Failed) if new.waiver_of(case).is_some() => Tone::Warn,
            (_, Failed) | (Some(Passed) | None, Error) | (Some(Passed), Skipped) => Tone::Bad,
            (Some(Failed | Error), Passed) => Tone::Good,
            _ => Tone::Plain,
        };
        let was = earlier.map_or("absent", |earlier| earlier.outcome.as_str());
        let text = format!("{}: {was} -> {}", case.name, case.outcome.as_str());
        outcomes.push(difference(tone, text));
        outcomes.extend(details(Tone::Muted, &case.reason));
    }
    for case in before.values() {
        // If the suite changed, the case may only have been renamed. The comparison of coverage
        // then shows any real loss.
        let is_lost = case.outcome == Passed && old.suite.hash == new.suite.hash;
        let tone = if is_lost { Tone::Bad } else { Tone::Plain };
        let text = format!("{}: {} -> absent", case.name, case.outcome.as_str());
        outcomes.push(difference(tone, text));
    }
    [
        ("Changed cases", outcomes),
        ("Changed error payloads", payloads(&in_both)),
        ("Changed coverage", coverage(old, new)),
    ]
}

/// Returns each distinct change of an error payload once, with the cases that show it.
fn payloads(cases: &[(&CaseResult, &CaseResult)]) -> Vec<Line> {
    let mut changed: IndexMap<(String, String), Vec<&str>> = IndexMap::new();
    for (old, new) in cases {
        let mut earlier = error_payloads(old);
        for (step, after) in error_payloads(new) {
            if let Some(before) = earlier.swap_remove(&step).filter(|before| *before != after) {
                changed.entry((before, after)).or_default().push(&new.name);
            }
        }
    }
    let mut changes = Vec::new();
    for ((before, after), mut names) in changed {
        names.dedup();
        let diff = TextDiff::from_lines(&before, &after);
        let lines = diff
            .iter_all_changes()
            .filter(|line| line.tag() != ChangeTag::Equal)
            .map(|line| format!("{} {}", line.tag(), line.value().trim()));
        changes.push(difference(Tone::Warn, some_of(&names)));
        changes.extend(details(Tone::Plain, lines));
    }
    changes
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
    let response = step.exchanges.last()?.response.as_ref();
    let response = response.filter(|response| response.status >= 400)?;
    let tidy = |mut json: Value| {
        json.sort_all_objects();
        format!("{json:#}")
    };
    let body = serde_json::from_str(&response.body).map_or_else(|_| response.body.clone(), tidy);
    Some(format!("status {}\n{body}\n", response.status))
}

fn coverage(old: &Results, new: &Results) -> Vec<Line> {
    let mut standings: IndexMap<&str, [Option<Standing>; 2]> = IndexMap::new();
    for row in old.requirement_matrix() {
        standings.insert(&row.subject.id, [Some(row.standing), None]);
    }
    let mut with_deviations = Vec::new();
    for row in new.requirement_matrix() {
        standings.entry(&row.subject.id).or_default()[1] = Some(row.standing);
        if !row.deviations.is_empty() {
            with_deviations.push(row.subject.id.as_str());
        }
    }
    standings.retain(|_, [before, after]| before != after);
    let changes = standings.into_iter().map(|(id, both)| {
        let tone = match both {
            [_, Some(Standing::Verified)] => Tone::Good,
            // If a deviation fails or blocks the requirement, that deviation is already counted as
            // the regression.
            [Some(Standing::Verified), _] if !with_deviations.contains(&id) => Tone::Bad,
            _ => Tone::Warn,
        };
        let [before, after] = both.map(|standing| standing.map_or("absent", Standing::as_str));
        difference(tone, format!("{id}: {before} -> {after}"))
    });
    changes.collect()
}
