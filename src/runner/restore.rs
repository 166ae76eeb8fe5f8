//! Leaves test patients as they were found. It notes their state before the first write, restores it
//! at the end, and names each patient for whom that may have failed. No other code reports that.

use std::sync::atomic::Ordering;

use anyhow::Context;
use futures_util::future::BoxFuture;
use indexmap::IndexMap;
use serde_json::Value as Json;
use tracing::{Instrument, info_span};

use super::context::{Journal, PatientSet, RunContext, TestPatient};
use super::steps::{self, Halt, RunningCase, WriteGuard, WriteRefusal};
use crate::results::{Deviation, Finding, Phase, Severity, StepResult};
use crate::suite::{Restorer, to_value};
use crate::transport::http::HttpRequest;

/// A patient who may still be changed.
pub struct ChangedPatient {
    pub actor: String,
    /// The state to put back, if it was noted.
    original: Option<Json>,
    cause: String,
}

impl WriteGuard for RunContext {
    fn prepare_write<'a>(
        &'a self,
        request: &'a HttpRequest,
        actor: Option<&'a str>,
    ) -> BoxFuture<'a, Result<(), WriteRefusal>> {
        Box::pin(async move {
            let mut affected = self.patients.named_in(request);
            for (method, actor) in affected.values().flat_map(|patient| &patient.forbidden) {
                if request.method.as_str() == method {
                    let reason = format!("{method} is never sent for the patient of `{actor}`");
                    return Err(WriteRefusal::Forbidden(reason));
                }
            }
            // A service may wrongly carry out the write for the token's patient.
            affected.extend(self.patients.of_actors(actor));
            let noted = note_states(self, affected).await;
            noted.map_err(WriteRefusal::StateNotNoted)
        })
    }
}

/// Notes the state of each patient whose state is not noted yet. On a failure, it returns the steps that ran.
pub async fn note_states(
    context: &RunContext,
    patients: PatientSet<'_>,
) -> Result<(), Vec<StepResult>> {
    for (ssin, patient) in patients {
        if let Some(restorer) = context.patients.restorer(ssin)
            && patient.original_state.lock().is_none()
        {
            // The future is boxed, or its large state would be a part of every case's future.
            let noting = Box::pin(note_state(context, restorer, patient));
            noting.instrument(info_span!("note")).await?;
        }
    }
    Ok(())
}

async fn note_state(
    context: &RunContext,
    restorer: &Restorer,
    patient: &TestPatient,
) -> Result<(), Vec<StepResult>> {
    let mut running = RunningCase::new(context, &restorer.note, None);
    let halt = steps::run(&mut running).await;
    let state = running.progress.scope.get("state");
    let state = state.and_then(|state| serde_json::to_value(state).ok());
    // In these two cases, the steps already say what went wrong.
    if matches!(halt, Some(Halt::Failed)) || state.is_none() && running.first_deviation().is_some()
    {
        return Err(running.results);
    }
    let save = || {
        let state = state.context("the steps of `note` set no `state`")?;
        if let Some(journal) = patient.journal.get() {
            journal.write(&state, &context.target.base_url, &restorer.actor)?;
        }
        *patient.original_state.lock() = Some(state);
        anyhow::Ok(())
    };
    if let Err(error) = save() {
        let finding = Finding::new(Severity::Error, format!("{error:#}"));
        running.record_finding("note the state", finding);
        return Err(running.results);
    }
    let steps = context.redactor.clean(running.results);
    context.restore_steps.lock().extend(steps);
    save_checkpoint(context);
    Ok(())
}

fn save_checkpoint(context: &RunContext) {
    if let Some(save) = context.checkpoint.get() {
        save(describe(context, &noted_on_disk(context)));
    }
}

/// Restores each patient that a write may have changed, and notes those for whom that fails.
pub async fn restore_all(context: &RunContext) {
    for (ssin, patient) in context.patients.all() {
        let original = patient.original_state.lock().take();
        let (Some(original), Some(restorer)) = (original, context.patients.restorer(ssin)) else {
            continue;
        };
        let restoring = restore(context, restorer, patient, &original);
        let failure = restoring.instrument(info_span!("restore")).await;
        // A write that arrives late may undo what was just restored, so the noted state stays on disk.
        if let Some(cause) = failure.or_else(|| patient.pending_write.get().cloned()) {
            let _ = patient.failed_restoring.set((original, cause));
            continue;
        }
        if let Some(Err(error)) = patient.journal.get().map(Journal::clear) {
            context.note(format!("{error:#}"));
        }
        save_checkpoint(context);
    }
}

