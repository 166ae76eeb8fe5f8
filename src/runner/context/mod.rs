//! Holds the parts of a run that all of its cases share.

mod journal;
mod observations;
mod openapi;
mod patients;
mod snapshots;
mod stop;

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use anyhow::Result;
use http::Method;
use indexmap::IndexSet;
use parking_lot::Mutex;

pub use journal::Journal;
use observations::{Observations, TokenHealth};
pub use openapi::OpenApiCheck;
pub use patients::{PatientSet, Patients, TestPatient};
use snapshots::PendingSnapshots;
use stop::StopSignal;
pub use stop::Stopped;

use super::Model;
use crate::results::ssin::Ssin;
use crate::results::{Record, Redactor, StepResult};
use crate::suite::{Credential, Suite};
use crate::transport::auth::Tokens;
use crate::transport::config::Target;
use crate::transport::http::{Attempt, Client, HttpRequest};
use crate::transport::retry;

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Warnings count as failures.
    pub strict: bool,
    pub show_ssins: bool,
    /// The target is a simulator that ends with this process, so no other run can share its patients.
    pub is_embedded: bool,
    /// A response that differs from its snapshot is saved as `.snap.new`.
    pub saves_snapshots: bool,
    /// Writes are being timed, so they reuse connections as a client's would.
    pub is_timed: bool,
    /// The run sends no write, so it leaves what an earlier run did not restore.
    pub is_read_only: bool,
    /// Gets a line for the user whenever the run has to wait long for the service.
    pub progress: Option<fn(&str)>,
}

/// Gets a line for each patient who would stay changed if the process were killed now.
pub type Checkpoint = Box<dyn Fn(Vec<String>) + Send + Sync>;

pub struct RunContext {
    pub suite: Arc<Suite>,
    pub target: Arc<Target>,
    pub client: Client,
    pub tokens: Tokens,
    pub redactor: Redactor,
    pub model: Option<Arc<dyn Model>>,
    pub options: Options,
    pub patients: Patients,
    pub token_health: Arc<TokenHealth>,
    pub observed: Mutex<Observations>,
    /// The first read that succeeded. Without a model, it tells whether the service is there.
    pub good_read: OnceLock<(HttpRequest, Credential)>,
    /// Whoever holds this probes the service, so that an outage gets the requests of one case only.
    pub probing: tokio::sync::Mutex<()>,
    pub stop: StopSignal,
    /// The record of attempts, from which doubtful answers are judged.
    pub record: Mutex<Record>,
    /// The lines for the reader of the reports, redacted.
    pub notes: Mutex<IndexSet<String>>,
    /// The steps that noted or restored a patient's state, redacted.
    pub restore_steps: Mutex<Vec<StepResult>>,
    pub pending_snapshots: PendingSnapshots,
    pub openapi: Option<OpenApiCheck>,
    pub checkpoint: OnceLock<Checkpoint>,
}

impl RunContext {
    pub fn new(suite: Arc<Suite>, target: Target, options: Options) -> Result<Self> {
        let (target, token_health) = (Arc::new(target), Arc::<TokenHealth>::default());
        let patients = Patients::new(suite.clone(), target.clone(), token_health.clone())?;
        let redactor = target.redactor(options.show_ssins);
        for (name, value) in &target.vars {
            redactor.add_field(name, value);
        }
        Ok(Self {
            client: Client::new(target.clone(), &redactor)?,
            tokens: Tokens::new(target.clone(), redactor.clone()),
            patients,
            token_health,
            observed: Mutex::default(),
            good_read: OnceLock::new(),
            probing: tokio::sync::Mutex::default(),
            stop: StopSignal::default(),
            record: Mutex::default(),
            notes: Mutex::new(suite.notes.iter().cloned().collect()),
            restore_steps: Mutex::default(),
            pending_snapshots: PendingSnapshots::new(&suite, options.saves_snapshots),
            openapi: None,
            checkpoint: OnceLock::new(),
            model: None,
            suite,
            target,
            redactor,
            options,
        })
    }

    pub fn note(&self, note: String) {
        self.notes.lock().insert(self.redactor.clean(note));
    }

    pub fn announce(&self, line: &str) {
        if let Some(progress) = self.options.progress {
            progress(line);
        }
    }

    /// Returns the reads that together show all of a patient's state. Only a model knows any.
    pub fn state_reads(&self, patient: &Ssin) -> Vec<HttpRequest> {
        let paths = self
            .model
            .iter()
            .flat_map(|model| model.state_paths(patient));
        let urls = paths.filter_map(|path| self.target.base_url.join(&path).ok());
        urls.map(|url| self.client.request(Method::GET, url))
            .collect()
    }

    /// Returns how long after a write a read should show it. If no change has shown yet, that is `if_unknown`.
    pub fn expected_delay(&self, if_unknown: Duration) -> Duration {
        let longest = self.observed.lock().longest_delay;
        let delay = longest.map_or(if_unknown, retry::allowance);
        delay.min(self.target.settling_time)
    }

    /// Holds all requests back for as long as the response asks. If that is too long, the run stops.
    pub fn heed_retry_after(&self, attempt: &Attempt) {
        let Some(pause) = attempt.retry_after() else {
            return;
        };
        let seconds = pause.as_secs();
        if pause > self.target.outage_time {
            self.stop_sending(format!(
                "the service asked for a pause of {seconds} s; try again after it, or raise `outage_time`"
            ));
            return;
        }
        // A short pause is not worth a line, and neither is one that only confirms the last.
        if pause.saturating_sub(self.client.hold_left()).as_secs() > 1 {
            self.announce(&format!(
                "The service asks for a pause. Waiting {seconds} s."
            ));
        }
        self.client.hold(pause);
    }

    /// Stops the run, and its clean-up too, because the service wants no more requests.
    pub fn stop_sending(&self, reason: String) {
        self.client.turn_away(reason.clone());
        self.stop.stop(reason);
    }
}
