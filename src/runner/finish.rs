//! Makes the results of a run, at its end or while it is under way.

use super::{Session, restore};
use crate::results::{CaseResult, Evidence, Results, WaiverSubject};

impl Session {
    /// Restores the patients, and returns the run's results. The cases must be redacted already.
    pub async fn finish(&self, evidence: Evidence, cases: Vec<CaseResult>) -> Results {
        restore::restore_all(self).await;
        let mut results = self.results(evidence, cases);
        let changed = restore::unrestored(self, &results.deviations);
        if !changed.is_empty() {
            results.unrestored = restore::describe(self, &changed);
            results = results.judged();
        }
        self.remove_outdated_snapshots(&results);
        results
    }

    /// Returns the results to write at the start, which stay on disk if the process is killed.
    pub fn unfinished(&self, evidence: Evidence) -> Results {
        let results = self.results(evidence, Vec::new()).unfinished();
        self.redactor.with_all_names(results).judged()
    }

    /// Returns the results so far, with their deviations and verdict.
    pub fn results(&self, evidence: Evidence, cases: Vec<CaseResult>) -> Results {
        let mut waivers = self.target.waivers.to_vec();
        waivers.retain(|waiver| !self.suite.is_for_scenario(waiver));
        let mut left_out = 0;
        if evidence == Evidence::Suite {
            left_out = self.suite.cases.len().saturating_sub(cases.len());
        } else {
            // Only `run` has the cases that a waiver can name.
            waivers.retain(|waiver| matches!(waiver.subject, WaiverSubject::Deviation(_)));
        }
        let token_failure = || self.token_failures.lock().values().next().cloned();
        let stopped = self.stopped().or_else(token_failure);
        // These are read first, so that their locks are not held while the results are made.
        let notes = self.notes.lock().iter().cloned().collect();
        let restore_steps = self.restore_steps.lock().clone();
        let results = Results {
            started_at: self.started_at,
            partner: self.target.partner.clone(),
            openapi: self.openapi.as_ref().map(|file| file.usage.lock().clone()),
            strict: self.options.strict,
            ssins_shown: self.options.show_ssins,
            left_out,
            stopped: stopped.map(|reason| self.redactor.clean(reason)),
            notes,
            waivers: self.redactor.clean(waivers),
            checklist: self.suite.checklist.clone(),
            requirements: self.suite.requirements.clone(),
            restore_steps,
            record: self.record.lock().compacted(),
            cases,
            ..Results::begun(evidence, self.target_info(), self.suite.info.clone())
        };
        results.judged()
    }
}
