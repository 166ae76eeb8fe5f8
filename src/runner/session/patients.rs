//! The test patients of a run: who they are, who can restore them, and which case is using them.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, OnceLock};

use anyhow::{Result, ensure};
use parking_lot::Mutex;
use serde_json::Value as Json;
use tokio::sync::MutexGuard;

use super::{Journal, Session};
use crate::results::ssin::Ssin;
use crate::suite::{Case, Restorer, Suite};
use crate::transport::config::Target;
use crate::transport::http::{HttpRequest, named_ssins};

/// Some of the test patients. They are sorted, so everyone locks them in the same order and none deadlocks.
pub type PatientSet<'a> = BTreeMap<&'a Ssin, &'a TestPatient>;

pub struct Patients {
    target: Arc<Target>,
    by_ssin: BTreeMap<Ssin, TestPatient>,
    /// A case holds this while it waits for its patients, so that no later case overtakes it.
    queue: tokio::sync::Mutex<()>,
    /// The lock on the whole target, for processes that take turns on it.
    pub target_lock: OnceLock<Journal>,
}

#[derive(Default)]
pub struct TestPatient {
    /// The first actor that speaks for the patient.
    pub actor: String,
    /// Each method that must never be sent for the patient, with the actor whose role says so.
    pub forbidden: Vec<(String, String)>,
    in_use: tokio::sync::Mutex<()>,
    /// The patient's file in the state folder, once this run holds its lock.
    pub journal: OnceLock<Journal>,
    /// The state to restore. It is noted before the first write.
    pub original_state: Mutex<Option<Json>>,
    /// Describes a write that timed out, and that the service may still carry out.
    pub pending_write: OnceLock<String>,
    /// The method of a write that may have changed a patient whom no actor can restore.
    pub irreversible_write: OnceLock<String>,
    /// The state that could not be put back, and why.
    pub failed_restoring: OnceLock<(Json, String)>,
    /// The steps that restored the patient warned of something that they cannot put back.
    pub is_restored_in_part: AtomicBool,
}

impl Patients {
    pub fn new(suite: &Suite, target: Arc<Target>) -> Result<Self> {
        check_actors(suite, &target)?;
        let mut by_ssin = BTreeMap::new();
        for (actor, ssin) in target.patients() {
            let patient = by_ssin.entry(ssin.clone()).or_insert_with(|| TestPatient {
                actor: actor.to_owned(),
                ..TestPatient::default()
            });
            let role = suite.actors.get(actor);
            let methods = role.into_iter().flat_map(|role| role.never.iter());
            let forbidden = methods.map(|method| (method.to_uppercase(), actor.to_owned()));
            patient.forbidden.extend(forbidden);
        }
        Ok(Self {
            target,
            by_ssin,
            queue: tokio::sync::Mutex::default(),
            target_lock: OnceLock::new(),
        })
    }

    pub fn all(&self) -> impl Iterator<Item = (&Ssin, &TestPatient)> {
        self.by_ssin.iter()
    }

    pub fn of_actors<'a>(&self, actors: impl IntoIterator<Item = &'a str>) -> PatientSet<'_> {
        let patient = |actor| self.by_ssin.get_key_value(self.target.patient_of(actor)?);
        actors.into_iter().filter_map(patient).collect()
    }

    pub fn of_case(&self, case: &Case) -> PatientSet<'_> {
        self.of_actors(case.actors.iter().map(String::as_str))
    }

    /// Returns the test patients whose SSIN is in the request's path, query or body.
    pub fn named_in(&self, request: &HttpRequest) -> PatientSet<'_> {
        let patient = |ssin| self.by_ssin.get_key_value(&ssin);
        let ssins = named_ssins(request).into_iter();
        ssins.filter_map(patient).collect()
    }

    pub fn first_named_in(&self, request: &HttpRequest) -> Option<&Ssin> {
        self.named_in(request).into_keys().next()
    }

    /// Waits until no other case uses this case's patients. They stay locked until the guards are dropped.
    pub async fn lock_for(&self, case: &Case) -> Vec<MutexGuard<'_, ()>> {
        let (patients, mut guards) = (self.of_case(case), Vec::new());
        if !patients.is_empty() {
            let _place = self.queue.lock().await;
            for patient in patients.into_values() {
                guards.push(patient.in_use.lock().await);
                tracing::debug!("locked the patient of `{}` for this case", patient.actor);
            }
        }
        guards
    }
}

/// Which actor speaks for a patient. That depends on whose token still works.
impl Session {
    /// Returns an actor that can note and restore the patient. One whose token still works is preferred.
    pub fn restorer(&self, ssin: &Ssin) -> Option<&Restorer> {
        let restorers = self.suite.restorers.as_ref()?.iter();
        let able =
            restorers.filter(|restorer| self.target.patient_of(&restorer.actor) == Some(ssin));
        able.min_by_key(|restorer| self.token_failure(&restorer.actor).is_some())
    }

    pub fn is_restorable(&self, ssin: &Ssin) -> bool {
        self.restorer(ssin).is_some()
    }

    /// Returns an actor whose token can read the patient.
    pub fn reader_of(&self, ssin: &Ssin) -> Option<&str> {
        if let Some(restorer) = self.restorer(ssin) {
            return Some(&restorer.actor);
        }
        let mut actors = self.target.patients();
        let (actor, _) =
            actors.find(|(actor, own)| *own == ssin && self.target.has_token(actor))?;
        Some(actor)
    }

    /// Returns the patients whose reads show whether the service is there, each with its actor, and
    /// `first` before the others. A gateway refuses other actors by itself, so they are a last resort.
    pub fn readers(&self, first: Option<&Ssin>) -> Vec<(&str, &Ssin)> {
        let ssins = self.patients.by_ssin.keys();
        let readers = ssins.filter_map(|ssin| Some((self.reader_of(ssin)?, ssin)));
        let working = readers.filter(|(actor, _)| self.token_failure(actor).is_none());
        let (mut readers, others): (Vec<_>, _) =
            working.partition(|(_, ssin)| self.is_restorable(ssin));
        if readers.is_empty() {
            readers = others;
        }
        readers.sort_by_key(|(_, ssin)| Some(*ssin) != first);
        readers
    }
}

/// Checks that each configured actor has the patient that its role in the suite needs.
fn check_actors(suite: &Suite, target: &Target) -> Result<()> {
    let restorers = suite.restorers.iter().flatten();
    for (name, role) in &suite.actors {
        let Some(actor) = target.actors.get(name) else {
            continue;
        };
        ensure!(
            actor.patient.is_some() || !role.needs_patient,
            "the actor `{name}` has no patient; add `patient:` with a test patient's SSIN to it in the configuration"
        );
        if role.never.is_empty() || actor.patient.is_none() {
            continue;
        }
        for restorer in restorers.clone() {
            ensure!(
                target.patient_of(&restorer.actor) != actor.patient.as_ref(),
                "`{name}` and `{}` have the same patient, but the suite changes the one and must never change the other; give `{name}` a test patient of its own, or remove it",
                restorer.actor
            );
        }
    }
    Ok(())
}
