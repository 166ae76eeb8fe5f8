//! Ending a run early. Clean-up and writes under way still finish.

use tokio::sync::watch;

use super::Session;

#[derive(Default)]
pub struct Stop(watch::Sender<Option<String>>);

impl Session {
    /// The first reason stands.
    pub fn stop(&self, reason: impl Into<String>) {
        self.stop.0.send_if_modified(|current| {
            current.is_none() && current.replace(reason.into()).is_none()
        });
    }

    pub fn stopped(&self) -> Option<String> {
        self.stop.0.borrow().clone()
    }

    /// `None` if the run was stopped before the work was done.
    pub async fn unless_stopped<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        let mut reason = self.stop.0.subscribe();
        tokio::select! {
            biased;
            _ = reason.wait_for(Option::is_some) => None,
            done = work => Some(done),
        }
    }
}
