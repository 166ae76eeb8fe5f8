//! The end of a run: each patient is brought back, or named.

use std::sync::atomic::Ordering;

use indexmap::IndexMap;

use super::Session;
use super::journal::Journal;
use super::step::{Halt, Runner};
use crate::results::{Deviation, Finding, Phase, Severity};
use crate::suite::{Restorer, to_value};
use crate::sync::locked;

impl Session {
    /// Brings back each patient that a write may have changed.
    pub(super) async fn restore_patients(&self) {
        for (ssin, patient) in &self.patients.all {
            let (Some(found), Some(restorer)) =
                (locked(&patient.found).take(), self.restorer(ssin))
            else {
                continue;
            };
            // A late write may undo what was just put back, so the noted state is kept.
            let doubt = || patient.unsettled.get().cloned();
            match self.restore(restorer, &found).await.or_else(doubt) {
                Some(cause) => {
                    self.unrestored(patient, format!(
                        "the patient of `{}` may not be as found ({found}): {cause}; the next run tries again",
                        restorer.actor
                    ));
                }
                None => {
                    if let Some(Err(error)) = patient.journal.get().map(Journal::clear) {
                        self.note(format!("{error:#}"));
                    }
                }
            }
        }
    }

    /// A line for each cause for which patients may have been left changed, and have not been named yet.
    pub(super) fn left_changed(&self, deviations: &[Deviation]) -> Vec<String> {
        let Some(model) = &self.model else {
            return Vec::new();
        };
        let kept = Vec::from_iter(self.patients.all.keys().filter(|it| self.is_kept(it)));
        let mut by_cause: IndexMap<String, Vec<String>> = IndexMap::new();
        for left in model.left_changed(deviations, &kept) {
            if let Some(patient) = self.patients.all.get(&left.patient)
                && !patient.is_named.swap(true, Ordering::Relaxed)
            {
                let actor = format!("`{}`", patient.actor);
                by_cause.entry(left.cause).or_default().push(actor);
            }
        }
        let line = |(cause, actors): (String, Vec<String>)| {
            let noun = if actors.len() == 1 {
                "patient"
            } else {
                "patients"
            };
            format!(
                "the {noun} of {} may not be as found: {cause}",
                actors.join(", ")
            )
        };
        by_cause.into_iter().map(line).collect()
    }

    /// Why the steps did not bring the patient back.
    async fn restore(&self, restorer: &Restorer, found: &serde_json::Value) -> Option<String> {
        let mut runner = Runner::for_upkeep(self, &restorer.restore, Phase::CleanUp);
        runner.scope.set("found", to_value(found));
        let halt = runner.run_tries().await;
        let steps = self.redactor.clean(runner.results);
        // A deviation is the service's, and is reported as such. The rest is about this patient.
        let findings = steps.iter().flat_map(|step| &step.findings);
        let findings = findings.filter(|it| it.deviation.is_none());
        let trouble = findings.clone().find(|it| it.severity != Severity::Warning);
        let cause = trouble
            .map(Finding::summary)
            .or(halt.map(|halt| match halt {
                Halt::Skip(reason) => reason,
                Halt::Trouble => "a wrong answer ended the steps that restore it".to_owned(),
            }));
        for finding in findings.filter(|_| cause.is_none()) {
            self.note(format!(
                "About the patient of `{}`: {}",
                restorer.actor, finding.message
            ));
        }
        self.log().upkeep.extend(steps);
        cause
    }
}
