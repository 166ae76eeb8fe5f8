//! One run, from claiming its patients to its results.

use std::collections::BTreeSet;
use std::num::NonZeroUsize;
use std::sync::Arc;

use anyhow::Result;
use jiff::Timestamp;

use super::behaviour::TargetBehaviour;
use super::forecast::Forecast;
use super::locks::RunLocks;
use super::log::RunLog;
use super::openapi::OpenApiCheck;
use super::patients::Patients;
use super::pending_snapshots::PendingSnapshots;
use super::send_error::CredentialError;
use super::sender::Sender;
use super::stop::StopSignal;
use super::token_health::TokenHealth;
use super::{Model, SendOptions, SendResult, WriteRefusal, case, schedule, upkeep};
use crate::auth::{Token, Tokens};
use crate::config::{Target, environment_of};
use crate::http::{Client, HttpRequest};
use crate::openapi::Description;
use crate::results::{
    CaseResult, Deviations, Environment, Evidence, FORMAT, Outcome, Redactor, Results, TargetInfo,
    Verdict, WaiverSubject,
};
use crate::suite::{Case, Credential, Inputs, Suite};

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
}

/// One run against one target.
///
/// Call [`Session::claim`] first, then [`Session::run_all`] or [`Session::send`]. Always end with
/// [`Session::finish`], which restores the patients.
pub struct Session {
    pub suite: Arc<Suite>,
    pub target: Arc<Target>,
    pub client: Client,
    pub tokens: Tokens,
    pub redactor: Redactor,
    pub(super) model: Option<Arc<dyn Model>>,
    pub(super) options: Options,
    pub(super) patients: Patients,
    pub(super) token_health: Arc<TokenHealth>,
    pub(super) behaviour: TargetBehaviour,
    pub(super) stop: StopSignal,
    pub(super) log: RunLog,
    pub(super) pending_snapshots: PendingSnapshots,
    pub(super) openapi: Option<OpenApiCheck>,
    started_at: Timestamp,
}

