//! One run, from claiming its patients to its results.

use std::collections::BTreeSet;
use std::num::NonZeroUsize;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use anyhow::Result;
use jiff::Timestamp;
use parking_lot::MutexGuard;
use tokio::time::Instant;
use tracing::{Instrument, info_span};

use super::context::{Checkpoint, OpenApiCheck, Options, RunContext};
use super::estimate::Estimate;
use super::send::credentials::{self, CredentialError};
use super::send::{Prober, SendOptions, SendResult, Sender};
use super::steps::{WriteGuard, WriteRefusal};
use super::{Model, case, locks, restore, schedule};
use crate::results::ssin::Ssin;
use crate::results::{
    CaseResult, Deviations, Environment, Evidence, FORMAT, Outcome, Record, Redactor, Results,
    TargetInfo, Verdict, WaiverSubject,
};
use crate::suite::openapi::Description;
use crate::suite::{Case, Credential, Inputs, Suite};
use crate::transport::auth::{Token, Tokens};
use crate::transport::config::{Target, environment_of};
use crate::transport::http::{Attempt, Client, HttpRequest};

/// One run against one target.
///
/// Call [`Session::claim`] first, then [`Session::run_all`] or [`Session::send`]. Always end with
/// [`Session::finish`], which restores the patients.
pub struct Session {
    context: RunContext,
    started_at: Timestamp,
}

impl Session {
    /// Sends nothing yet, so any error is a mistake in the configuration.
    pub fn new(suite: Arc<Suite>, target: Target, options: Options) -> Result<Self> {
        Ok(Self {
            context: RunContext::new(suite, target, options)?,
            started_at: Timestamp::now(),
        })
    }

    /// Adds the model of the service, which a suite needs if its cases name an `answer`.
    pub fn with_model(mut self, model: Option<Arc<dyn Model>>) -> Self {
        self.context.model = model;
        self
    }

    /// Makes the run check every response against this OpenAPI file as well.
    pub fn with_description(mut self, description: Option<Arc<Description>>) -> Self {
        if let Some(description) = description {
            if let Some(note) = &description.note {
                self.note(note.clone());
            }
            let check = OpenApiCheck::new(description, self.target(), self.redactor());
            self.context.openapi = Some(check);
        }
        self
    }

    pub fn suite(&self) -> &Arc<Suite> {
        &self.context.suite
    }

    pub fn target(&self) -> &Arc<Target> {
        &self.context.target
    }

    pub fn redactor(&self) -> &Redactor {
        &self.context.redactor
    }

    pub fn target_info(&self) -> TargetInfo {
        let (context, base_url) = (&self.context, &self.target().base_url);
        let environment = if context.options.is_embedded || context.observed.lock().is_simulator {
            Environment::Simulator
        } else {
            environment_of(base_url.url())
        };
        TargetInfo {
            base_url: context.redactor.clean(base_url.to_string()),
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
        for actor in actors.iter().filter(|actor| self.target().has_token(actor)) {
            self.context.tokens.check(actor)?;
        }
        if self.context.options.is_embedded {
            return Ok(());
        }
        self.context.tokens.keep_alive(actors.iter().copied());
        locks::lock_patients(&self.context, actors, waiting).await
    }

    /// Calls [`Session::claim`] for the actors of those cases that can run.
    pub async fn claim_for(&self, cases: &[&Case], waiting: impl Fn(&str)) -> Result<()> {
        let actors = self.runnable(cases).flat_map(|case| &case.actors);
        self.claim(actors.map(String::as_str), waiting).await
    }

    /// Waits until no other process has claimed the target, so that together they keep to its rate.
    pub async fn claim_target(&self) -> Result<()> {
        locks::lock_target(&self.context).await
    }

    /// Estimates the cost of the cases. Returns `None` if they only read, or if the target has no
    /// rate limit, which is only so on loopback.
    pub fn forecast(&self, cases: &[&Case]) -> Option<Estimate> {
        let rate = self.target().rate?;
        Estimate::of(self.runnable(cases), &self.context.patients, rate)
    }

    /// Says why the case cannot run on this target, and how to make it run.
    pub fn skip_reason(&self, case: &Case) -> Option<String> {
        case::skip_reason(&self.context, case)
    }

    /// Waits for the case's patients, runs it, and returns its redacted result.
    pub async fn run_case(&self, case: &Case) -> CaseResult {
        let span = info_span!("case", name = %case.name);
        case::run(&self.context, case).instrument(span).await
    }

    /// Returns the redacted result of a case that did not run.
    pub fn without_running(&self, case: &Case, outcome: Outcome, reason: String) -> CaseResult {
        case::without_running(&self.context, case, outcome, reason)
    }

    /// Returns the record of attempts, for a command that judges answers outside cases.
    pub fn record(&self) -> MutexGuard<'_, Record> {
        self.context.record.lock()
    }

