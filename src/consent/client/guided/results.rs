//! Makes the results of a round, and decides which attempt at a scenario counts.

use super::round::{Done, Ending, Entry, Round, calls, is_default};
use crate::consent::client::results::{begun, lacks, not_run, result_of};
use crate::results::{CaseResult, Evidence, Outcome, Results, counted};
use crate::suite::{Case, Suite};
use crate::transport::config::Tester;

impl Round {
    pub fn results(
        &self,
        suite: &Suite,
        base_url: String,
        tester: &Tester,
        strict: bool,
    ) -> Results {
        // The suite's order tells nothing of the round's.
        let entry_of = |scenario: &Case| {
            self.entries
                .iter()
                .find(|entry| entry.name == scenario.name)
        };
        let entries: Vec<_> = suite
            .scenarios
            .iter()
            .filter_map(|scenario| Some((entry_of(scenario)?, scenario)))
            .collect();
        let to_do = entries
            .iter()
            .filter(|(entry, scenario)| !self.is_done(entry, scenario))
            .count();
        let is_left_out = |scenario: &&Case| {
            (suite.guided.is_empty() || is_default(suite, &scenario.name))
                && entry_of(scenario).is_none()
        };
        let mut results = Results {
            started_at: self.started_at,
            finished_at: self.changed_at,
            stated_software: self
                .software
                .as_ref()
                .map(|software| format!("{} {}", software.name, software.version)),
            seed: Some(self.seed),
            strict,
            ssins_shown: self.ssins_shown,
            left_out: suite.scenarios.iter().filter(is_left_out).count(),
            stopped: (to_do > 0)
                .then(|| format!("the tester has {} still to do.", counted(to_do, "scenario"))),
            cases: entries
                .iter()
                .map(|(entry, scenario)| self.case(entry, scenario, strict))
                .collect(),
            ..begun(Evidence::Guided, base_url, suite, tester)
        };
        let (own, all) = (entries.len(), suite.scenarios.len());
        results.notes.push(format!(
            "The round has {own} of the suite's {all} scenarios. An adapter can run them all."
        ));
        if self.suite_hash != suite.info.hash {
            results
                .notes
                .push("The round was begun with another version of the suite.".to_owned());
        }
        results.judged()
    }

    /// Returns the last attempt that passed or failed, so that skipping cannot undo a failure.
    fn case(&self, entry: &Entry, scenario: &Case, strict: bool) -> CaseResult {
        let made = entry.attempts.iter().filter(|attempt| !attempt.is_empty());
        let mut attempts: Vec<_> = made
            .map(|attempt| self.attempt(attempt, scenario, strict))
            .collect();
        let is_conclusive =
            |attempt: &CaseResult| matches!(attempt.outcome, Outcome::Passed | Outcome::Failed);
        let is_finished = |attempt: &CaseResult| !attempt.not_run;
        let deciding = (0..attempts.len())
            .max_by_key(|at| (is_conclusive(&attempts[*at]), is_finished(&attempts[*at])));
        let mut case = deciding.map_or_else(
            || self.attempt(&[], scenario, strict),
            |at| attempts.remove(at),
        );
        case.other_attempts = attempts;
        case
    }

    fn attempt(&self, attempt: &[Done], scenario: &Case, strict: bool) -> CaseResult {
        let steps: Vec<_> = attempt.iter().map(|done| done.result.clone()).collect();
        let held: Vec<_> = attempt.iter().flat_map(|done| &done.held).collect();
        let unproven: Vec<_> = attempt
            .iter()
            .flat_map(|done| done.unproven.clone())
            .collect();
        let unsupported: Vec<_> = calls(scenario)
            .iter()
            .filter_map(|call| self.lacking(call))
            .collect();
        let mut result = result_of(scenario, steps, &held, &unproven, &unsupported, strict);
        let has = |ending| attempt.iter().any(|done| done.ending == ending);
        let skip = if result.outcome != Outcome::Passed {
            None
        } else if self.next_call(scenario, attempt).is_some() {
            result = CaseResult {
                steps: result.steps,
                ..not_run(scenario, "the tester has not done it yet")
            };
            None
        } else if attempt.is_empty() {
            Some(lacks(&unsupported))
        } else if has(Ending::Skipped) {
            Some("the tester skipped it".to_owned())
        } else {
            has(Ending::NotShown)
                .then(|| "the tester states that the software does not show this".to_owned())
        };
        if let Some(reason) = skip {
            for entry in &mut result.unproven {
                entry.reason.clone_from(&reason);
            }
            (result.outcome, result.reason) = (Outcome::Skipped, Some(reason));
        }
        result.duration_ms = attempt.iter().map(|done| done.duration_ms).sum();
        result
    }
}
