//! Runs a case's steps in order, and keeps its variables.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use jiff::Timestamp;
use tokio::time::Instant;
use url::Url;

use super::cookies::Cookies;
use super::suspicion::SuspectedIncident;
use super::tested::TestedRequirements;
use super::{Model, Session};
use crate::expect::failure;
use crate::input::Span;
use crate::results::{Finding, Phase, Severity, StepResult};
use crate::suite::{Action, Case, Credential, Data, Lookup, MODEL, Scope, Step, Value, instant};

/// The state of one case while it runs.
pub struct CaseRunner<'a> {
    pub session: &'a Session,
    pub case: &'a Case,
    /// The steps note or restore a patient, so no state is noted before their own writes.
    pub is_upkeep: bool,
    pub phase: Phase,
    sections: &'a [String],
    /// The line of the case that called the reusable steps which are under way.
    pub used_at: Option<&'a Span>,
    pub scope: Scope<Value>,
    pub cookies: Cookies,
    /// The URL of the last request, to which a link is relative.
    pub last_url: Option<Url>,
    pub results: Vec<StepResult>,
    pub tested: TestedRequirements,
    /// The model as the responses so far have left it. Only a case that the contract judges has one.
    pub model: Option<Arc<dyn Model>>,
    /// A deviation kept the set-up from reaching the state that the case needs.
    pub has_missed_set_up: bool,
    /// When the last write was answered that this case's reads must allow for.
    pub last_write: Option<Instant>,
    /// The case has sent a write.
    pub has_written: bool,
    /// The service has accepted one of the case's writes.
    pub has_changed: bool,
    /// An incident that the step under way may have met.
    pub step_suspicion: Option<SuspectedIncident>,
    /// The suspected incident that has ended this try.
    pub try_suspicion: Option<SuspectedIncident>,
    /// The suspected incidents that ended the earlier tries.
    pub earlier_suspicions: Vec<SuspectedIncident>,
}

/// Why the steps did not all run.
pub enum Halt {
    /// A step failed, and its result says why.
    Failed,
    /// The case is skipped for this reason.
    Skipped(String),
}

/// A step's variables: the case's own, then those that the run provides.
pub struct StepVariables<'a> {
    runner: &'a CaseRunner<'a>,
    actor: Option<&'a str>,
}

impl<'a> CaseRunner<'a> {
    pub fn new(session: &'a Session, case: &'a Case) -> Self {
        Self {
            session,
            case,
            is_upkeep: false,
            phase: Phase::SetUp,
            sections: &case.sections,
            used_at: None,
            scope: Scope::default(),
            cookies: Cookies::default(),
            last_url: None,
            results: Vec::new(),
            tested: TestedRequirements::default(),
            model: None,
            has_missed_set_up: false,
            last_write: session.behaviour.lock().last_unknown_write,
            has_written: false,
            has_changed: false,
            step_suspicion: None,
            try_suspicion: None,
            earlier_suspicions: Vec::new(),
        }
    }

    /// Makes a runner for the steps that note or restore a patient. All of them run in the given phase.
    pub fn for_upkeep(session: &'a Session, case: &'a Case, phase: Phase) -> Self {
        let mut runner = Self::new(session, case);
        if phase == Phase::CleanUp {
            runner.last_write = session.behaviour.lock().last_write;
        }
        Self {
            is_upkeep: true,
            phase,
            ..runner
        }
    }

    /// Runs one try: the set-up, the steps and the clean-up.
    pub(super) async fn run_once(&mut self) -> Option<Halt> {
        let case = self.case;
        let body = async {
            self.define_variables()?;
            self.steps(&case.given).await?;
            if !self.is_upkeep {
                self.phase = Phase::Test;
            }
            self.steps(&case.steps).await
        };
        let halt = body.await.err();
        if self.phase == Phase::SetUp {
            self.tested.skip_all();
        }
        self.phase = Phase::CleanUp;
        for step in &case.finally {
            // Each step runs on its own, so that one that fails does not keep the next from running.
            let _ = self.steps(std::slice::from_ref(step)).await;
        }
        halt
    }

    /// Returns the deviation id of the case's first failure so far.
    pub fn first_deviation(&self) -> Option<String> {
        let findings = self.results.iter().flat_map(|step| &step.findings);
        let mut failures = findings.filter(|it| it.severity == Severity::Failure);
        failures.find_map(|it| it.deviation.clone())
    }

    pub fn record_finding(&mut self, name: &str, finding: Finding) -> Halt {
        self.results.push(StepResult {
            findings: vec![finding],
            ..self.result(name.to_owned(), None)
        });
        Halt::Failed
    }

    fn define_variables(&mut self) -> Result<(), Halt> {
        for (name, data) in &self.case.vars {
            let value = self.value(name, data, self.case.actor.as_deref())?;
            self.set(name, value);
        }
        Ok(())
    }

