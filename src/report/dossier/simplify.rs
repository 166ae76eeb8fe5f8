//! Simplifies a run for the reader at eHealth, by removing what refers to the suite's source and to
//! the partner's configuration. The saved files that the dossier includes are not changed.

use crate::results::{Perf, Place, Results, StepResult};

pub fn results(mut results: Results) -> Results {
    for case in &mut results.cases {
        case.file = None;
        plain(&mut case.title);
        case.reason.iter_mut().for_each(plain);
        if let Some(actor) = &case.missing_actor {
            let reason = format!("needs a test identity that was not available: {actor}");
            case.reason = Some(reason);
        }
        for entry in &mut case.unproven {
            plain(&mut entry.reason);
        }
        case.steps.iter_mut().for_each(step);
    }
    results.restore_steps.iter_mut().for_each(step);
    let remarks = results.stopped.iter_mut().chain(&mut results.unrestored);
    remarks.chain(&mut results.notes).for_each(plain);
    results.judged()
}

pub fn perf(mut perf: Perf) -> Perf {
    perf.findings.iter_mut().for_each(step);
    let remarks = perf.stopped.iter_mut().chain(&mut perf.unrestored);
    remarks.chain(&mut perf.notes).for_each(plain);
    perf.judged()
}

fn step(step: &mut StepResult) {
    step.curl = None;
    step.used_at = None;
    plain(&mut step.name);
    let doubted = step.doubt.iter_mut().flat_map(|doubt| &mut doubt.findings);
    for finding in step.findings.iter_mut().chain(doubted) {
        finding.location = None;
        plain(&mut finding.message);
        finding.at.take_if(|at| matches!(at, Place::Expression(_)));
    }
}

/// Removes the backticks that mark a name in the terminal.
fn plain(text: &mut String) {
    text.retain(|c| c != '`');
}
