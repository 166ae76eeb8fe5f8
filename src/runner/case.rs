//! Decides whether a case can run, runs it, and makes its result.

use std::time::Instant;

use super::context::RunContext;
use super::restore;
use super::send::credentials::expired_token;
use super::steps::{self, Halt, RunningCase};
use crate::results::{CaseResult, Environment, Outcome, Phase, StepResult};
use crate::suite::Case;
use crate::transport::config::{Target, environment_of};

pub fn skip_reason(context: &RunContext, case: &Case) -> Option<String> {
    let target = &context.target;
    if let Some(skip) = &case.skip {
        return Some(skip.to_string());
    }
    if let Some(actor) = unconfigured_actor(target, case) {
        let who = match context.suite.actors.get(actor) {
            Some(role) if !role.description.is_empty() => format!(" ({})", role.description),
            _ => String::new(),
        };
        return Some(format!(
            "needs the actor `{actor}`{who}; add it under `actors` in the configuration"
        ));
    }
    if let Some(actor) = actor_without_patient(target, case) {
        return Some(format!(
            "needs the patient of `{actor}`; add `patient:` to that actor in the configuration"
        ));
    }
    for actor in &case.expired_tokens_of {
        if let Err(error) = expired_token(context, actor) {
            return Some(error.to_string());
        }
    }
    (case.writes && environment_of(target.base_url.url()) == Environment::Production)
        .then(|| "may write, and production is for reads only".to_owned())
}

fn unconfigured_actor<'a>(target: &Target, case: &'a Case) -> Option<&'a String> {
    let mut actors = case.actors.iter();
    actors.find(|actor| !target.actors.contains_key(*actor))
}

fn actor_without_patient<'a>(target: &Target, case: &'a Case) -> Option<&'a String> {
    let mut actors = case.patients_of.iter();
    actors.find(|actor| target.patient_of(actor).is_none())
}

pub async fn run(context: &RunContext, case: &Case) -> CaseResult {
    if let Some(reason) = skip_reason(context, case) {
        return without_running(context, case, Outcome::Skipped, reason);
    }
    let _locks = context.patients.lock_for(case).await;
    let token_failure = || {
        let mut actors = case.actors.iter();
        actors.find_map(|actor| context.token_health.failure_of(actor))
    };
    if let Some(reason) = context.stop.reason().or_else(token_failure) {
        return CaseResult {
            not_run: true,
            ..without_running(context, case, Outcome::Error, reason)
        };
    }
    if let Some(reason) = context.patients.pending_write(case) {
        return without_running(context, case, Outcome::Error, format!("not run: {reason}"));
    }

    let clock = Instant::now();
    let mut running = RunningCase::new(context, case, Some(context));
    // The states are noted now. At the first write, those reads would come between two of the case's requests.
    let halt = if case.writes
        && let Err(steps) = restore::note_states(context, context.patients.of_case(case)).await
    {
        running.results.extend(steps);
        running.progress.tested.skip_all();
        Some(Halt::Failed)
    } else {
        steps::run(&mut running).await
    };
    let sent_nothing = running.results.iter().all(|step| step.phase != Phase::Test);
    let skip = match halt {
        Some(Halt::Skipped(reason)) => Some(reason),
        _ => sent_nothing.then(|| "`when` ruled out every request".to_owned()),
    };
    let cause = running.first_deviation();
    let mut result = result_of(context, case, running.results);
    result.duration_ms = clock.elapsed().as_micros() as f64 / 1000.0;
    if skip.is_some() && result.outcome == Outcome::Passed {
        (result.outcome, result.reason) = (Outcome::Skipped, skip);
    }
    let tested = running.progress.tested;
    tested.fill_in(&mut result, cause.as_deref());
    context.redactor.clean(result)
}

pub fn without_running(
    context: &RunContext,
    case: &Case,
    outcome: Outcome,
    reason: String,
) -> CaseResult {
    let target = &context.target;
    let missing = unconfigured_actor(target, case).or_else(|| actor_without_patient(target, case));
    context.redactor.clean(CaseResult {
        outcome,
        reason: Some(reason),
        missing_actor: missing.cloned(),
        ..result_of(context, case, Vec::new())
    })
}

fn result_of(context: &RunContext, case: &Case, mut steps: Vec<StepResult>) -> CaseResult {
    steps.shrink_to_fit();
    let (name, title) = (case.name.clone(), case.title.clone());
    CaseResult {
        file: Some(case.file.clone()),
        tags: case.tags.clone(),
        covers: case.covers.clone(),
        checklist: case.checklist.clone(),
        ..CaseResult::from_steps(name, title, steps, context.options.strict)
    }
}
