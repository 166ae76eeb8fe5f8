//! Leaves test patients as they were found. It notes their state before the first write, restores it
//! at the end, and names each patient for whom that may have failed. No other code reports that.

use std::sync::atomic::Ordering;

use anyhow::Context;
use indexmap::IndexMap;
use serde_json::Value as Json;
use tracing::{Instrument, info_span};

use super::session::{ChangedPatient, Journal, PatientSet, Session, TestPatient};
use super::steps::{self, Halt, RunningCase};
use crate::results::ssin::Ssin;
use crate::results::{Deviation, Finding, Phase, Severity, StepResult};
use crate::suite::{Restorer, to_value};
use crate::transport::http::HttpRequest;

/// Why a write may not be sent.
pub enum WriteRefusal {
    /// An actor's role forbids this method for the patient. The text says which.
    Forbidden(String),
    /// These steps failed to note the patient's state, so it could not be restored after the write.
    StateNotNoted(Vec<StepResult>),
}

impl Session {
    /// Call this before each write. It notes the state of `actor`'s patient, and of any that the request names.
    pub async fn prepare_write(
        &self,
        request: &HttpRequest,
        actor: Option<&str>,
    ) -> Result<(), WriteRefusal> {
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
    }

    /// Returns a line for each patient whose state this run or an earlier one noted, and has not put back.
    pub fn not_put_back(&self) -> Vec<String> {
        describe(self, &self.noted_on_disk())
    }
}

/// Notes the state of each patient whose state is not noted yet. On a failure, it returns the steps that ran.
pub async fn note_states(
    session: &Session,
    patients: PatientSet<'_>,
) -> Result<(), Vec<StepResult>> {
    for (ssin, patient) in patients {
        if let Some(restorer) = session.restorer(ssin)
            && patient.original_state.lock().is_none()
        {
            // The future is boxed, or its large state would be a part of every case's future.
            let noting = Box::pin(note_state(session, restorer, patient));
            noting.instrument(info_span!("note")).await?;
        }
    }
    Ok(())
}

async fn note_state(
    session: &Session,
    restorer: &Restorer,
    patient: &TestPatient,
) -> Result<(), Vec<StepResult>> {
    let mut running = RunningCase::new(session, &restorer.note);
    running.is_noting_or_restoring = true;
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
            journal.write(&state, &session.target.base_url, &restorer.actor)?;
        }
        *patient.original_state.lock() = Some(state);
        anyhow::Ok(())
    };
    if let Err(error) = save() {
        let finding = Finding::new(Severity::Error, format!("{error:#}"));
        running.record_finding("note the state", finding);
        return Err(running.results);
    }
    let steps = session.redactor.clean(running.results);
    session.restore_steps.lock().extend(steps);
    save_checkpoint(session);
    Ok(())
}

fn save_checkpoint(session: &Session) {
    if let Some(save) = session.checkpoint.get() {
        save(session.not_put_back());
    }
}

/// Restores each patient that a write may have changed, and notes those for whom that fails.
pub async fn restore_all(session: &Session) {
    for (ssin, patient) in session.patients.all() {
        let original = patient.original_state.lock().take();
        let (Some(original), Some(restorer)) = (original, session.restorer(ssin)) else {
            continue;
        };
        let restoring = restore(session, restorer, patient, &original);
        let failure = restoring.instrument(info_span!("restore")).await;
        // A write that arrives late may undo what was just restored, so the noted state stays on disk.
        if let Some(cause) = failure.or_else(|| patient.pending_write.get().cloned()) {
            let _ = patient.failed_restoring.set((original, cause));
            continue;
        }
        if let Some(Err(error)) = patient.journal.get().map(Journal::clear) {
            session.note(format!("{error:#}"));
        }
        save_checkpoint(session);
    }
}

/// Runs the steps that restore one patient. Returns the cause if they did not succeed.
async fn restore(
    session: &Session,
    restorer: &Restorer,
    patient: &TestPatient,
    original: &Json,
) -> Option<String> {
    let mut running = RunningCase::new(session, &restorer.restore);
    (running.is_noting_or_restoring, running.phase) = (true, Phase::CleanUp);
    // The first read must allow for the last write of any case.
    running.last_write = session.observed.lock().last_write;
    running.progress.scope.set("found", to_value(original));
    let halt = steps::run(&mut running).await;
    let steps = session.redactor.clean(running.results);
    session.restore_steps.lock().extend_from_slice(&steps);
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
                session.note(format!("About the patient of `{actor}`: {message}"));
            }
            None
        }
    }
}

/// Returns the patients whom this run could not restore, and those that an earlier run left.
pub fn unrestored(session: &Session, deviations: &[Deviation]) -> Vec<ChangedPatient> {
    let by_model = |ssin: &Ssin| {
        let model = session.model.as_ref()?;
        model.left_changed(ssin.as_str(), session.is_restorable(ssin), deviations)
    };
    let mut changed = Vec::new();
    for (ssin, patient) in session.patients.all() {
        let (original, cause) = if let Some((original, cause)) = patient.failed_restoring.get() {
            let help = "put that state back by hand, or run again with the same state folder";
            (Some(original.clone()), format!("{cause}; {help}"))
        } else if let Some(method) = patient.irreversible_write.get() {
            let help = "no configured actor can undo that";
            (None, format!("a {method} may have changed it, and {help}"))
        } else if let Some(cause) = by_model(ssin) {
            (None, cause)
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
    let mut earlier = session.noted_on_disk();
    earlier.retain(|left| {
        let mut named = changed.iter().filter(|known| known.original.is_some());
        named.all(|known| known.actor != left.actor)
    });
    changed.extend(earlier);
    changed
}

/// Returns one redacted line for each cause.
pub fn describe(session: &Session, changed: &[ChangedPatient]) -> Vec<String> {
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
    session.redactor.clean(lines.collect())
}
