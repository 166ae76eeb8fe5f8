//! Keeps other processes away from this run's patients, through lock files in the state folder.

use std::time::Duration;

use anyhow::Result;

use super::journal::Journal;
use super::log::RunLog;
use super::patients::Patients;
use super::stop::StopSignal;
use crate::transport::config::BaseUrl;

const POLL_INTERVAL: Duration = Duration::from_millis(25);

pub struct RunLocks<'a> {
    pub base_url: &'a BaseUrl,
    pub patients: &'a Patients,
    pub stop: &'a StopSignal,
    pub log: &'a RunLog,
    /// Whether the run may send the writes that finish a killed run's work.
    pub may_write: bool,
}

impl RunLocks<'_> {
    /// Locks the actors' patients until the process ends, and takes over any state that a killed run did not restore.
    pub async fn lock_patients<'n>(
        &self,
        actors: impl IntoIterator<Item = &'n str>,
        waiting: impl Fn(&str),
    ) -> Result<()> {
        let needed = self.patients.of_actors(actors);
        // The other patients come last, and are locked only to finish a killed run's work.
        let others = self.patients.all().iter();
        let others = others.filter(|(ssin, _)| !needed.contains_key(ssin));
        for (ssin, patient) in needed.clone().into_iter().chain(others) {
            let journal = Journal::open(self.base_url, ssin.as_str())?;
            let subject = format!("the patient of `{}`", patient.actor);
            // A lock is taken only once, because Windows refuses it to the handle that already holds it.
            if needed.contains_key(ssin) {
                if !self
                    .wait_for(&journal, &subject, || waiting(&patient.actor))
                    .await?
                {
                    break;
                }
            } else if !self.may_write || journal.read()?.is_none() || !journal.try_lock()? {
                continue;
            }
            tracing::info!("locked {subject} against other runs");
            if let Some(state) = journal
                .read()?
                .filter(|_| self.may_write && self.patients.is_restorable(ssin))
            {
                self.log.note(format!(
                    "An earlier run ended without restoring {subject}; this run took that over."
                ));
                *patient.original_state.lock() = Some(state);
            }
            patient.journal.get_or_init(|| journal);
        }
        Ok(())
    }

    pub async fn lock_target(&self) -> Result<()> {
        let journal = Journal::open(self.base_url, "")?;
        self.wait_for(&journal, "the target", || ()).await?;
        self.patients.target_lock.get_or_init(|| journal);
        Ok(())
    }

    /// Waits for the lock, and calls `waiting` once if it is not free. Returns false if the run is stopped first.
    async fn wait_for(
        &self,
        journal: &Journal,
        subject: &str,
        waiting: impl FnOnce(),
    ) -> Result<bool> {
        let mut waiting = Some(waiting);
        while !journal.try_lock()? {
            if let Some(waiting) = waiting.take() {
                tracing::info!("waiting for another run's lock on {subject}");
                waiting();
            }
            let pause = tokio::time::sleep(POLL_INTERVAL);
            if self.stop.unless_stopped(pause).await.is_err() {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
