//! Decides whether a case can run, runs it, and makes its result.

use std::time::Instant;

use tracing::Instrument;

use super::context::RunContext;
use super::credentials::Credentials;
use super::running_case::{Halt, RunningCase};
use super::tries;
use super::upkeep::Upkeep;
use crate::results::{CaseResult, Environment, Outcome, Phase, StepResult};
use crate::suite::Case;
use crate::transport::config::environment_of;

pub fn skip_reason(context: &RunContext, case: &Case) -> Option<String> {
    if let Some(skip) = &case.skip {
        return Some(skip.to_string());
    }
    let target = &context.target;
    let mut actors = case.actors.iter();
    if let Some(actor) = actors.find(|it| !target.actors.contains_key(*it)) {
        let role = context.suite.actors.get(actor);
        let who = role.map(|it| &it.description).filter(|it| !it.is_empty());
        let who = who.map(|who| format!(" ({who})")).unwrap_or_default();
        return Some(format!(
            "needs the actor `{actor}`{who}; add it under `actors` in the configuration"
        ));
    }
    let mut need_patients = case.patients_of.iter();
    if let Some(actor) = need_patients.find(|it| target.patient_of(it).is_none()) {
        return Some(format!(
            "needs the patient of `{actor}`; add `patient:` to that actor in the configuration"
        ));
    }
    let mut expired = case.expired_tokens_of.iter();
    if let Some(error) =
        expired.find_map(|actor| Credentials::new(context).expired_token(actor).err())
    {
        return Some(error.to_string());
    }
    (case.writes && environment_of(target.base_url.url()) == Environment::Production)
        .then(|| "may write, and production is for reads only".to_owned())
}

pub async fn run(context: &RunContext, case: &Case) -> CaseResult {
    let span = tracing::info_span!("case", name = %case.name);
    run_or_skip(context, case).instrument(span).await
}

async fn run_or_skip(context: &RunContext, case: &Case) -> CaseResult {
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
    let upkeep = Upkeep::new(context);
    let mut running = RunningCase::new(context, case, &upkeep);
    let halt = note_and_run(&mut running, &upkeep).await;
    let sent_nothing = running.results.iter().all(|step| step.phase != Phase::Test);
    let skip = match halt {
        Some(Halt::Skipped(reason)) => Some(reason),
        _ => sent_nothing.then(|| "`when` ruled out every request".to_owned()),
    };
    let first_deviation = running.first_deviation();
    let mut result = result_of(context, case, running.results);
    result.duration_ms = clock.elapsed().as_micros() as f64 / 1000.0;
    if skip.is_some() && result.outcome == Outcome::Passed {
        (result.outcome, result.reason) = (Outcome::Skipped, skip);
    }
    running
        .tested
        .fill_in(&mut result, first_deviation.as_deref());
    context.redactor.clean(result)
}

/// Notes the patients' states before the case starts. At its first write, those reads would come between two of its requests.
async fn note_and_run(running: &mut RunningCase<'_>, upkeep: &Upkeep<'_>) -> Option<Halt> {
    let (context, case) = (running.context, running.case);
    if case.writes
        && let Err(steps) = upkeep.note_states(context.patients.of_case(case)).await
    {
        running.results.extend(steps);
        running.tested.skip_all();
        return Some(Halt::Failed);
    }
    tries::run(running).await
}

pub fn without_running(
    context: &RunContext,
    case: &Case,
    outcome: Outcome,
    reason: String,
) -> CaseResult {
    context.redactor.clean(CaseResult {
        outcome,
        reason: Some(reason),
        missing_actor: missing_actor(context, case).cloned(),
        ..result_of(context, case, Vec::new())
    })
}

/// Returns the first actor whose token or patient the case needs, and the configuration lacks.
fn missing_actor<'a>(context: &RunContext, case: &'a Case) -> Option<&'a String> {
    let target = &context.target;
    let without_token = case
        .actors
        .iter()
        .find(|actor| !target.actors.contains_key(*actor));
    without_token.or_else(|| {
        case.patients_of
            .iter()
            .find(|actor| target.patient_of(actor).is_none())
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
