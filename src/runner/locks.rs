//! Keeps other processes away from this run's patients, through lock files in the state folder.

use std::collections::BTreeSet;
use std::time::Duration;

use anyhow::Result;

use super::session::{Journal, Session};
use crate::suite::Case;

const POLL_INTERVAL: Duration = Duration::from_millis(25);

impl Session {
    /// Checks that the actors have tokens, locks their patients until the process ends, and takes over any state that a
    /// killed run did not restore. If it has to wait, it calls `waiting` with the actor whose patient is in use.
    pub async fn claim<'a>(
        &self,
        actors: impl IntoIterator<Item = &'a str>,
        waiting: impl Fn(&str),
    ) -> Result<()> {
        let actors: BTreeSet<&str> = actors.into_iter().collect();
        for actor in actors.iter().filter(|actor| self.target().has_token(actor)) {
            self.tokens.check(actor)?;
        }
        if self.options.is_embedded {
            return Ok(());
        }
        self.tokens.keep_alive(actors.iter().copied());
        let (patients, may_write) = (&self.patients, !self.options.is_read_only);
        let needed = patients.of_actors(actors);
        // The other patients come last, and are locked only to finish a killed run's work.
        let others = patients
            .all()
            .filter(|(ssin, _)| !needed.contains_key(ssin));
        for (ssin, patient) in needed.clone().into_iter().chain(others) {
            let journal = Journal::open(&self.target.base_url, ssin.as_str())?;
            let subject = format!("the patient of `{}`", patient.actor);
            // A lock is taken only once, because Windows refuses it to the handle that already holds it.
            if needed.contains_key(ssin) {
                let announce = || waiting(&patient.actor);
                if !self.wait_for(&journal, &subject, announce).await? {
                    break;
                }
            } else if !may_write || journal.read()?.is_none() || !journal.try_lock()? {
                continue;
            }
            tracing::info!("locked {subject} against other runs");
            if let Some(state) = journal.read()?
                && may_write
                && self.is_restorable(ssin)
            {
                self.note(format!(
                    "An earlier run ended without restoring {subject}; this run took that over."
                ));
                *patient.original_state.lock() = Some(state);
            }
            patient.journal.get_or_init(|| journal);
        }
        Ok(())
    }

    /// Calls [`Session::claim`] for the actors of those cases that can run.
    pub async fn claim_for(&self, cases: &[&Case], waiting: impl Fn(&str)) -> Result<()> {
        let actors = self.runnable(cases).flat_map(|case| &case.actors);
        self.claim(actors.map(String::as_str), waiting).await
    }

    /// Waits until no other process has claimed the target, so that together they keep to its rate.
    pub async fn claim_target(&self) -> Result<()> {
        let journal = Journal::open(&self.target.base_url, "")?;
        self.wait_for(&journal, "the target", || ()).await?;
        self.patients.target_lock.get_or_init(|| journal);
        Ok(())
    }

    /// Waits for the lock, and calls `waiting` if it is not free. Returns false if the run is stopped first.
    async fn wait_for(
        &self,
        journal: &Journal,
        subject: &str,
        waiting: impl FnOnce(),
    ) -> Result<bool> {
        if journal.try_lock()? {
            return Ok(true);
        }
        tracing::info!("waiting for another run's lock on {subject}");
        waiting();
        let pause = || tokio::time::sleep(POLL_INTERVAL);
        while self.stop.unless_stopped(pause()).await.is_ok() {
            if journal.try_lock()? {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
