//! Decides whether a case can run, runs it, and makes its result.

use std::time::Instant;

use tracing::{Instrument, info_span};

use super::send::credentials::expired_token;
use super::steps::{self, Halt, RunningCase};
use super::{Session, restore};
use crate::results::{CaseResult, Environment, Outcome, Phase, StepResult};
use crate::suite::Case;
use crate::transport::config::{Target, environment_of};

impl Session {
    /// Says why the case cannot run on this target, and how to make it run.
    pub fn skip_reason(&self, case: &Case) -> Option<String> {
        let target = &self.target;
        if let Some(skip) = &case.skip {
            return Some(skip.to_string());
        }
        if let Some(actor) = unconfigured_actor(target, case) {
            let who = match self.suite.actors.get(actor) {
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
            if let Err(reason) = expired_token(self, actor) {
                return Some(reason);
            }
        }
        (case.writes && environment_of(target.base_url.url()) == Environment::Production)
            .then(|| "may write, and production is for reads only".to_owned())
    }

    pub(super) fn runnable<'a>(&self, cases: &[&'a Case]) -> impl Iterator<Item = &'a Case> {
        let cases = cases.iter().copied();
        cases.filter(|case| self.skip_reason(case).is_none())
    }

    /// Waits for the case's patients, runs it, and returns its redacted result.
    pub async fn run_case(&self, case: &Case) -> CaseResult {
        let span = info_span!("case", name = %case.name);
        self.run_or_skip(case).instrument(span).await
    }

    async fn run_or_skip(&self, case: &Case) -> CaseResult {
        if let Some(reason) = self.skip_reason(case) {
            return self.without_running(case, Outcome::Skipped, reason);
        }
        let _locks = self.patients.lock_for(case).await;
        let mut actors = case.actors.iter();
        let token_failure = || actors.find_map(|actor| self.token_failure(actor));
        if let Some(reason) = self.stopped().or_else(token_failure) {
            return CaseResult {
                not_run: true,
                ..self.without_running(case, Outcome::Error, reason)
            };
        }
        let mut patients = self.patients.of_case(case).into_values();
        if let Some(reason) = patients.find_map(|patient| patient.pending_write.get()) {
            return self.without_running(case, Outcome::Error, format!("not run: {reason}"));
        }

        let clock = Instant::now();
        let mut running = RunningCase::new(self, case);
        // The states are noted now. At the first write, those reads would come between two of the case's requests.
        let halt = if case.writes
            && let Err(steps) = restore::note_states(self, self.patients.of_case(case)).await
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
        let mut result = self.result_of(case, running.results);
        result.duration_ms = clock.elapsed().as_micros() as f64 / 1000.0;
        if skip.is_some() && result.outcome == Outcome::Passed {
            (result.outcome, result.reason) = (Outcome::Skipped, skip);
        }
        let tested = running.progress.tested;
        tested.fill_in(&mut result, cause.as_deref());
        self.redactor.clean(result)
    }

    /// Returns the redacted result of a case that did not run.
    pub fn without_running(&self, case: &Case, outcome: Outcome, reason: String) -> CaseResult {
        let target = &self.target;
        let missing = unconfigured_actor(target, case).or(actor_without_patient(target, case));
        self.redactor.clean(CaseResult {
            outcome,
            reason: Some(reason),
            missing_actor: missing.cloned(),
            ..self.result_of(case, Vec::new())
        })
    }

    fn result_of(&self, case: &Case, mut steps: Vec<StepResult>) -> CaseResult {
        steps.shrink_to_fit();
        let (name, title) = (case.name.clone(), case.title.clone());
        CaseResult {
            file: Some(case.file.clone()),
            tags: case.tags.clone(),
            covers: case.covers.clone(),
            checklist: case.checklist.clone(),
            ..CaseResult::from_steps(name, title, steps, self.options.strict)
        }
    }
}

fn unconfigured_actor<'a>(target: &Target, case: &'a Case) -> Option<&'a String> {
    let mut actors = case.actors.iter();
    actors.find(|actor| !target.actors.contains_key(*actor))
}

fn actor_without_patient<'a>(target: &Target, case: &'a Case) -> Option<&'a String> {
    let mut actors = case.patients_of.iter();
    actors.find(|actor| target.patient_of(actor).is_none())
}
