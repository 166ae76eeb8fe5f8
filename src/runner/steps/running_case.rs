//! Holds the state of one case while it runs: its variables, its results so far, and its writes.

use std::sync::Arc;
use std::time::Duration;

use indexmap::IndexSet;
use jiff::Timestamp;
use tokio::time::Instant;
use url::Url;

use super::request::Cookies;
use super::tested::TestedRequirements;
use crate::input::Span;
use crate::results::{Exchange, Finding, Phase, Severity, StepResult};
use crate::runner::CaseModel;
use crate::runner::session::{Session, Stopped};
use crate::suite::expect::failure;
use crate::suite::{Case, Credential, Lookup, MODEL, Scope, Step, Value, instant};
use crate::transport::http::{HttpRequest, PinnedConnection};

pub struct RunningCase<'a> {
    pub session: &'a Session,
    pub case: &'a Case,
    /// These are the steps that note or restore a patient. No state is noted before their own writes.
    pub is_noting_or_restoring: bool,
    pub phase: Phase,
    pub sections: &'a [String],
    /// The line of the case that called the reusable steps which are under way.
    pub used_at: Option<&'a Span>,
    pub progress: Progress,
    pub cookies: Cookies,
    /// The connection of the steps that say `same_connection`.
    pub connection: PinnedConnection,
    /// The URL of the last request, to which a link is relative.
    pub last_url: Option<Url>,
    pub results: Vec<StepResult>,
    /// When the last write was answered that this case's reads must allow for.
    pub last_write: Option<Instant>,
    /// The case has sent a write.
    pub has_written: bool,
    /// The service has accepted one of the case's writes.
    pub has_changed: bool,
    /// The number of the try that is under way, from 1.
    pub tries: usize,
    /// What a doubtful answer asks to repeat. That answer has ended this try.
    pub repeat: Option<Repeat>,
    /// The step at which the last try ended.
    pub doubted_step: Option<&'a Step>,
    /// The addresses of the steps that have sent a request, in the order in which they first did.
    seen_steps: IndexSet<usize>,
}

/// What a try has learnt from its responses. A read that is repeated starts again from a copy.
#[derive(Clone, Default)]
pub struct Progress {
    pub scope: Scope<Value>,
    pub tested: TestedRequirements,
    /// The model as the responses so far have left it. Only a case that the contract judges has one.
    pub model: Option<Arc<dyn CaseModel>>,
    /// A deviation kept the set-up from reaching the state that the case needs.
    pub has_failed_set_up: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Repeat {
    /// The answer was an error for a read, so sending only that read again would do.
    Read,
    Case,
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
    running: &'a RunningCase<'a>,
    actor: Option<&'a str>,
}

impl<'a> RunningCase<'a> {
    pub fn new(session: &'a Session, case: &'a Case) -> Self {
        Self {
            session,
            case,
            is_noting_or_restoring: false,
            phase: Phase::SetUp,
            sections: &case.sections,
            used_at: None,
            progress: Progress::default(),
            cookies: Cookies::default(),
            connection: PinnedConnection::default(),
            last_url: None,
            results: Vec::new(),
            last_write: session.observed.lock().last_unknown_write,
            has_written: false,
            has_changed: false,
            tries: 0,
            repeat: None,
            doubted_step: None,
            seen_steps: IndexSet::new(),
        }
    }

    /// Forgets what the last try learnt. What it wrote still counts.
    pub fn start_again(&mut self, phase: Phase, scope: Scope<Value>) {
        self.phase = phase;
        (self.progress, self.cookies, self.connection, self.last_url) = Default::default();
        self.progress.scope = scope;
    }

    /// Returns whether the case can run again after this request. Once it has written, only a case
    /// that follows the model finds out what is left to do.
    pub fn can_repeat_after(&self, request: &HttpRequest) -> bool {
        self.session.model.is_some()
            && (self.case.is_judged || !(self.has_written || request.is_write()))
    }

    /// Returns a name for the step that stays the same from one try to the next.
    pub fn label_of(&mut self, step: &Step) -> String {
        let (index, _) = self.seen_steps.insert_full(std::ptr::from_ref(step).addr());
        format!("{}, call {}", self.case.name, index + 1)
    }

