//! Simplifies a run for the reader at eHealth, by removing advice on the partner's configuration
//! and references to the suite's source. The saved files that the dossier includes are not changed.

use crate::results::{Perf, Place, Results, StepResult};

pub fn results(mut results: Results) -> Results {
    for case in &mut results.cases {
        case.file = None;
        case.title = plain(&case.title);
        case.reason = case.reason.as_deref().map(without_advice);
        for entry in &mut case.unproven {
            entry.reason = without_advice(&entry.reason);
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
    step.name = plain(step.name.split(" (used at ").next().unwrap_or_default());
    for finding in &mut step.findings {
        finding.location = None;
        finding.message = without_advice(&finding.message);
        finding
            .at
            .take_if(|place| matches!(place, Place::Expression(_)));
    }
}

fn remarks(stopped: &mut Option<String>, unrestored: &mut [String], notes: &mut Vec<String>) {
    const FOR_THE_PARTNER: [&str; 5] = [
        "`consent-check ",
        "`watch` printed",
        "The folder `",
        "check the base URL",
        "was not read",
    ];
    notes.retain(|note| !FOR_THE_PARTNER.iter().any(|it| note.contains(it)));
    for text in stopped.iter_mut().chain(unrestored).chain(notes) {
        *text = without_advice(text);
    }
}

/// Removes the advice from a message. This tool's messages give the cause, and then advice after a
/// semicolon. A later clause that starts with an article or a pronoun is a further fact, and is
/// kept.
fn without_advice(text: &str) -> String {
    let is_fact = |clause: &&str| {
        let starts_as_fact = ["the ", "a ", "an ", "it ", "this "]
            .iter()
            .any(|it| clause.starts_with(it));
        starts_as_fact && !clause.starts_with("the next run")
    };
    let mut clauses = text.split("; ");
    let kept = clauses.next().into_iter().chain(clauses.filter(is_fact));
    let text = Vec::from_iter(kept).join("; ");
    plain(&text.replace(
        "needs the actor ",
        "needs a test identity that was not available: ",
    ))
}

fn plain(text: &str) -> String {
    text.replace('`', "")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cause_stays_and_the_advice_goes() {
        let table = [
            (
                "needs the actor `parent` (a parent); add it under `actors` in the configuration",
                "needs a test identity that was not available: parent (a parent)",
            ),
            (
                "5 requests in a row got no usable answer; the last: it answered 503; try again later",
                "5 requests in a row got no usable answer; the last: it answered 503",
            ),
            (
                "it may not be as found; the next run tries again",
                "it may not be as found",
            ),
        ];
        for (text, for_the_reader) in table {
            assert_eq!(without_advice(text), for_the_reader);
        }
    }
}
