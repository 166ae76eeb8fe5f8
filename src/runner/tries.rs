//! Tries a case as often as the policy says, and keeps the steps of every try.

use super::running_case::{Halt, RunningCase};
use super::steps::{StepRunner, set_aside};
use super::unread;
use crate::results::{Severity, StepResult, Suspect};
use crate::suite::{Call, Case, Step};

/// Leaves the steps of every try in the case's results, judged by the record as it then stands.
/// Only those of the last try count as the test.
pub async fn run(running: &mut RunningCase<'_>) -> Option<Halt> {
    let (phase, scope) = (running.phase, running.scope.clone());
    let mut earlier: Vec<StepResult> = Vec::new();
    let unread = unread::take(running);
    let halt = loop {
        // The cause of a contradiction may be a write of an earlier case, so that is repeated too.
        let before = if earlier.iter().any(is_contradicted) {
            &unread[..]
        } else {
            &[]
        };
        let halt = try_once(running, before).await;
        if running.repeat.take().is_none() {
            break halt;
        }
        tracing::info!("trying the case again, since noise may explain an answer");
        running.results.iter_mut().for_each(set_aside);
        earlier.append(&mut running.results);
        running.start_again(phase, scope.clone());
    };
    if halt.is_none() {
        unread::pass_on(running, &unread);
    }
    running.results.splice(..0, earlier);
    let (context, mut has_doubt) = (running.context, false);
    let mut calls = running.case.steps.iter().flat_map(Step::calls);
    let has_probe = context.model.is_some() && calls.any(Call::is_probe);
    for step in &mut running.results {
        if let Some(openapi) = context.openapi.as_ref().filter(|_| !has_probe) {
            openapi.add_mismatches(step);
        }
        if let Some(doubt) = &mut step.doubt {
            doubt.findings = std::mem::take(&mut step.findings);
            has_doubt = true;
        }
    }
    if has_doubt {
        let record = context.log.record();
        record.rulings().judge_steps(&mut running.results);
    }
    halt
}

async fn try_once<'a>(running: &mut RunningCase<'a>, before: &[&'a Case]) -> Option<Halt> {
    let (context, case) = (running.context, running.case);
    running.tries += 1;
    if let Some(model) = context.model.as_ref().filter(|_| case.is_judged) {
        let patients: Vec<_> = context.patients.of_case(case).into_keys().collect();
        running.model = Some(model.begin(&patients));
    }
    let halt = match unread::repeat(running, before).await {
        None => StepRunner { running }.run().await,
        halt => halt,
    };
    if let Some(model) = &running.model {
        let mut findings = running.results.iter().flat_map(|step| &step.findings);
        let has_error = findings.any(|finding| finding.severity == Severity::Error);
        model.end(!has_error && running.repeat.is_none() && !matches!(halt, Some(Halt::Failed)));
    }
    halt
}

fn is_contradicted(step: &StepResult) -> bool {
    let suspect = step.doubt.as_ref().map(|doubt| &doubt.suspect);
    matches!(suspect, Some(Suspect::OtherTester { .. }))
}
