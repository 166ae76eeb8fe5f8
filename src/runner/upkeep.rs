//! Leaves test patients as they were found: notes their state before the first write, and restores it at the end.

use std::sync::atomic::Ordering;

use futures_util::future::BoxFuture;
use tracing::Instrument;

use super::context::RunContext;
use super::journal::Journal;
use super::patients::{PatientSet, TestPatient};
use super::running_case::{Halt, RunningCase};
use super::write_guard::{WriteGuard, WriteRefusal};
use super::{changed, tries};
use crate::results::{Finding, Phase, Severity, StepResult};
use crate::suite::{Restorer, to_value};
use crate::transport::http::HttpRequest;

pub struct Upkeep<'a> {
    context: &'a RunContext,
}

impl WriteGuard for Upkeep<'_> {
    fn prepare_write<'a>(
        &'a self,
        request: &'a HttpRequest,
        actor: Option<&'a str>,
    ) -> BoxFuture<'a, Result<(), WriteRefusal>> {
        Box::pin(async move {
            let mut affected = self.context.patients.named_in(request);
            for (method, actor) in affected.values().flat_map(|it| &it.forbidden_methods) {
                if request.method.as_str() == method {
                    return Err(WriteRefusal::Forbidden(format!(
                        "{method} is never sent for the patient of `{actor}`"
                    )));
                }
            }
            affected.extend(self.context.patients.of_actors(actor));
            let noted = self.note_states(affected).await;
            noted.map_err(WriteRefusal::StateNotNoted)
        })
    }
}

impl<'a> Upkeep<'a> {
    pub fn new(context: &'a RunContext) -> Self {
        Self { context }
    }

    /// Notes the state of each patient whose state is not noted yet. On a failure, it returns the steps that ran.
    pub async fn note_states(&self, patients: PatientSet<'_>) -> Result<(), Vec<StepResult>> {
        for (ssin, patient) in patients {
            if let Some(restorer) = self.context.patients.restorer(ssin)
                && patient.original_state.lock().is_none()
            {
                // The future is boxed, or its large state would be a part of every case's future.
                let noting = Box::pin(self.note_state(restorer, patient));
                noting.instrument(tracing::info_span!("note")).await?;
            }
        }
        Ok(())
    }

    async fn note_state(
        &self,
        restorer: &Restorer,
        patient: &TestPatient,
    ) -> Result<(), Vec<StepResult>> {
        let mut running = RunningCase::for_upkeep(self.context, &restorer.note, Phase::SetUp);
        let halt = tries::run(&mut running).await;
        let state = running.scope.get("state");
        let saved = match (halt, state.and_then(|it| serde_json::to_value(it).ok())) {
            (Some(Halt::Failed), _) => return Err(running.results),
            (_, None) if running.first_deviation().is_some() => return Err(running.results),
            (_, None) => Err(anyhow::anyhow!("the steps of `note` set no `state`")),
            (_, Some(state)) => {
                let journal = patient.journal.get();
                journal
                    .map_or(Ok(()), |journal| {
                        journal.write(&state, &self.context.target.base_url, &restorer.actor)
                    })
                    .map(|()| state)
            }
        };
        match saved {
            Ok(state) => *patient.original_state.lock() = Some(state),
            Err(error) => {
                let finding = Finding::new(Severity::Error, format!("{error:#}"));
                running.record_finding("note the state", finding);
                return Err(running.results);
            }
        }
        self.context.log.add_upkeep_steps(running.results);
        self.save_checkpoint();
        Ok(())
    }

    fn save_checkpoint(&self) {
        if let Some(save) = self.context.checkpoint.get() {
            save(changed::lines(self.context, &changed::noted(self.context)));
        }
    }

    /// Restores each patient that a write may have changed, and notes those for whom that fails.
    pub async fn restore_patients(&self) {
        for (ssin, patient) in self.context.patients.all() {
            let original = patient.original_state.lock().take();
            let (Some(original), Some(restorer)) = (original, self.context.patients.restorer(ssin))
            else {
                continue;
            };
            let restoring = self.restore(restorer, patient, &original);
            let failure = restoring.instrument(tracing::info_span!("restore")).await;
            // A write that arrives late may undo what was just restored, so the noted state stays on disk.
            match failure.or_else(|| patient.pending_write.get().cloned()) {
                Some(cause) => drop(patient.failed_restoring.set((original, cause))),
                None => {
                    if let Some(Err(error)) = patient.journal.get().map(Journal::clear) {
                        self.context.log.note(format!("{error:#}"));
                    }
                    self.save_checkpoint();
                }
            }
        }
    }

    /// Runs the steps that restore one patient. Returns the cause if they did not succeed.
    async fn restore(
        &self,
        restorer: &Restorer,
        patient: &TestPatient,
        original: &serde_json::Value,
    ) -> Option<String> {
        let mut running = RunningCase::for_upkeep(self.context, &restorer.restore, Phase::CleanUp);
        running.scope.set("found", to_value(original));
        let halt = tries::run(&mut running).await;
        let steps = self.context.log.add_upkeep_steps(running.results);
        // A finding with a deviation is reported as that deviation. The others are about this patient.
        let findings = steps.iter().flat_map(|step| &step.findings);
        let findings = findings.filter(|it| it.deviation.is_none());
        let failure = findings.clone().find(|it| it.severity != Severity::Warning);
        let cause = failure
            .map(Finding::summary)
            .or(halt.map(|halt| match halt {
                Halt::Skipped(reason) => reason,
                Halt::Failed => "a wrong answer ended the steps that restore it".to_owned(),
            }));
        for finding in findings.filter(|_| cause.is_none()) {
            patient.is_restored_in_part.store(true, Ordering::Relaxed);
            self.context.log.note(format!(
                "About the patient of `{}`: {}",
                restorer.actor, finding.message
            ));
        }
        cause
    }
}