    /// Returns whether the service has answered, so that a later process of this run can wait for it.
    pub fn has_answered(&self) -> bool {
        self.context.observed.lock().has_answered
    }

    /// Notes that the service has answered an earlier process of this run.
    pub fn assume_answered(&self) {
        self.context.observed.lock().has_answered = true;
    }

    /// Returns why the run stopped, if that is because the service stayed away.
    pub fn lasting_outage(&self) -> Option<String> {
        let is_gone = self.context.observed.lock().is_gone || self.context.client.is_turned_away();
        if !is_gone {
            return None;
        }
        Some(self.redactor().clean(self.stopped()?))
    }

    /// Returns a line for each patient whose state this run or an earlier one noted, and has not put back.
    pub fn not_put_back(&self) -> Vec<String> {
        restore::describe(&self.context, &restore::noted_on_disk(&self.context))
    }

    /// Calls `save` with [`Session::not_put_back`] whenever that changes, and before any write that it covers.
    pub fn on_checkpoint(&self, save: Checkpoint) {
        self.context.checkpoint.get_or_init(|| save);
    }

    /// Adds a line for the reader of the reports.
    pub fn note(&self, note: String) {
        self.context.note(note);
    }

    /// Ends the run early. If it is already stopping, the first reason is kept.
    pub fn stop(&self, reason: impl ToString) {
        self.context.stop.stop(reason.to_string());
    }

    /// Returns the reason for which the run was stopped, if it was.
    pub fn stopped(&self) -> Option<String> {
        self.context.stop.reason()
    }

    /// Restores the patients, and returns the run's results. The cases must be redacted already.
    pub async fn finish(&self, evidence: Evidence, cases: Vec<CaseResult>) -> Results {
        restore::restore_all(&self.context).await;
        let mut results = self.results(evidence, cases);
        let changed = restore::unrestored(&self.context, &results.deviations);
        if !changed.is_empty() {
            results.unrestored = restore::describe(&self.context, &changed);
            results = results.judged();
        }
        let snapshots = &self.context.pending_snapshots;
        snapshots.remove_outdated(self.suite(), &results);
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
        self.redactor().with_all_names(results).judged()
    }