    /// Records the reads that looked for the cause of some trouble, if there were any.
    pub fn record_probes(&mut self, exchanges: Vec<Exchange>, warning: Option<Finding>) {
        if !exchanges.is_empty() {
            self.results.push(StepResult {
                phase: Phase::CleanUp,
                exchanges,
                findings: warning.into_iter().collect(),
                ..self.result("read the state after a doubtful answer".to_owned(), None)
            });
        }
    }

    /// Whether requests and waits go on after the run has stopped.
    pub fn is_cleaning_up(&self) -> bool {
        self.phase == Phase::CleanUp
    }

    /// Waits until a read would show the last write, whether that was accepted or refused. If no change has shown yet,
    /// the delay is taken to be `if_unknown`.
    pub async fn allow_for_delay(&self, if_unknown: Duration) -> Result<(), Stopped> {
        let Some(written) = self.last_write else {
            return Ok(());
        };
        let allowance = self.session.expected_delay(if_unknown);
        match allowance.saturating_sub(written.elapsed()) {
            Duration::ZERO => Ok(()),
            left => self.pause(left, "for the last write to show").await,
        }
    }

    pub async fn pause(&self, length: Duration, purpose: &str) -> Result<(), Stopped> {
        let stop = &self.session.stop;
        stop.wait(self.is_cleaning_up(), length, purpose).await
    }

    /// Returns the deviation id of the case's first failure so far.
    pub fn first_deviation(&self) -> Option<String> {
        let steps = self.results.iter().filter(|step| !step.is_retested());
        let findings = steps.flat_map(|step| &step.findings);
        let mut failures = findings.filter(|finding| finding.severity == Severity::Failure);
        failures.find_map(|failure| failure.deviation.clone())
    }

    pub fn record_finding(&mut self, name: &str, finding: Finding) -> Halt {
        self.results.push(StepResult {
            findings: vec![finding],
            ..self.result(name.to_owned(), None)
        });
        Halt::Failed
    }

    /// Records a mistake in the suite that only shows at run time.
    pub fn record_error(&mut self, name: &str, cause: impl ToString, span: &Span) -> Halt {
        self.record_finding(name, error_at(cause, span))
    }

    pub fn set(&mut self, name: &str, value: Value) {
        // A variable called `token` may hold an actor's name instead of a secret.
        if let Some(text) = value.as_str()
            && !self.case.actors.iter().any(|actor| actor == text)
            && !Credential::words().contains(&text)
        {
            self.session.redactor.add_field(name, text);
        }
        self.progress.scope.set(name, value);
    }

    pub fn variables<'v>(&'v self, actor: Option<&'v str>) -> StepVariables<'v> {
        StepVariables {
            running: self,
            actor,
        }
    }

    pub fn result(&self, name: String, actor: Option<&str>) -> StepResult {
        StepResult {
            name,
            phase: self.phase,
            actor: actor.map(str::to_owned),
            sections: self.sections.to_vec(),
            exchanges: Vec::new(),
            findings: Vec::new(),
            used_at: None,
            curl: None,
            doubt: None,
            dialogue: None,
            statement: None,
        }
    }
}

/// Returns an error, which is no failure because the service is not to blame.
pub fn error_at(cause: impl ToString, span: &Span) -> Finding {
    Finding {
        severity: Severity::Error,
        ..failure(cause, span)
    }
}

impl Lookup for StepVariables<'_> {
    fn lookup(&self, name: &str) -> Option<Value> {
        let RunningCase { session, case, .. } = self.running;
        let Progress { scope, model, .. } = &self.running.progress;
        let patient = |actor: &str| Some(Value::from(session.target.patient_of(actor)?.as_str()));
        scope.lookup(name).or_else(|| match name {
            "patient" => patient(self.actor?),
            "patients" => {
                let pair = |actor| Some((actor, patient(actor)?));
                let actors = case.actors.iter().map(String::as_str);
                Some(Value::from_pairs(actors.filter_map(pair)))
            }
            MODEL => Some(model.as_ref()?.view(patient(self.actor?)?.as_str()?)),
            "now" => Some(instant(Timestamp::now()).into()),
            _ => None,
        })
    }
}
