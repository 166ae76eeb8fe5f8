//! Ends a run early. Clean-up and writes that are under way still finish.

use std::sync::OnceLock;
use std::time::Duration;

use tokio::sync::Notify;

#[derive(Default)]
pub struct StopSignal {
    reason: OnceLock<String>,
    stopped: Notify,
}

#[derive(Clone, Copy, Debug, thiserror::Error)]
#[error("the run stopped before this step ended")]
pub struct Stopped;

impl StopSignal {
    /// If the run is already stopping, the first reason is kept.
    pub fn stop(&self, reason: String) {
        self.reason.get_or_init(|| reason);
        self.stopped.notify_waiters();
    }

    pub fn reason(&self) -> Option<String> {
        self.reason.get().cloned()
    }

    pub async fn unless_stopped<T>(&self, work: impl Future<Output = T>) -> Result<T, Stopped> {
        // This is made before the reason is read, so a stop between the two is not missed.
        let stopped = self.stopped.notified();
        if self.reason.get().is_some() {
            return Err(Stopped);
        }
        tokio::select! {
            biased;
            () = stopped => Err(Stopped),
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