    /// Returns the results so far, with their deviations and verdict.
    pub fn results(&self, evidence: Evidence, cases: Vec<CaseResult>) -> Results {
        let context = &self.context;
        let mut waivers = context.target.waivers.to_vec();
        let mut left_out = 0;
        if evidence == Evidence::Suite {
            left_out = context.suite.cases.len().saturating_sub(cases.len());
        } else {
            // Only `run` has the cases that a waiver can name.
            waivers.retain(|waiver| matches!(waiver.subject, WaiverSubject::Deviation(_)));
        }
        let token_failure = || context.token_health.first_failure();
        let stopped = self.stopped().or_else(token_failure);
        // These are read first, so that their locks are not held while the results are made.
        let notes = context.notes.lock().iter().cloned().collect();
        let restore_steps = context.restore_steps.lock().clone();
        let results = Results {
            format: FORMAT,
            verdict: Verdict::Incomplete,
            evidence,
            tool_version: env!("CARGO_PKG_VERSION").to_owned(),
            started_at: self.started_at,
            finished_at: Timestamp::now(),
            target: self.target_info(),
            partner: context.target.partner.clone(),
            suite: context.suite.info.clone(),
            openapi: context.openapi.as_ref().map(OpenApiCheck::usage),
            strict: context.options.strict,
            ssins_shown: context.options.show_ssins,
            left_out,
            stopped: stopped.map(|reason| context.redactor.clean(reason)),
            unrestored: Vec::new(),
            notes,
            waivers: context.redactor.clean(waivers),
            deviations: Deviations::default(),
            warnings: Deviations::default(),
            incidents: Vec::new(),
            matrix: Vec::new(),
            checklist: context.suite.checklist.clone(),
            requirements: context.suite.requirements.clone(),
            restore_steps,
            record: self.record().compacted(),
            interim: None,
            cases,
        };
        results.judged()
    }

    fn runnable<'a>(&self, cases: &[&'a Case]) -> impl Iterator<Item = &'a Case> {
        let cases = cases.iter().copied();
        cases.filter(|case| self.skip_reason(case).is_none())
    }
}

/// What only the commands of the command line need.
impl Session {
    pub fn client(&self) -> &Client {
        &self.context.client
    }

    pub fn tokens(&self) -> &Tokens {
        &self.context.tokens
    }

    pub fn description(&self) -> Option<&Arc<Description>> {
        Some(&self.context.openapi.as_ref()?.description)
    }

    /// Runs up to `jobs` cases at once, and calls `done` as each ends. The results are in the order of `cases`.
    pub async fn run_all(
        &self,
        cases: &[&Case],
        jobs: NonZeroUsize,
        done: impl FnMut(&CaseResult),
    ) -> Vec<CaseResult> {
        let run = |case| self.run_case(case);
        schedule::run_all(cases, &self.context.patients, jobs, run, done).await
    }

    /// Call this before each write. It notes the state of `actor`'s patient, and of any that the request names.
    pub async fn prepare_write(
        &self,
        request: &HttpRequest,
        actor: Option<&str>,
    ) -> Result<(), WriteRefusal> {
        self.context.prepare_write(request, actor).await
    }

    /// Sends a write once, and a read again where that may help. A write must have passed [`Session::prepare_write`].
    pub async fn send(
        &self,
        request: HttpRequest,
        credential: &Credential,
        options: SendOptions<'_>,
    ) -> SendResult {
        let sender = Sender::new(&self.context, &request, credential, options);
        sender.send().await
    }

    pub fn expired_token(&self, actor: &str) -> Result<Token, CredentialError> {
        credentials::expired_token(&self.context, actor)
    }

    /// Makes all requests wait for as long as the response asks, for a command that sends by itself.
    pub fn heed_retry_after(&self, attempt: &Attempt) {
        self.context.heed_retry_after(attempt);
    }

    /// Waits out an outage, for a command that judges answers outside cases. If it lasts, the run stops.
    pub async fn await_service(&self, patient: &Ssin) {
        let prober = Prober::new(&self.context, false);
        // The caller finds out about a stop with its next request.
        let _ = prober.await_service(Some(patient), Instant::now()).await;
    }

    /// Returns the actors whose patient the final results name as not restored.
    pub fn unrestored_actors(&self, results: &Results) -> Vec<String> {
        let changed = restore::unrestored(&self.context, &results.deviations);
        changed.into_iter().map(|patient| patient.actor).collect()
    }

    /// Returns whether the results note that something of this actor's patient cannot be put back.
    pub fn is_restored_in_part(&self, actor: &str) -> bool {
        let mut patients = self.context.patients.of_actors([actor]).into_values();
        patients.any(|patient| patient.is_restored_in_part.load(Ordering::Relaxed))
    }

    /// Returns `None` if the run is stopped before the work is done.
    pub async fn unless_stopped<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        self.context.stop.unless_stopped(work).await.ok()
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
