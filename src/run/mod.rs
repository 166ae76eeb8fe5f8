//! Runs cases against a target: steps, captures, locks and clean-up.
//!
//! A [`Session`] is the life of one run: [`Session::claim`] the patients, [`Session::run_all`] or
//! [`Session::send`], and always [`Session::finish`], which restores the patients.

mod call;
mod case;
mod cookies;
mod curl;
mod doubt;
mod experience;
mod forecast;
mod journal;
mod judging;
mod model;
mod openapi;
mod patients;
mod pending;
mod recovery;
mod request;
mod restore;
mod schedule;
mod send;
mod settling;
mod step;
mod stop;
mod tries;
mod trust;
mod verification;

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};

use anyhow::{Result, ensure};
use jiff::Timestamp;

pub use model::{LeftChanged, Model, ModelResult, Recency};
pub use patients::WriteRefusal;
pub use send::{Purpose, Sent};

use crate::auth::Tokens;
use crate::config::{Target, environment_of};
use crate::http::Client;
use crate::openapi::Description;
use crate::results::{
    CaseResult, Environment, Evidence, FORMAT, OpenApiUse, Redactor, Results, StepResult,
    TargetInfo, Verdict, Waived,
};
use crate::suite::{Inputs, Suite};
use crate::sync::locked;

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Warnings are failures.
    pub strict: bool,
    pub show_ssins: bool,
    /// The target is a simulator that ends with this process, so no other run can share its patients.
    pub is_embedded: bool,
    /// An answer that differs from its snapshot is saved as `.snap.new`.
    pub saves_snapshots: bool,
    /// Writes are timed, so they reuse connections as a client's would.
    pub is_timed: bool,
}

pub struct Session {
    pub suite: Arc<Suite>,
    pub target: Arc<Target>,
    pub client: Client,
    pub tokens: Tokens,
    pub redactor: Redactor,
    pub description: Option<Arc<Description>>,
    model: Option<Arc<dyn Model>>,
    options: Options,
    started_at: Timestamp,
    stop: stop::Stop,
    trust: trust::Trust,
    patients: patients::Patients,
    experience: Mutex<experience::Experience>,
    met_simulator: AtomicBool,
    log: Mutex<Log>,
}

/// What goes into the results beside the cases.
#[derive(Default)]
struct Log {
    notes: indexmap::IndexSet<String>,
    unrestored: indexmap::IndexSet<String>,
    upkeep: Vec<StepResult>,
    openapi: Option<OpenApiUse>,
    /// The snapshots of which this run has saved a changed one.
    pending_snapshots: std::collections::HashSet<String>,
}

impl Session {
    /// Sends nothing. An error is one of configuration.
    pub fn new(suite: Arc<Suite>, target: Target, options: Options) -> Result<Self> {
        check_actors(&suite, &target)?;
        let target = Arc::new(target);
        let redactor = target.redactor(options.show_ssins);
        target
            .vars
            .iter()
            .for_each(|(name, value)| redactor.add_field(name, value));
        Ok(Self {
            client: Client::new(target.clone())?,
            tokens: Tokens::new(target.clone(), redactor.clone()),
            patients: patients::Patients::of(&suite, &target),
            experience: Mutex::default(),
            started_at: Timestamp::now(),
            stop: stop::Stop::default(),
            trust: trust::Trust::default(),
            met_simulator: options.is_embedded.into(),
            log: Mutex::new(Log {
                notes: suite.notes.iter().cloned().collect(),
                ..Log::default()
            }),
            suite,
            target,
            redactor,
            options,
            model: None,
            description: None,
        })
    }

    /// Needed by a suite whose cases name an `answer`.
    pub fn with_model(self, model: Option<Arc<dyn Model>>) -> Self {
        Self { model, ..self }
    }

    pub fn target_info(&self) -> TargetInfo {
        let environment = match self.met_simulator.load(Ordering::Relaxed) {
            true => Environment::Simulator,
            false => environment_of(self.target.base_url.url()),
        };
        TargetInfo {
            base_url: self.redactor.clean(self.target.base_url.to_string()),
            environment,
        }
    }

