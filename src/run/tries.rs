//! Tries a case as often as the policy says, and keeps the steps of every try.

use super::running_case::{Halt, RunningCase};
use super::steps::{StepRunner, set_aside};
use crate::results::{Phase, Severity, StepResult, Suspect};
use crate::suite::{Call, Case, Scope, Step};

/// Leaves the steps of every try in the case's results, judged by the record as it then stands.
/// Only those of the last try count as the test.
pub async fn run(running: &mut RunningCase<'_>) -> Option<Halt> {
    let (phase, scope) = (running.phase, running.scope.clone());
    let mut earlier: Vec<StepResult> = Vec::new();
    let unread = take_unread_cases(running);
    let halt = loop {
        // The cause of a contradiction may be a write of an earlier case, so that is repeated too.
        let before = if earlier.iter().any(is_contradicted) {
            &unread[..]
        } else {
            &[]
        };
        let halt = try_once(running, before).await;
        if !std::mem::take(&mut running.must_try_again) {
            break halt;
        }
        tracing::info!("trying the case again, since noise may explain an answer");
        running.results.iter_mut().for_each(set_aside);
        earlier.append(&mut running.results);
        running.start_again(phase, scope.clone());
    };
    if halt.is_none() && ends_on_refused_write(running) {
        let names = unread.iter().chain([&running.case]);
        let mut observed = running.context.behaviour.lock();
        observed
            .unread_cases
            .extend(names.map(|case| case.name.clone()));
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
    let halt = match repeat_cases(running, before).await {
        None => StepRunner { running }.run().await,
        halt => halt,
    };
    if let Some(model) = &running.model {
        let mut findings = running.results.iter().flat_map(|step| &step.findings);
        let has_error = findings.any(|finding| finding.severity == Severity::Error);
        model.end(!has_error && !running.must_try_again && !matches!(halt, Some(Halt::Failed)));
    }
    halt
}

/// Runs the steps of other cases as a part of this one's set-up.
async fn repeat_cases<'a>(running: &mut RunningCase<'a>, cases: &[&'a Case]) -> Option<Halt> {
    let own = (running.case, running.phase, running.scope.clone());
    let mut halt = None;
    for case in cases {
        (running.case, running.phase, running.scope) = (case, Phase::SetUp, Scope::default());
        halt = StepRunner { running }.run().await;
        if halt.is_some() {
            break;
        }
    }
    (running.case, running.phase, running.scope) = own;
    for step in &mut running.results {
        step.phase = Phase::SetUp;
    }
    halt
}

/// Returns the cases whose refused writes this case is the first to check.
fn take_unread_cases<'a>(running: &RunningCase<'a>) -> Vec<&'a Case> {
    let context = running.context;
    let locked = context.patients.of_case(running.case);
    let mut cases = Vec::new();
    context.behaviour.lock().unread_cases.retain(|name| {
        let case = context.suite.cases.iter().find(|case| case.name == *name);
        let own = case.filter(|case| {
            let mut patients = context.patients.of_case(case).into_keys();
            patients.all(|patient| locked.contains_key(patient))
        });
        cases.extend(own);
        own.is_none()
    });
    cases
}

fn ends_on_refused_write(running: &RunningCase<'_>) -> bool {
    let last = running
        .results
        .last()
        .and_then(|step| step.exchanges.last());
    running.case.is_judged
        && running.has_written
        && last.is_some_and(|exchange| {
            let status = exchange.response.as_ref().map(|response| response.status);
            exchange.request.method != "GET" && matches!(status, Some(400..500))
        })
}

fn is_contradicted(step: &StepResult) -> bool {
    let suspect = step.doubt.as_ref().map(|doubt| &doubt.suspect);
    matches!(suspect, Some(Suspect::OtherTester { .. }))
}