impl Session {
    /// Sends nothing yet, so any error is a mistake in the configuration.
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
            behaviour: TargetBehaviour::default(),
            stop: StopSignal::default(),
            log: RunLog::new(&suite.notes, redactor.clone()),
            pending_snapshots: PendingSnapshots::new(&suite, options.saves_snapshots),
            openapi: None,
            model: None,
            started_at: Timestamp::now(),
            suite,
            target,
            redactor,
            options,
        })
    }

    /// Adds the model of the service, which a suite needs if its cases name an `answer`.
    pub fn with_model(self, model: Option<Arc<dyn Model>>) -> Self {
        Self { model, ..self }
    }

    /// Makes the run check every response against this OpenAPI file as well.
    pub fn with_description(self, description: Option<Arc<Description>>) -> Self {
        for note in description.iter().flat_map(|it| &it.note) {
            self.note(note.clone());
        }
        let openapi = description.map(|it| OpenApiCheck::new(it, &self.target, &self.redactor));
        Self { openapi, ..self }
    }

    pub fn description(&self) -> Option<&Arc<Description>> {
        self.openapi.as_ref().map(|it| &it.description)
    }

    pub fn target_info(&self) -> TargetInfo {
        let environment = match self.options.is_embedded || self.behaviour.lock().is_simulator {
            true => Environment::Simulator,
            false => environment_of(self.target.base_url.url()),
        };
        TargetInfo {
            base_url: self.redactor.clean(self.target.base_url.to_string()),
            environment,
        }
    }

    /// Checks that the actors have tokens, and waits until no other run uses their patients.
    /// If it has to wait, it calls `waiting` with the actor whose patient is in use.
    pub async fn claim<'a>(
        &self,
        actors: impl IntoIterator<Item = &'a str>,
        waiting: impl Fn(&str),
    ) -> Result<()> {
        let actors: BTreeSet<&str> = actors.into_iter().collect();
        let mut with_token = actors.iter().filter(|it| self.target.has_token(it));
        with_token.try_for_each(|actor| self.tokens.check(actor))?;
        if self.options.is_embedded {
            return Ok(());
        }
        self.tokens.keep_alive(actors.iter().copied());
        self.locks().lock_patients(actors, waiting).await
    }

    /// Calls [`Session::claim`] for the actors of those cases that can run.
    pub async fn claim_for(&self, cases: &[&Case], waiting: impl Fn(&str)) -> Result<()> {
        let actors = self.runnable(cases).flat_map(|case| &case.actors);
        self.claim(actors.map(String::as_str), waiting).await
    }

    /// Waits until no other process has claimed the target, so that together they keep to its rate.
    pub async fn claim_target(&self) -> Result<()> {
        self.locks().lock_target().await
    }

    /// Estimates the cost of the cases. Returns `None` if they only read, or if the target has no
    /// rate limit, which is only so on loopback.
    pub fn forecast(&self, cases: &[&Case]) -> Option<Forecast> {
        Forecast::of(self.runnable(cases), &self.patients, self.target.rate?)
    }

    /// Says why the case cannot run on this target, and how to make it run.
    pub fn skip_reason(&self, case: &Case) -> Option<String> {
        case::skip_reason(self, case)
    }

    /// Waits for the case's patients, runs it, and returns its redacted result.
    pub async fn run_case(&self, case: &Case) -> CaseResult {
        case::run(self, case).await
    }

    /// Returns the redacted result of a case that did not run.
    pub fn without_running(&self, case: &Case, outcome: Outcome, reason: String) -> CaseResult {
        case::without_running(self, case, outcome, reason)
    }

    /// Runs up to `jobs` cases at once, and calls `done` as each ends. The results are in the order of `cases`.
    pub async fn run_all(
        &self,
        cases: &[&Case],
        jobs: NonZeroUsize,
        done: impl FnMut(&CaseResult),
    ) -> Vec<CaseResult> {
        schedule::run_all(cases, &self.patients, jobs, |it| self.run_case(it), done).await
    }

    /// Call this before each write. It notes the state of `actor`'s patient, and of any that the request names.
    pub async fn prepare_write(
        &self,
        request: &HttpRequest,
        actor: Option<&str>,
    ) -> Result<(), WriteRefusal> {
        upkeep::prepare_write(self, request, actor).await
    }

    /// Sends a write once, and a read again where that may help. A write must have passed [`Session::prepare_write`].
    pub async fn send(
        &self,
        request: HttpRequest,
        credential: &Credential,
        options: SendOptions<'_>,
    ) -> SendResult {
        self.sender().send(&request, credential, options).await
    }

    pub fn expired_token(&self, actor: &str) -> Result<Token, CredentialError> {
        self.sender().expired_token(actor)
    }

    /// Adds a line for the reader of the reports.
    pub fn note(&self, note: String) {
        self.log.note(note);
    }

    /// Ends the run early. If it is already stopping, the first reason is kept.
    pub fn stop(&self, reason: impl ToString) {
        self.stop.stop(reason.to_string());
    }

    /// Returns the reason for which the run was stopped, if it was.
    pub fn stopped(&self) -> Option<String> {
        self.stop.reason()
    }

    /// Returns `None` if the run is stopped before the work is done.
    pub async fn unless_stopped<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        self.stop.unless_stopped(work).await.ok()
    }

    /// Restores the patients, and returns the run's results. The cases must be redacted already.
    pub async fn finish(&self, evidence: Evidence, cases: Vec<CaseResult>) -> Results {
        upkeep::restore_patients(self).await;
        let mut results = self.results(evidence, cases);
        let left_changed = upkeep::left_changed(self, &results.deviations);
        if !left_changed.is_empty() {
            results.unrestored.extend(left_changed);
            results = results.judged();
        }
        self.pending_snapshots
            .remove_outdated(&self.suite, &results);
        results
    }

    /// Returns the results to write at the start, which stay on disk if the process is killed.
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

    /// Returns the results so far, with their deviations and verdict.
    pub fn results(&self, evidence: Evidence, cases: Vec<CaseResult>) -> Results {
        let is_suite = evidence == Evidence::Suite;
        // Only `run` has the cases that a waiver can name.
        let waivers = self.target.waivers.iter();
        let waivers =
            waivers.filter(|it| is_suite || matches!(it.subject, WaiverSubject::Deviation(_)));
        let stopped = self.stopped().or_else(|| self.token_health.first_failure());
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
            openapi: self.openapi.as_ref().map(OpenApiCheck::usage),
            strict: self.options.strict,
            ssins_shown: self.options.show_ssins,
            left_out: match is_suite {
                true => self.suite.cases.len().saturating_sub(cases.len()),
                false => 0,
            },
            stopped: stopped.map(|it| self.redactor.clean(it)),
            unrestored: self.log.unrestored(),
            notes: self.log.notes(),
            waivers: self.redactor.clean(waivers.cloned().collect()),
            deviations: Deviations::default(),
            warnings: Deviations::default(),
            incidents: Vec::new(),
            matrix: Vec::new(),
            checklist: self.suite.checklist.clone(),
            requirements: self.suite.requirements.clone(),
            upkeep: self.log.upkeep_steps(),
            cases,
        };
        results.judged()
    }

    pub(super) fn sender(&self) -> Sender<'_> {
        Sender {
            suite: &self.suite,
            target: &self.target,
            client: &self.client,
            tokens: &self.tokens,
            redactor: &self.redactor,
            model: self.model.as_deref(),
            patients: &self.patients,
            token_health: &self.token_health,
            behaviour: &self.behaviour,
            stop: &self.stop,
            log: &self.log,
            writes_reuse_connections: self.options.is_timed,
        }
    }

    fn locks(&self) -> RunLocks<'_> {
        RunLocks {
            base_url: &self.target.base_url,
            patients: &self.patients,
            stop: &self.stop,
            log: &self.log,
        }
    }

    fn runnable<'a>(&self, cases: &[&'a Case]) -> impl Iterator<Item = &'a Case> {
        let cases = cases.iter().copied();
        cases.filter(|case| self.skip_reason(case).is_none())
    }
}

/// Returns the variables and the actors that a target adds when a suite is loaded.
pub fn inputs(target: &Target) -> Inputs {
    let actors = target.actors.iter().map(|(name, actor)| {
        // Only the bystander has no token. Its name cannot be misspelt, so a suite need not know it.
        let span = actor.span.clone().filter(|_| actor.token.is_some());
        (name.clone(), span)
    });
    Inputs {
        vars: target.vars.clone(),
        actors: actors.collect(),
        ..Inputs::default()
    }
}
