//! Keeps other processes away from this run's patients, through lock files in the state folder.

use std::time::Duration;

use anyhow::Result;

use super::context::{Journal, RunContext};

const POLL_INTERVAL: Duration = Duration::from_millis(25);

/// Locks the actors' patients until the process ends, and takes over any state that a killed run did not restore.
pub async fn lock_patients<'a>(
    context: &RunContext,
    actors: impl IntoIterator<Item = &'a str>,
    waiting: impl Fn(&str),
) -> Result<()> {
    let (patients, may_write) = (&context.patients, !context.options.is_read_only);
    let needed = patients.of_actors(actors);
    // The other patients come last, and are locked only to finish a killed run's work.
    let others = patients
        .all()
        .filter(|(ssin, _)| !needed.contains_key(ssin));
    for (ssin, patient) in needed.clone().into_iter().chain(others) {
        let journal = Journal::open(&context.target.base_url, ssin.as_str())?;
        let subject = format!("the patient of `{}`", patient.actor);
        // A lock is taken only once, because Windows refuses it to the handle that already holds it.
        if needed.contains_key(ssin) {
            if !wait_for(context, &journal, &subject, || waiting(&patient.actor)).await? {
                break;
            }
        } else if !may_write || journal.read()?.is_none() || !journal.try_lock()? {
            continue;
        }
        tracing::info!("locked {subject} against other runs");
        if let Some(state) = journal.read()?
            && may_write
            && patients.is_restorable(ssin)
        {
            context.note(format!(
                "An earlier run ended without restoring {subject}; this run took that over."
            ));
            *patient.original_state.lock() = Some(state);
        }
        patient.journal.get_or_init(|| journal);
    }
    Ok(())
}

pub async fn lock_target(context: &RunContext) -> Result<()> {
    let journal = Journal::open(&context.target.base_url, "")?;
    wait_for(context, &journal, "the target", || ()).await?;
    context.patients.target_lock.get_or_init(|| journal);
    Ok(())
}

/// Waits for the lock, and calls `waiting` if it is not free. Returns false if the run is stopped first.
async fn wait_for(
    context: &RunContext,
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
    while context.stop.unless_stopped(pause()).await.is_ok() {
        if journal.try_lock()? {
            return Ok(true);
        }
    }
    Ok(false)
}
