//! Gives the commands that send or judge outside cases the parts of a session that they need.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use parking_lot::MutexGuard;
use tokio::time::Instant;

use super::send::{Prober, SendResult, Sender};
use super::{Session, restore};
use crate::results::ssin::Ssin;
use crate::results::{Record, Results};
use crate::suite::Credential;
use crate::suite::openapi::Description;
use crate::transport::auth::Tokens;
use crate::transport::http::{Client, HttpRequest};

impl Session {
    pub fn client(&self) -> &Client {
        &self.client
    }

    pub fn tokens(&self) -> &Tokens {
        &self.tokens
    }

    pub fn description(&self) -> Option<&Arc<Description>> {
        Some(&self.openapi.as_ref()?.description)
    }

    /// Returns the record of attempts, from which doubtful answers are judged.
    pub fn record(&self) -> MutexGuard<'_, Record> {
        self.record.lock()
    }

    /// Sends a write once, and a read again where that may help. A write must have passed [`Session::prepare_write`].
    pub async fn send(&self, request: HttpRequest, credential: &Credential) -> SendResult {
        Sender::new(self, &request, credential).send().await
    }

    /// Waits out an outage. If it lasts, the run stops.
    pub async fn await_service(&self, patient: &Ssin) {
        let mut prober = Prober::new(self, Some(patient), false);
        // The caller finds out about a stop with its next request.
        let _ = prober.await_service(Instant::now()).await;
    }

    /// Returns the actors whose patient the final results name as not restored.
    pub fn unrestored_actors(&self, results: &Results) -> Vec<String> {
        let changed = restore::unrestored(self, &results.deviations);
        changed.into_iter().map(|patient| patient.actor).collect()
    }

    /// Returns whether the results note that something of this actor's patient cannot be put back.
    pub fn is_restored_in_part(&self, actor: &str) -> bool {
        let mut patients = self.patients.of_actors([actor]).into_values();
        patients.any(|patient| patient.is_restored_in_part.load(Ordering::Relaxed))
    }

    /// Returns `None` if the run is stopped before the work is done.
    pub async fn unless_stopped<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        self.stop.unless_stopped(work).await.ok()
    }
}
