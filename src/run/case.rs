//! One case into its result.

use std::time::Instant;

use super::Session;
use super::step::{Halt, Runner};
use crate::config::environment_of;
use crate::results::{CaseResult, Environment, Outcome, Phase, StepResult};
use crate::suite::Case;

impl Session {
    /// Why the case cannot run on this target, and the way out.
    pub fn skip_reason(&self, case: &Case) -> Option<String> {
        if let Some(skip) = &case.skip {
            return Some(skip.to_string());
        }
        let actors = &self.target.actors;
        if let Some(actor) = case
            .actors
            .iter()
            .find(|actor| !actors.contains_key(*actor))
        {
            let who = self
                .suite
                .actors
                .get(actor)
                .map(|role| &role.description)
                .filter(|it| !it.is_empty());
            let who = who.map(|who| format!(" ({who})")).unwrap_or_default();
            return Some(format!(
                "needs the actor `{actor}`{who}; add it under `actors` in the configuration"
            ));
        }
        if let Some(actor) = case
            .patients_of
            .iter()
            .find(|actor| self.patients_of([actor.as_str()]).is_empty())
        {
            return Some(format!(
                "needs the patient of `{actor}`; add `patient:` to that actor in the configuration"
            ));
        }
        let mut expired = case.expired_tokens_of.iter();
        if let Some(reason) = expired.find_map(|actor| self.expired_token(actor).err()) {
            return Some(reason);
        }
        let is_production = environment_of(self.target.base_url.url()) == Environment::Production;
        (is_production && case.writes)
            .then(|| "may write, and production is for reads only".to_owned())
    }

    /// Waits for the case's patients, then runs it. The result is redacted.
    pub async fn run_case(&self, case: &Case) -> CaseResult {
        if let Some(reason) = self.skip_reason(case) {
            return self.without_running(case, Outcome::Skipped, reason);
        }
        let _turns = self.turns_for(case).await;
        let lost = || {
            case.actors
                .iter()
                .find_map(|actor| self.trust.loss_of(actor))
        };
        if let Some(reason) = self.stopped().or_else(lost) {
            return CaseResult {
                not_run: true,
                ..self.without_running(case, Outcome::Error, reason)
            };
        }
        if let Some(reason) = self.unsettled(case) {
            return self.without_running(case, Outcome::Error, format!("not run: {reason}"));
        }

        let clock = Instant::now();
        let mut runner = Runner::new(self, case);
        let halt = runner.run_whole().await;
        let sent_nothing = runner.results.iter().all(|step| step.phase != Phase::Test);
        let skip = match halt {
            Some(Halt::Skip(reason)) => Some(reason),
            _ => sent_nothing.then(|| "`when` ruled out every request".to_owned()),
        };
        let obstacle = runner.first_deviation();
        let mut result = self.described(case, runner.results);
        result.duration_ms = clock.elapsed().as_micros() as f64 / 1000.0;
        if skip.is_some() && result.outcome == Outcome::Passed {
            (result.outcome, result.reason) = (Outcome::Skipped, skip);
        }
        runner
            .verification
            .conclude(&mut result, obstacle.as_deref());
        self.redactor.clean(result)
    }

    pub fn without_running(&self, case: &Case, outcome: Outcome, reason: String) -> CaseResult {
        self.redactor.clean(CaseResult {
            outcome,
            reason: Some(reason),
            ..self.described(case, Vec::new())
        })
    }

    fn described(&self, case: &Case, mut steps: Vec<StepResult>) -> CaseResult {
        steps.shrink_to_fit();
        CaseResult {
            file: Some(case.file.clone()),
            tags: case.tags.clone(),
            covers: case.covers.clone(),
            checklist: case.checklist.clone(),
            ..CaseResult::from_steps(
                case.name.clone(),
                case.title.clone(),
                steps,
                self.options.strict,
            )
        }
    }
}
