//! Test patients end as they began: one run and one case at a time, noted first, restored last.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, OnceLock};
use std::time::Duration;

use anyhow::Result;
use serde_json::Value as Json;

use super::Session;
use super::journal::Journal;
use super::step::{Halt, Runner};
use crate::config::Target;
use crate::http::{Attempt, FaultKind, HttpRequest, named_ssins};
use crate::results::{Finding, Phase, Severity, StepResult};
use crate::ssin::Ssin;
use crate::suite::{Case, Restorer, Suite};
use crate::sync::locked;

const LOCK_POLL: Duration = Duration::from_millis(25);

/// Sorted, so that all take their locks in the same order and none waits in a circle.
pub struct Patients {
    pub all: BTreeMap<Ssin, Patient>,
    /// Held by a case while it waits for its patients, so that no later case overtakes it.
    queue: tokio::sync::Mutex<()>,
    /// Held where processes take turns on a whole target.
    target_lock: OnceLock<Journal>,
}

#[derive(Default)]
pub struct Patient {
    /// The first actor that speaks for the patient.
    pub actor: String,
    /// Methods that an actor's role rules out, each with that actor.
    never: Vec<(String, String)>,
    in_use: tokio::sync::Mutex<()>,
    pub journal: OnceLock<Journal>,
    /// The state to bring back, once a write may have changed it.
    pub found: Mutex<Option<Json>>,
    /// Set by a write that may yet be carried out.
    pub unsettled: OnceLock<String>,
    /// The report already says that they may not be as found.
    pub is_named: AtomicBool,
}

/// Why a write may not be sent.
pub enum WriteRefusal {
    /// An actor's role rules it out.
    Never(String),
    /// The state could not be noted, so it could not be brought back. These steps tried.
    NotNoted(Vec<StepResult>),
}

impl Patients {
    pub fn of(suite: &Suite, target: &Target) -> Self {
        let mut all = BTreeMap::new();
        for (actor, ssin) in target.patients() {
            let patient = all.entry(ssin.clone()).or_insert_with(|| Patient {
                actor: actor.to_owned(),
                ..Patient::default()
            });
            let never = suite
                .actors
                .get(actor)
                .into_iter()
                .flat_map(|role| role.never.iter());
            patient
                .never
                .extend(never.map(|method| (method.to_uppercase(), actor.to_owned())));
        }
        Self {
            all,
            queue: tokio::sync::Mutex::default(),
            target_lock: OnceLock::new(),
        }
    }
}

