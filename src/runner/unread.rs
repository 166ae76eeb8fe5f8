//! Keeps track of the cases that ended on a refused write which no read has checked yet. If a later
//! case meets a contradiction, such a write may be its cause, so those cases are repeated with it.

use super::running_case::{Halt, RunningCase};
use super::steps::StepRunner;
use crate::results::Phase;
use crate::suite::{Case, Scope};

/// Runs the steps of other cases as a part of this one's set-up.
pub async fn repeat<'a>(running: &mut RunningCase<'a>, cases: &[&'a Case]) -> Option<Halt> {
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
pub fn take<'a>(running: &RunningCase<'a>) -> Vec<&'a Case> {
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

/// Leaves this case, and the `earlier` ones that it took, to the next case if it ends on a refused write.
pub fn pass_on(running: &RunningCase<'_>, earlier: &[&Case]) {
    if ends_on_refused_write(running) {
        let cases = earlier.iter().chain([&running.case]);
        let mut observed = running.context.behaviour.lock();
        observed
            .unread_cases
            .extend(cases.map(|case| case.name.clone()));
    }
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
