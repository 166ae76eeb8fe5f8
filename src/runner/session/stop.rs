//! Ends a run early. Clean-up and writes that are under way still finish.

use std::time::Duration;

use tokio::sync::SetOnce;

use super::Session;

/// Holds the reason for which the run was stopped.
#[derive(Default)]
pub struct StopSignal(SetOnce<String>);

#[derive(Clone, Copy, Debug, thiserror::Error)]
#[error("the run stopped before this step ended")]
pub struct Stopped;

impl Session {
    /// Ends the run early. If it is already stopping, the first reason is kept.
    pub fn stop(&self, reason: impl ToString) {
        let _ = self.stop.0.set(reason.to_string());
    }

    /// Returns the reason for which the run was stopped, if it was.
    pub fn stopped(&self) -> Option<String> {
        self.stop.0.get().cloned()
    }

    /// Stops the run, and its clean-up too, because the service wants no more requests.
    pub fn stop_sending(&self, reason: String) {
        self.client.turn_away(reason.clone());
        self.stop(reason);
    }
}

impl StopSignal {
    pub async fn unless_stopped<T>(&self, work: impl Future<Output = T>) -> Result<T, Stopped> {
        tokio::select! {
            biased;
            _ = self.0.wait() => Err(Stopped),
            done = work => Ok(done),
        }
    }

    /// Does the work to its end if `must_finish`, and otherwise only until the run is stopped.
    pub async fn interruptible<T>(
        &self,
        must_finish: bool,
        work: impl Future<Output = T>,
    ) -> Result<T, Stopped> {
        if must_finish {
            return Ok(work.await);
        }
        self.unless_stopped(work).await
    }

    /// Waits, and tells `-v` why. The purpose completes "waiting 2s …".
    pub async fn wait(
        &self,
        must_finish: bool,
        length: Duration,
        purpose: &str,
    ) -> Result<(), Stopped> {
        tracing::info!("waiting {length:.1?} {purpose}");
        self.interruptible(must_finish, tokio::time::sleep(length))
            .await
    }
}
