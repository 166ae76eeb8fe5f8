//! Shows each step of a guided round: what consent-check observed, beside what the tester stated.

use crate::report::document::{Block, Cell, Picture, table, words};
use crate::report::text::{Tone, details};
use crate::results::{CaseResult, Outcome, Results, Statement, StepResult};

pub const TITLE: &str = "Observed and stated";

/// One attempt at a scenario.
struct Attempt<'a> {
    case: &'a CaseResult,
    /// Says which attempt this is, if the scenario was repeated.
    remark: Option<String>,
}

pub fn all(results: &Results) -> Vec<Block> {
    let (mut rows, mut pictures) = (Vec::new(), Vec::new());
    for Attempt { case, remark } in results.cases.iter().flat_map(attempts) {
        for (step, statement) in stated(case) {
            let mut shown = statement.lines();
            for screenshot in &statement.screenshots {
                let name = format!("Screenshot {}", pictures.len() + 1);
                pictures.push(Block::Picture(Picture {
                    caption: format!("{name}, from the tester: {} ({})", case.title, step.name),
                    screenshot: screenshot.clone(),
                }));
                shown.push(format!("{name}."));
            }
            let scenario = Cell {
                cases: vec![case.name.clone()],
                ..Cell::from(&case.title)
            };
            rows.push(vec![
                words("Scenario", 25, scenario),
                words("Observed by consent-check", 29, observed(step)),
                words("Stated by the tester", 33, shown.join("\n")),
                words(
                    "Scenario's result",
                    13,
                    badge(case.outcome).with_note(remark.clone()),
                ),
            ]);
        }
    }
    let mut blocks = table(rows);
    if !blocks.is_empty() {
        blocks.insert(0, Block::text(
            "A person used the software, and chose from a list what its screen showed, without being told \
             what the simulator had sent. consent-check did not see the screen, and has not checked the screenshots.",
        ));
    }
    blocks.extend(pictures);
    blocks
}

#[cfg(feature = "cli")]
pub fn count_screenshots(results: &Results) -> usize {
    let attempts = results.cases.iter().flat_map(attempts);
    let statements = attempts.flat_map(|attempt| stated(attempt.case));
    statements
        .map(|(_, statement)| statement.screenshots.len())
        .sum()
}

fn attempts(case: &CaseResult) -> impl Iterator<Item = Attempt<'_>> {
    let others = case.other_attempts.iter().map(|case| Attempt {
        case,
        remark: Some("repeated: this attempt does not count".to_owned()),
    });
    let count = case.other_attempts.len() + 1;
    let remark = (count > 1).then(|| format!("the one of {count} attempts that counts"));
    others.chain([Attempt { case, remark }])
}

fn stated(case: &CaseResult) -> impl Iterator<Item = (&StepResult, &Statement)> {
    let steps = case.steps.iter();
    steps.filter_map(|step| Some((step, step.statement.as_deref()?)))
}

fn observed(step: &StepResult) -> Cell {
    match step.exchanges.last() {
        Some(exchange) => {
            let [call, body] = details::call_and_body(exchange);
            Cell::from(call).with_note((!body.is_empty()).then_some(body))
        }
        None => Cell::from("No call."),
    }
}

fn badge(outcome: Outcome) -> Cell {
    let tone = match outcome {
        Outcome::Passed => Tone::Good,
        Outcome::Failed => Tone::Bad,
        Outcome::Error => Tone::Warn,
        Outcome::Skipped => Tone::Muted,
    };
    Cell::badge(tone, outcome.as_str())
}