    fn steps(&mut self, steps: &'a [Step]) -> BoxFuture<'_, Result<(), Halt>> {
        Box::pin(async move {
            let mut steps = steps.iter();
            while let Some(step) = steps.next() {
                let done = self.step(step).await;
                done.inspect_err(|_| self.tested.skip_steps(steps.as_slice()))?;
            }
            Ok(())
        })
    }

    async fn step(&mut self, step: &'a Step) -> Result<(), Halt> {
        let (file, actor) = (&step.file, step.actor.as_deref());
        if let Some(when) = &file.when {
            let applies = when.is_true(&self.variables(actor));
            if !applies.map_err(|cause| self.record_suite_error("when", cause, &when.span))? {
                return Ok(());
            }
        }
        if let Some(reason) = &file.skip {
            return Err(Halt::Skipped(reason.render_message(&self.variables(actor))));
        }
        if let Some(wait) = &file.wait {
            let waited = self.pause(wait.value, "as the step says").await;
            waited.map_err(|cause| {
                self.record_finding("wait", Finding::new(Severity::Error, cause.to_string()))
            })?;
        }
        let outer = self.sections;
        if !file.section.is_empty() {
            self.sections = &file.section;
        }
        let done = match &step.action {
            Action::Call(call) => self.call(step, call).await,
            Action::Use { steps, .. } => self.reuse(step, steps).await,
            Action::Nothing => self.set_without_answer(step),
        };
        self.sections = outer;
        done
    }

    async fn reuse(&mut self, step: &'a Step, steps: &'a [Step]) -> Result<(), Halt> {
        let mut with = Vec::new();
        for (name, data) in step.file.with.iter() {
            with.push((
                name.value.clone(),
                self.value(name, data, step.actor.as_deref())?,
            ));
        }
        let mark = self.scope.enter(with);
        let outer = self.used_at;
        self.used_at = outer.or(Some(&step.file.span));
        let done = self.steps(steps).await;
        self.used_at = outer;
        self.scope.leave(mark);
        done.and_then(|()| self.set_without_answer(step))
    }

    fn set_without_answer(&mut self, step: &Step) -> Result<(), Halt> {
        for (name, data) in step.file.set.iter() {
            let value = self.value(name, data, step.actor.as_deref())?;
            self.set(name, value);
        }
        Ok(())
    }

    fn value(&mut self, name: &str, data: &Data, actor: Option<&str>) -> Result<Value, Halt> {
        let value = data.value(&self.variables(actor));
        value.map_err(|cause| self.record_suite_error(&format!("set {name}"), cause, &data.span))
    }

    /// Records a mistake in the suite that only shows at run time. It is an error and no failure, because the service is
    /// not at fault.
    pub fn record_suite_error(&mut self, name: &str, cause: impl ToString, span: &Span) -> Halt {
        self.record_finding(
            name,
            Finding {
                severity: Severity::Error,
                ..failure(cause, span)
            },
        )
    }

    pub fn set(&mut self, name: &str, value: Value) {
        // A variable called `token` may hold an actor's name instead of a secret.
        let is_actor = |text: &&str| self.case.actors.iter().any(|actor| actor == text);
        if let Some(text) = value
            .as_str()
            .filter(|it| !is_actor(it) && !Credential::WORDS.contains(it))
        {
            self.session.redactor.add_field(name, text);
        }
        self.scope.set(name, value);
    }

    pub fn variables<'v>(&'v self, actor: Option<&'v str>) -> StepVariables<'v> {
        StepVariables {
            runner: self,
            actor,
        }
    }

    pub fn result(&self, name: String, actor: Option<&str>) -> StepResult {
        let (exchanges, findings, sections) = (Vec::new(), Vec::new(), self.sections.to_vec());
        StepResult {
            name,
            phase: self.phase,
            actor: actor.map(str::to_owned),
            sections,
            exchanges,
            findings,
            curl: None,
        }
    }
}

impl Lookup for StepVariables<'_> {
    fn lookup(&self, name: &str) -> Option<Value> {
        let CaseRunner {
            session,
            case,
            scope,
            model,
            ..
        } = self.runner;
        let patient = |actor: &str| Some(Value::from(session.target.patient_of(actor)?.as_str()));
        scope.lookup(name).or_else(|| match name {
            "patient" => patient(self.actor?),
            "patients" => Some(Value::from_pairs(
                case.actors
                    .iter()
                    .filter_map(|actor| Some((actor, patient(actor)?))),
            )),
            MODEL => Some(model.as_ref()?.view(patient(self.actor?)?.as_str()?)),
            "now" => Some(instant(Timestamp::now()).into()),
            _ => None,
        })
    }
}
