//! Defines the [`Session`], which holds what all cases of a run share.

mod journal;
mod observations;
mod openapi;
mod patients;
mod snapshots;
mod stop;

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use anyhow::Result;
use http::Method;
use indexmap::{IndexMap, IndexSet};
use jiff::Timestamp;
use parking_lot::Mutex;

pub use journal::{ChangedPatient, Journal};
use observations::Observations;
use openapi::OpenApiCheck;
pub use patients::{PatientSet, Patients, TestPatient};
use stop::StopSignal;
pub use stop::Stopped;

use super::Model;
use crate::results::ssin::Ssin;
use crate::results::{Environment, Record, Redactor, StepResult, TargetInfo};
use crate::suite::{Inputs, Suite};
use crate::transport::auth::Tokens;
use crate::transport::config::{Target, environment_of};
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

/// One run against one target.
pub struct Session {
    pub(super) suite: Arc<Suite>,
    pub(super) target: Arc<Target>,
    pub(super) client: Client,
    pub(super) tokens: Tokens,
    pub(super) redactor: Redactor,
    /// The model of the service, which a suite needs if its cases name an `answer`.
    pub model: Option<Arc<dyn Model>>,
    pub(super) options: Options,
    pub(super) patients: Patients,
    pub(super) started_at: Timestamp,
    /// For each actor, one read for which the service accepted its token.
    pub(super) accepted_reads: Mutex<HashMap<String, HttpRequest>>,
    /// For each actor whose token is unusable for the rest of the run, the first reason.
    pub(super) token_failures: Mutex<IndexMap<String, String>>,
    pub(super) observed: Mutex<Observations>,
    /// The first read that succeeded, with its actor. Without a model, it tells whether the service is there.
    pub(super) good_read: OnceLock<(HttpRequest, Option<String>)>,
    /// Whoever holds this probes the service, so that an outage gets the requests of one case only.
    pub(super) probing: tokio::sync::Mutex<()>,
    pub(super) stop: StopSignal,
    /// The record of attempts, from which doubtful answers are judged.
    pub(super) record: Mutex<Record>,
    /// The lines for the reader of the reports, redacted.
    pub(super) notes: Mutex<IndexSet<String>>,
    /// The steps that noted or restored a patient's state, redacted.
    pub(super) restore_steps: Mutex<Vec<StepResult>>,
    /// The names of the changed snapshots that this run has saved.
    saved_snapshots: Mutex<HashSet<String>>,
    pub(super) openapi: Option<OpenApiCheck>,
    pub(super) checkpoint: OnceLock<Checkpoint>,
}

impl Session {
    /// Sends nothing yet, so any error is a mistake in the configuration.
    pub fn new(suite: Arc<Suite>, target: Target, options: Options) -> Result<Self> {
        let target = Arc::new(target);
        let patients = Patients::new(&suite, target.clone())?;
        let redactor = target.redactor(options.show_ssins);
        for (name, value) in &target.vars {
            redactor.add_field(name, value);
        }
        Ok(Self {
            client: Client::new(target.clone(), &redactor)?,
            tokens: Tokens::new(target.clone(), redactor.clone()),
            patients,
            started_at: Timestamp::now(),
            accepted_reads: Mutex::default(),
            token_failures: Mutex::default(),
            observed: Mutex::default(),
            good_read: OnceLock::new(),
            probing: tokio::sync::Mutex::default(),
            stop: StopSignal::default(),
            record: Mutex::default(),
            notes: Mutex::new(suite.notes.iter().cloned().collect()),
            restore_steps: Mutex::default(),
            saved_snapshots: Mutex::default(),
            openapi: None,
            checkpoint: OnceLock::new(),
            model: None,
            suite,
            target,
            redactor,
            options,
        })
    }

    pub fn suite(&self) -> &Arc<Suite> {
        &self.suite
    }

    pub fn target(&self) -> &Arc<Target> {
        &self.target
    }

    pub fn redactor(&self) -> &Redactor {
        &self.redactor
    }

    pub fn target_info(&self) -> TargetInfo {
        let environment = if self.options.is_embedded || self.observed.lock().is_simulator {
            Environment::Simulator
        } else {
            environment_of(self.target.base_url.url())
        };
        TargetInfo {
            base_url: self.redactor.clean(self.target.base_url.to_string()),
            environment,
        }
    }

    /// Calls `save` with [`Session::not_put_back`] whenever that changes, and before any write that it covers.
    pub fn on_checkpoint(&self, save: Checkpoint) {
        self.checkpoint.get_or_init(|| save);
    }

    /// Adds a line for the reader of the reports.
    pub fn note(&self, note: String) {
        self.notes.lock().insert(self.redactor.clean(note));
    }

    pub(super) fn token_failure(&self, actor: &str) -> Option<String> {
        self.token_failures.lock().get(actor).cloned()
    }

    pub(super) fn announce(&self, line: &str) {
        if let Some(progress) = self.options.progress {
            progress(line);
        }
    }

    /// Returns the reads that together show all of a patient's state. Only a model knows any.
    pub(super) fn state_reads(&self, patient: &Ssin) -> Vec<HttpRequest> {
        let Some(model) = &self.model else {
            return Vec::new();
        };
        let paths = model.state_paths(patient).into_iter();
        let urls = paths.filter_map(|path| self.target.base_url.join(&path).ok());
        urls.map(|url| self.client.request(Method::GET, url))
            .collect()
    }

    /// Returns how long after a write a read should show it. If no change has shown yet, that is `if_unknown`.
    pub(super) fn expected_delay(&self, if_unknown: Duration) -> Duration {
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
}

/// Returns the variables and the actors that a target adds when a suite is loaded.
pub fn inputs(target: &Target) -> Inputs {
    let actors = target.actors.iter().map(|(name, actor)| {
        // Only the bystander has no token. Its name cannot be misspelt, so a suite need not know it.
        (name.clone(), actor.token.as_ref().and(actor.span.clone()))
    });
    Inputs {
        vars: target.vars.clone(),
        actors: actors.collect(),
        ..Inputs::default()
    }
}
