//! Tries a case as often as the policy says, and keeps the steps of every try.
//!
//! A case that ends on a refused write leaves it to the next case to check that nothing changed. If
//! that case meets a contradiction, the write may be the cause, so both cases are repeated.

use super::running_case::{Halt, RunningCase};
use super::sequence::{self, supersede};
use crate::results::{Phase, Severity, StepResult, Suspect};
use crate::suite::{Call, Case, Scope, Step};

/// Leaves the steps of every try in the case's results, judged by the record as it then stands.
/// Only those of the last try count as the test.
pub async fn run(running: &mut RunningCase<'_>) -> Option<Halt> {
    let (session, case) = (running.session, running.case);
    let (phase, scope) = (running.phase, running.progress.scope.clone());
    let mut earlier: Vec<StepResult> = Vec::new();
    let unchecked = take_unchecked_cases(running);
    let halt = loop {
        let is_suspected = earlier.iter().any(is_contradicted);
        let halt = try_once(running, if is_suspected { &unchecked } else { &[] }).await;
        if running.repeat.take().is_none() {
            break halt;
        }
        tracing::info!("trying the case again, since noise may explain an answer");
        running.results.iter_mut().for_each(supersede);
        earlier.append(&mut running.results);
        running.start_again(phase, scope.clone());
    };
    if halt.is_none() && ends_on_refused_write(running) {
        let cases = unchecked.iter().chain([&case]);
        let names = cases.map(|case| case.name.clone());
        session.observed.lock().unchecked_cases.extend(names);
    }
    running.results.splice(..0, earlier);

    // A probe tries a request that no specification has, so the OpenAPI file cannot judge its case.
    let mut calls = case.steps.iter().flat_map(Step::calls);
    let has_probe = session.model.is_some() && calls.any(Call::is_probe);
    for step in &mut running.results {
        if !has_probe && let Some(openapi) = &session.openapi {
            openapi.add_mismatches(step);
        }
        // The record decides which of a doubtful step's findings stand.
        if let Some(doubt) = &mut step.doubt {
            doubt.findings = std::mem::take(&mut step.findings);
        }
    }
    if running.results.iter().any(|step| step.doubt.is_some()) {
        let record = session.record.lock();
        record.rulings().judge_steps(&mut running.results);
    }
    halt
}

async fn try_once<'a>(running: &mut RunningCase<'a>, set_up: &[&'a Case]) -> Option<Halt> {
    let (session, case) = (running.session, running.case);
    running.tries += 1;
    if case.is_judged
        && let Some(model) = &session.model
    {
        let patients: Vec<_> = session.patients.of_case(case).into_keys().collect();
        running.progress.model = Some(model.clone().begin(&patients));
    }
    let halt = match run_as_set_up(running, set_up).await {
        None => sequence::run(running).await,
        halt => halt,
    };
    if let Some(model) = &running.progress.model {
        let mut findings = running.results.iter().flat_map(|step| &step.findings);
        let has_error = findings.any(|finding| finding.severity == Severity::Error);
        model.end(!has_error && running.repeat.is_none() && !matches!(halt, Some(Halt::Failed)));
    }
    halt
}

/// Runs the steps of other cases as a part of this one's set-up.
async fn run_as_set_up<'a>(running: &mut RunningCase<'a>, cases: &[&'a Case]) -> Option<Halt> {
    let own = (running.case, running.phase, running.progress.scope.clone());
    let mut halt = None;
    for case in cases {
        (running.case, running.phase) = (case, Phase::SetUp);
        running.progress.scope = Scope::default();
        halt = sequence::run(running).await;
        if halt.is_some() {
            break;
        }
    }
    (running.case, running.phase, running.progress.scope) = own;
    for step in &mut running.results {
        step.phase = Phase::SetUp;
    }
    halt
}

/// Returns the cases whose refused writes this case is the first to check. It can repeat only
/// those whose patients it has locked.
fn take_unchecked_cases<'a>(running: &RunningCase<'a>) -> Vec<&'a Case> {
    let session = running.session;
    let locked = session.patients.of_case(running.case);
    let mut cases = Vec::new();
    session.observed.lock().unchecked_cases.retain(|name| {
        let case = session.suite.cases.iter().find(|case| case.name == *name);
        let taken = case.filter(|case| {
            let mut patients = session.patients.of_case(case).into_keys();
            patients.all(|patient| locked.contains_key(patient))
        });
        cases.extend(taken);
        taken.is_none()
    });
    cases
}

fn ends_on_refused_write(running: &RunningCase<'_>) -> bool {
    let last = running.results.last();
    let Some(exchange) = last.and_then(|step| step.exchanges.last()) else {
        return false;
    };
    let status = exchange.response.as_ref().map(|response| response.status);
    let is_refused = exchange.request.method != "GET" && matches!(status, Some(400..500));
    running.case.is_judged && running.has_written && is_refused
}

fn is_contradicted(step: &StepResult) -> bool {
    let suspect = step.doubt.as_ref().map(|doubt| &doubt.suspect);
    matches!(suspect, Some(Suspect::OtherTester { .. }))
}
