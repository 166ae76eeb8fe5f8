//! Decides whether a case can run, runs it, and makes its result.

use std::time::Instant;

use tracing::Instrument;

use super::runner::{CaseRunner, Halt};
use super::{Session, upkeep};
use crate::config::environment_of;
use crate::results::{CaseResult, Environment, Outcome, Phase, StepResult};
use crate::suite::Case;

pub fn skip_reason(session: &Session, case: &Case) -> Option<String> {
    if let Some(skip) = &case.skip {
        return Some(skip.to_string());
    }
    let target = &session.target;
    let mut actors = case.actors.iter();
    if let Some(actor) = actors.find(|it| !target.actors.contains_key(*it)) {
        let role = session.suite.actors.get(actor);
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
    if let Some(error) = expired.find_map(|actor| session.expired_token(actor).err()) {
        return Some(error.to_string());
    }
    (case.writes && environment_of(target.base_url.url()) == Environment::Production)
        .then(|| "may write, and production is for reads only".to_owned())
}

pub async fn run(session: &Session, case: &Case) -> CaseResult {
    let span = tracing::info_span!("case", name = %case.name);
    run_or_skip(session, case).instrument(span).await
}

async fn run_or_skip(session: &Session, case: &Case) -> CaseResult {
    if let Some(reason) = skip_reason(session, case) {
        return without_running(session, case, Outcome::Skipped, reason);
    }
    let _locks = session.patients.lock_for(case).await;
    let token_failure = || {
        let mut actors = case.actors.iter();
        actors.find_map(|actor| session.token_health.failure_of(actor))
    };
    if let Some(reason) = session.stopped().or_else(token_failure) {
        return CaseResult {
            not_run: true,
            ..without_running(session, case, Outcome::Error, reason)
        };
    }
    if let Some(reason) = session.patients.pending_write(case) {
        return without_running(session, case, Outcome::Error, format!("not run: {reason}"));
    }

    let clock = Instant::now();
    let mut runner = CaseRunner::new(session, case);
    let halt = note_and_run(&mut runner).await;
    let sent_nothing = runner.results.iter().all(|step| step.phase != Phase::Test);
    let skip = match halt {
        Some(Halt::Skipped(reason)) => Some(reason),
        _ => sent_nothing.then(|| "`when` ruled out every request".to_owned()),
    };
    let first_deviation = runner.first_deviation();
    let mut result = result_of(session, case, runner.results);
    result.duration_ms = clock.elapsed().as_micros() as f64 / 1000.0;
    if skip.is_some() && result.outcome == Outcome::Passed {
        (result.outcome, result.reason) = (Outcome::Skipped, skip);
    }
    runner
        .tested
        .fill_in(&mut result, first_deviation.as_deref());
    session.redactor.clean(result)
}

/// Notes the patients' states before the case starts. At its first write, those reads would come between two of its requests.
async fn note_and_run(runner: &mut CaseRunner<'_>) -> Option<Halt> {
    let (session, case) = (runner.session, runner.case);
    if case.writes
        && let Err(steps) = upkeep::note_states(session, session.patients.of_case(case)).await
    {
        runner.results.extend(steps);
        runner.tested.skip_all();
        return Some(Halt::Failed);
    }
    runner.run_tries().await
}

pub fn without_running(
    session: &Session,
    case: &Case,
    outcome: Outcome,
    reason: String,
) -> CaseResult {
    session.redactor.clean(CaseResult {
        outcome,
        reason: Some(reason),
        ..result_of(session, case, Vec::new())
    })
}

fn result_of(session: &Session, case: &Case, mut steps: Vec<StepResult>) -> CaseResult {
    steps.shrink_to_fit();
    let (name, title) = (case.name.clone(), case.title.clone());
    CaseResult {
        file: Some(case.file.clone()),
        tags: case.tags.clone(),
        covers: case.covers.clone(),
        checklist: case.checklist.clone(),
        ..CaseResult::from_steps(name, title, steps, session.options.strict)
    }
}
