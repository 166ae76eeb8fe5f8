//! Leaves test patients as they were found: notes their state before the first write, and restores it at the end.

use std::sync::atomic::Ordering;

use futures_util::future::BoxFuture;
use indexmap::IndexMap;
use tracing::Instrument;

use super::context::RunContext;
use super::journal::Journal;
use super::patients::{PatientSet, TestPatient};
use super::running_case::{Halt, RunningCase};
use super::tries::Tries;
use super::write_guard::{WriteGuard, WriteRefusal};
use crate::http::HttpRequest;
use crate::results::{Deviation, Finding, Phase, Severity, StepResult};
use crate::suite::{Restorer, to_value};
use crate::sync::locked;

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
                && locked(&patient.original_state).is_none()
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
        let halt = Tries::new(&mut running).run().await;
        let state = running.scope.get("state");
        let saved = match (halt, state.and_then(|it| serde_json::to_value(it).ok())) {
            (Some(Halt::Failed), _) => return Err(running.results),
            (_, None) if running.first_deviation().is_some() => return Err(running.results),
            (_, None) => Err(anyhow::anyhow!("the steps of `note` set no `state`")),
            (_, Some(state)) => {
                let journal = patient.journal.get();
                journal
                    .map_or(Ok(()), |it| it.write(&state))
                    .map(|()| state)
            }
        };
        match saved {
            Ok(state) => *locked(&patient.original_state) = Some(state),
            Err(error) => {
                let finding = Finding::new(Severity::Error, format!("{error:#}"));
                running.record_finding("note the state", finding);
                return Err(running.results);
            }
        }
        self.context.log.add_upkeep_steps(running.results);
        Ok(())
    }

    /// Restores each patient that a write may have changed, and reports those for whom that fails.
    pub async fn restore_patients(&self) {
        for (ssin, patient) in self.context.patients.all() {
            let original = locked(&patient.original_state).take();
            let (Some(original), Some(restorer)) = (original, self.context.patients.restorer(ssin))
            else {
                continue;
            };
            let restoring = self.restore(restorer, &original);
            let failure = restoring.instrument(tracing::info_span!("restore")).await;
            // A write that arrives late may undo what was just restored, so the noted state stays on disk.
            match failure.or_else(|| patient.pending_write.get().cloned()) {
                Some(cause) => {
                    let line = format!(
                        "the patient of `{}` may not be as found ({original}): {cause}; the next run tries again",
                        restorer.actor
                    );
                    patient.report_unrestored(&self.context.log, line);
                }
                None => {
                    if let Some(Err(error)) = patient.journal.get().map(Journal::clear) {
                        self.context.log.note(format!("{error:#}"));
                    }
                }
            }
        }
    }

    /// Runs the steps that restore one patient. Returns the cause if they did not succeed.
    async fn restore(&self, restorer: &Restorer, original: &serde_json::Value) -> Option<String> {
        let mut running = RunningCase::for_upkeep(self.context, &restorer.restore, Phase::CleanUp);
        running.scope.set("found", to_value(original));
        let halt = Tries::new(&mut running).run().await;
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
            self.context.log.note(format!(
                "About the patient of `{}`: {}",
                restorer.actor, finding.message
            ));
        }
        cause
    }

    /// Asks the model which patients may have been left changed, and returns one line for each cause.
    /// Patients whom the report already names are left out.
    pub fn left_changed(&self, deviations: &[Deviation]) -> Vec<String> {
        let Some(model) = &self.context.model else {
            return Vec::new();
        };
        let patients = &self.context.patients;
        let restorable = Vec::from_iter(
            patients
                .all()
                .keys()
                .filter(|it| patients.is_restorable(it)),
        );
        let mut by_cause: IndexMap<String, Vec<String>> = IndexMap::new();
        for left in model.left_changed(deviations, &restorable) {
            if let Some(patient) = patients.all().get(&left.patient)
                && !patient.is_reported.swap(true, Ordering::Relaxed)
            {
                let actor = format!("`{}`", patient.actor);
                by_cause.entry(left.cause).or_default().push(actor);
            }
        }
        let line = |(cause, actors): (String, Vec<String>)| {
            let noun = match actors.len() {
                1 => "patient",
                _ => "patients",
            };
            format!(
                "the {noun} of {} may not be as found: {cause}",
                actors.join(", ")
            )
        };
        by_cause.into_iter().map(line).collect()
    }
}