impl Session {
    /// Makes sure that the actors have tokens, and waits until no other run uses their patients.
    /// `waiting` is told the actor whose patient is in use.
    pub async fn claim<'a>(
        &self,
        actors: impl IntoIterator<Item = &'a str>,
        waiting: impl Fn(&str),
    ) -> Result<()> {
        let actors: BTreeSet<&str> = actors.into_iter().collect();
        actors
            .iter()
            .filter(|actor| self.target.has_token(actor))
            .try_for_each(|actor| self.tokens.check(actor))?;
        if self.options.is_embedded {
            return Ok(());
        }
        self.tokens.keep_alive(actors.iter().copied());
        let needed = self.patients_of(actors);
        // The patients that are not needed come last, and are taken only to finish a killed run's work.
        let others = self
            .patients
            .all
            .iter()
            .filter(|(ssin, _)| !needed.contains_key(ssin));
        for (ssin, patient) in needed.clone().into_iter().chain(others) {
            let is_needed = needed.contains_key(ssin);
            let journal = Journal::open(&self.target.base_url, ssin.as_str())?;
            // One attempt that succeeds, no more: Windows refuses a lock to the handle that holds it.
            if is_needed {
                if !self.wait_for(&journal, || waiting(&patient.actor)).await? {
                    break;
                }
            } else if journal.read()?.is_none() || !journal.try_lock()? {
                continue;
            }
            if let Some(state) = journal.read()?.filter(|_| self.restorer(ssin).is_some()) {
                self.note(format!("An earlier run ended without restoring the patient of `{}`; this run took that over.", patient.actor));
                *locked(&patient.found) = Some(state);
            }
            patient.journal.get_or_init(|| journal);
        }
        Ok(())
    }

    /// Waits until no other process has called this for the target, so that together they keep its rate.
    pub async fn claim_target(&self) -> Result<()> {
        let journal = Journal::open(&self.target.base_url, "")?;
        self.wait_for(&journal, || ()).await?;
        self.patients.target_lock.get_or_init(|| journal);
        Ok(())
    }

    /// To be called before each write: notes the state of `actor`'s patient, and of those it names.
    pub async fn prepare_write(
        &self,
        call: &HttpRequest,
        actor: Option<&str>,
    ) -> Result<(), WriteRefusal> {
        let mut touched = self.named_in(call);
        for (method, actor) in touched.values().flat_map(|patient| &patient.never) {
            if call.method.as_str() == method {
                return Err(WriteRefusal::Never(format!(
                    "{method} is never sent for the patient of `{actor}`"
                )));
            }
        }
        touched.extend(self.patients_of(actor));
        self.note_states(touched)
            .await
            .map_err(WriteRefusal::NotNoted)
    }

    /// Notes each state that is not yet noted. The error is the steps that tried.
    pub(super) async fn note_states(
        &self,
        patients: BTreeMap<&Ssin, &Patient>,
    ) -> Result<(), Vec<StepResult>> {
        for (ssin, patient) in patients {
            if let Some(restorer) = self
                .restorer(ssin)
                .filter(|_| locked(&patient.found).is_none())
            {
                self.note_state(restorer, patient).await?;
            }
        }
        Ok(())
    }

    /// Says whether the write's outcome is unknown.
    pub(super) fn after_write(
        &self,
        call: &HttpRequest,
        attempt: &Attempt,
        is_mishap: bool,
        is_web_page: bool,
    ) -> bool {
        let (is_unknown, may_come_late, is_accepted) = match &attempt.outcome {
            Ok(answer) => (
                is_mishap && answer.status >= 500,
                is_mishap && answer.status == 504,
                // The model names the patient, unless a read shows that the page changed nothing.
                answer.status < 300 && !(is_web_page && self.model.is_some()),
            ),
            Err(fault) => (
                fault.may_have_arrived(),
                fault.kind == FaultKind::Timeout,
                false,
            ),
        };
        for (ssin, patient) in self.named_in(call) {
            let who = &patient.actor;
            if may_come_late {
                patient.unsettled.get_or_init(|| {
                    format!(
                        "a write for the patient of `{who}` timed out, and may still be carried out"
                    )
                });
            }
            if (is_unknown || is_accepted)
                && self.suite.upkeep.is_some()
                && self.restorer(ssin).is_none()
            {
                self.unrestored(patient, format!("the patient of `{who}` may have been changed by a {}, and no configured actor can undo that", call.method));
            }
        }
        is_unknown
    }

    pub(super) fn patients_of<'a>(
        &self,
        actors: impl IntoIterator<Item = &'a str>,
    ) -> BTreeMap<&Ssin, &Patient> {
        let ssins = actors
            .into_iter()
            .filter_map(|actor| self.target.patient_of(actor));
        ssins
            .filter_map(|ssin| self.patients.all.get_key_value(ssin))
            .collect()
    }

    pub(super) fn patients_in(&self, case: &Case) -> BTreeMap<&Ssin, &Patient> {
        self.patients_of(case.actors.iter().map(String::as_str))
    }

    /// Waits until the case has its patients to itself, which lasts until the guards are dropped.
    pub(super) async fn turns_for(&self, case: &Case) -> Vec<tokio::sync::MutexGuard<'_, ()>> {
        let (patients, mut turns) = (self.patients_in(case), Vec::new());
        if !patients.is_empty() {
            let _place = self.patients.queue.lock().await;
            for patient in patients.into_values() {
                turns.push(patient.in_use.lock().await);
            }
        }
        turns
    }

    /// Why the case cannot count on its patients' state.
    pub(super) fn unsettled(&self, case: &Case) -> Option<String> {
        self.patients_in(case)
            .values()
            .find_map(|patient| patient.unsettled.get().cloned())
    }

    /// The actor of a patient that the call names, but the case has not claimed.
    pub(super) fn unclaimed(&self, case: &Case, call: &HttpRequest) -> Option<&str> {
        let claimed = self.patients_in(case);
        let stray = self
            .named_in(call)
            .into_iter()
            .find(|(ssin, _)| !claimed.contains_key(ssin));
        stray.map(|(_, patient)| patient.actor.as_str())
    }

    pub(super) fn patient_named_in(&self, call: &HttpRequest) -> Option<&Ssin> {
        self.named_in(call).into_keys().next()
    }

    /// Whether an actor can set the patient up, and restore them.
    pub(super) fn is_kept(&self, ssin: &Ssin) -> bool {
        self.restorer(ssin).is_some()
    }

    /// An actor with a token, and the patient whose state it is to read after a doubtful call: the one that
    /// the call named, else one of the case's, else any.
    pub(super) fn reader_for<'a>(
        &'a self,
        named: Option<&Ssin>,
        case: &'a Case,
    ) -> Option<(&'a str, &'a Ssin)> {
        let readers = self
            .target
            .patients()
            .filter(|it| self.target.has_token(it.0));
        readers.min_by_key(|&(actor, ssin)| {
            let is_restorer = self.restorer(ssin).is_some_and(|it| it.actor == actor);
            let is_of_case = self.patients_of(case.actor.as_deref()).contains_key(ssin);
            (Some(ssin) != named, !is_of_case, !is_restorer)
        })
    }

    fn named_in(&self, call: &HttpRequest) -> BTreeMap<&Ssin, &Patient> {
        named_ssins(call)
            .iter()
            .filter_map(|ssin| self.patients.all.get_key_value(ssin))
            .collect()
    }

    /// An actor that can note and restore the patient, with a live token if there is a choice.
    pub(super) fn restorer(&self, ssin: &Ssin) -> Option<&Restorer> {
        let restorers = self.suite.upkeep.as_ref()?.restorers.iter();
        let able = restorers.filter(|it| self.patients_of([it.actor.as_str()]).contains_key(ssin));
        able.min_by_key(|it| self.trust.loss_of(&it.actor).is_some())
    }

    async fn note_state(
        &self,
        restorer: &Restorer,
        patient: &Patient,
    ) -> Result<(), Vec<StepResult>> {
        let mut runner = Runner::for_upkeep(self, &restorer.note, Phase::SetUp);
        let halt = runner.run_tries().await;
        let state = runner
            .scope
            .get("state")
            .and_then(|it| serde_json::to_value(it).ok());
        let saved = match (halt, state) {
            (Some(Halt::Trouble), _) => return Err(runner.results),
            (_, None) if runner.first_deviation().is_some() => return Err(runner.results),
            (_, None) => Err(anyhow::anyhow!("the steps of `note` set no `state`")),
            (_, Some(state)) => patient
                .journal
                .get()
                .map_or(Ok(()), |it| it.write(&state))
                .map(|()| state),
        };
        match saved {
            Ok(state) => *locked(&patient.found) = Some(state),
            Err(error) => {
                runner.record_finding(
                    "note the state",
                    Finding::new(Severity::Error, format!("{error:#}")),
                );
                return Err(runner.results);
            }
        }
        self.log()
            .upkeep
            .extend(self.redactor.clean(runner.results));
        Ok(())
    }

    /// False if the run was stopped first.
    async fn wait_for(&self, journal: &Journal, waiting: impl FnOnce()) -> Result<bool> {
        let mut waiting = Some(waiting);
        while !journal.try_lock()? {
            waiting.take().into_iter().for_each(|tell| tell());
            if self
                .unless_stopped(tokio::time::sleep(LOCK_POLL))
                .await
                .is_none()
            {
                return Ok(false);
            }
        }
        Ok(true)
    }

    pub(super) fn unrestored(&self, patient: &Patient, what: String) {
        patient.is_named.store(true, Ordering::Relaxed);
        self.log().unrestored.insert(self.redactor.clean(what));
    }
}