    /// Adds a line for the reports' reader.
    pub fn note(&self, note: String) {
        self.log().notes.insert(self.redactor.clean(note));
    }

    /// Restores the patients, and gives the judged results of `cases`, which are redacted already.
    pub async fn finish(&self, evidence: Evidence, cases: Vec<CaseResult>) -> Results {
        self.restore_patients().await;
        let mut results = self.results(evidence, cases);
        let named = self.left_changed(&results.deviations);
        if !named.is_empty() {
            results.unrestored.extend(named);
            results = results.judged();
        }
        self.drop_outdated_snapshots(&results);
        results
    }

    /// What the run amounts to if its process is killed.
    pub fn unfinished(&self, evidence: Evidence) -> Results {
        let stopped = "it has not ended: it is still under way, or its process was killed.";
        let results = Results {
            stopped: Some(stopped.to_owned()),
            left_out: 0,
            waivers: Vec::new(),
            ..self.results(evidence, Vec::new())
        };
        results.judged()
    }

    /// The results as they stand.
    pub fn results(&self, evidence: Evidence, cases: Vec<CaseResult>) -> Results {
        let is_suite = evidence == Evidence::Suite;
        // Only `run` has the cases that a waiver can name.
        let waivers = self.target.waivers.iter();
        let waivers = waivers.filter(|it| is_suite || matches!(it.subject, Waived::Deviation(_)));
        let log = self.log();
        let results = Results {
            format: FORMAT,
            verdict: Verdict::Incomplete,
            evidence,
            tool_version: env!("CARGO_PKG_VERSION").to_owned(),
            started_at: self.started_at,
            finished_at: Timestamp::now(),
            target: self.target_info(),
            partner: self.target.partner.clone(),
            suite: self.suite.info.clone(),
            openapi: log.openapi.clone(),
            strict: self.options.strict,
            ssins_shown: self.options.show_ssins,
            left_out: if is_suite {
                self.suite.cases.len().saturating_sub(cases.len())
            } else {
                0
            },
            stopped: self
                .stopped()
                .or_else(|| self.trust.first_loss())
                .map(|it| self.redactor.clean(it)),
            unrestored: log.unrestored.iter().cloned().collect(),
            notes: log.notes.iter().cloned().collect(),
            waivers: self.redactor.clean(waivers.cloned().collect()),
            deviations: Vec::new(),
            warnings: Vec::new(),
            incidents: Vec::new(),
            matrix: Vec::new(),
            checklist: self.suite.checklist.clone(),
            requirements: self.suite.requirements.clone(),
            upkeep: log.upkeep.clone(),
            cases,
        };
        results.judged()
    }

    fn log(&self) -> MutexGuard<'_, Log> {
        locked(&self.log)
    }
}

/// What a target adds to the loading of a suite.
pub fn inputs(target: &Target) -> Inputs {
    let actors = target
        .actors
        .iter()
        // A suite need not know the one actor without a token, whose name cannot be misspelt.
        .map(|(name, actor)| {
            (
                name.clone(),
                actor.span.clone().filter(|_| actor.token.is_some()),
            )
        });
    Inputs {
        vars: target.vars.clone(),
        actors: actors.collect(),
        ..Inputs::default()
    }
}

fn check_actors(suite: &Suite, target: &Target) -> Result<()> {
    let restorers = suite.upkeep.iter().flat_map(|upkeep| &upkeep.restorers);
    for (name, role) in &suite.actors {
        let Some(actor) = target.actors.get(name) else {
            continue;
        };
        ensure!(
            actor.patient.is_some() || !role.needs_patient,
            "the actor `{name}` has no patient; add `patient:` with a test patient's SSIN to it in the configuration"
        );
        for restorer in restorers
            .clone()
            .filter(|_| !role.never.is_empty() && actor.patient.is_some())
        {
            ensure!(
                target
                    .actors
                    .get(&restorer.actor)
                    .is_none_or(|it| it.patient != actor.patient),
                "`{name}` and `{}` have the same patient, but the suite changes the one and must never change the other; give `{name}` a test patient of its own, or remove it",
                restorer.actor
            );
        }
    }
    Ok(())
}