/// Runs the steps that restore one patient. Returns the cause if they did not succeed.
async fn restore(
    context: &RunContext,
    restorer: &Restorer,
    patient: &TestPatient,
    original: &Json,
) -> Option<String> {
    let mut running = RunningCase::new(context, &restorer.restore, None);
    running.phase = Phase::CleanUp;
    // The first read must allow for the last write of any case.
    running.last_write = context.observed.lock().last_write;
    running.progress.scope.set("found", to_value(original));
    let halt = steps::run(&mut running).await;
    let steps = context.redactor.clean(running.results);
    context.restore_steps.lock().extend_from_slice(&steps);
    // A finding with a deviation is reported as that deviation. The others are about this patient.
    let findings = steps.iter().flat_map(|step| &step.findings);
    let findings = findings.filter(|finding| finding.deviation.is_none());
    let (warnings, failures): (Vec<_>, Vec<_>) =
        findings.partition(|finding| finding.severity == Severity::Warning);
    match (failures.first(), halt) {
        (Some(failure), _) => Some(failure.summary()),
        (_, Some(Halt::Skipped(reason))) => Some(reason),
        (_, Some(Halt::Failed)) => Some("a wrong answer ended the steps that restore it".into()),
        (None, None) => {
            for Finding { message, .. } in warnings {
                patient.is_restored_in_part.store(true, Ordering::Relaxed);
                let actor = &restorer.actor;
                context.note(format!("About the patient of `{actor}`: {message}"));
            }
            None
        }
    }
}

/// Returns the patients whom this run could not restore, and those that an earlier run left.
pub fn unrestored(context: &RunContext, deviations: &[Deviation]) -> Vec<ChangedPatient> {
    let patients = &context.patients;
    let ssins = patients.all().map(|(ssin, _)| ssin);
    let restorable: Vec<_> = ssins.filter(|ssin| patients.is_restorable(ssin)).collect();
    let by_model = match &context.model {
        Some(model) => model.left_changed(deviations, &restorable),
        None => Vec::new(),
    };
    let mut changed = Vec::new();
    for (ssin, patient) in patients.all() {
        let (original, cause) = if let Some((original, cause)) = patient.failed_restoring.get() {
            let help = "put that state back by hand, or run again with the same state folder";
            (Some(original.clone()), format!("{cause}; {help}"))
        } else if let Some(method) = patient.irreversible_write.get() {
            let help = "no configured actor can undo that";
            (None, format!("a {method} may have changed it, and {help}"))
        } else if let Some(left) = by_model.iter().find(|left| left.patient == *ssin) {
            (None, left.cause.clone())
        } else {
            continue;
        };
        changed.push(ChangedPatient {
            actor: patient.actor.clone(),
            original,
            cause,
        });
    }
    // A state that this run failed to restore is still on disk too, and is named only once.
    let mut earlier = noted_on_disk(context);
    earlier.retain(|left| {
        let mut named = changed.iter().filter(|known| known.original.is_some());
        named.all(|known| known.actor != left.actor)
    });
    changed.extend(earlier);
    changed
}

/// Returns the patients whose noted state is on disk, unless another run is still working on them.
pub fn noted_on_disk(context: &RunContext) -> Vec<ChangedPatient> {
    if context.options.is_embedded {
        return Vec::new();
    }
    let patients = context.patients.all();
    let patients = patients.map(|(ssin, patient)| (ssin, &*patient.actor, patient.journal.get()));
    let leftovers = Journal::leftovers(&context.target.base_url, patients).into_iter();
    let changed = leftovers.map(|left| ChangedPatient {
        actor: left.actor,
        original: Some(left.state),
        cause: format!(
            "a run noted that state and has not put it back; `consent-check run` with that actor does so, or do it by hand and remove {} from the state folder",
            left.file
        ),
    });
    changed.collect()
}

/// Returns one redacted line for each cause.
pub fn describe(context: &RunContext, changed: &[ChangedPatient]) -> Vec<String> {
    let mut by_cause: IndexMap<String, Vec<String>> = IndexMap::new();
    for patient in changed {
        let state = patient.original.as_ref().map(|state| format!(" ({state})"));
        let cause = format!("{}: {}", state.unwrap_or_default(), patient.cause);
        let actors = by_cause.entry(cause).or_default();
        actors.push(format!("`{}`", patient.actor));
    }
    let lines = by_cause.into_iter().map(|(cause, actors)| {
        let plural = if actors.len() == 1 { "" } else { "s" };
        let actors = actors.join(", ");
        format!("the patient{plural} of {actors} may not be as found{cause}")
    });
    context.redactor.clean(lines.collect())
}
