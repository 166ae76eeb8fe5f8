//! Simplifies a run for the reader at eHealth, by removing what refers to the suite's source and to
//! the partner's configuration. The saved files that the dossier includes are not changed.

use crate::results::{Perf, Place, Results, StepResult};

pub fn results(mut results: Results) -> Results {
    for case in &mut results.cases {
        case.file = None;
        case.title = plain(&case.title);
        case.reason = match &case.missing_actor {
            Some(actor) => Some(format!(
                "needs a test identity that was not available: {actor}"
            )),
            None => case.reason.as_deref().map(plain),
        };
        for entry in &mut case.unproven {
            entry.reason = plain(&entry.reason);
        }
        case.steps.iter_mut().for_each(step);
    }
    results.upkeep.iter_mut().for_each(step);
    remarks(
        &mut results.stopped,
        &mut results.unrestored,
        &mut results.notes,
    );
    results.judged()
}

pub fn perf(mut perf: Perf) -> Perf {
    perf.findings.iter_mut().for_each(step);
    remarks(&mut perf.stopped, &mut perf.unrestored, &mut perf.notes);
    perf.judged()
}

fn step(step: &mut StepResult) {
    step.curl = None;
    step.used_at = None;
    step.name = plain(&step.name);
    let doubted = step.doubt.iter_mut().flat_map(|doubt| &mut doubt.findings);
    for finding in step.findings.iter_mut().chain(doubted) {
        finding.location = None;
        finding.message = plain(&finding.message);
        finding
            .at
            .take_if(|place| matches!(place, Place::Expression(_)));
    }
}

fn remarks(stopped: &mut Option<String>, unrestored: &mut [String], notes: &mut [String]) {
    for text in stopped.iter_mut().chain(unrestored).chain(notes) {
        *text = plain(text);
    }
}

/// Removes the backticks that mark a name in the terminal.
fn plain(text: &str) -> String {
    text.replace('`', "")
}
