//! Tries a case until no answer is in doubt, and makes one result of the tries.

use super::doubt::Doubt;
use super::step::{Halt, Runner};
use super::verification::Verification;
use crate::results::{Finding, IncidentKind, Phase, Severity, StepResult};

impl Runner<'_> {
    /// The results are the steps of every try. Only the last counts as the test.
    pub(super) async fn run_tries(&mut self) -> Option<Halt> {
        let (phase, scope) = (self.phase, self.scope.clone());
        let mut earlier: Vec<StepResult> = Vec::new();
        let halt = loop {
            self.begin_try();
            let halt = self.run_once().await;
            let Some(mut doubt) = self.doubt.take() else {
                self.end_try(!matches!(halt, Some(Halt::Trouble)));
                break halt;
            };
            self.phase = phase;
            let recovery = self.recover(&mut doubt).await;
            self.end_try(false);
            let look = self.look_step(&mut doubt);
            (doubt.step, doubt.look) = (earlier.len() + doubt.step, Some(earlier.len() + look));
            self.doubts.push(doubt);
            if let Err(cause) = recovery {
                self.results[look]
                    .findings
                    .push(Finding::new(Severity::Error, cause));
                break Some(Halt::Trouble);
            }
            earlier.extend(self.results.drain(..).map(set_aside));
            (self.scope, self.verification) = (scope.clone(), Verification::default());
            (self.cookies, self.last_url) = Default::default();
            self.has_missed_set_up = false;
        };
        self.results.splice(..0, earlier);
        let doubts = std::mem::take(&mut self.doubts);
        let is_clean = !matches!(halt, Some(Halt::Trouble));
        for doubt in &doubts {
            // If it has recurred, the later answer stands for both.
            self.withdraw(doubt);
            if !doubt.has_recurred {
                self.record_incident(doubt, is_clean);
            }
        }
        self.add_mismatches(&doubts);
        halt
    }

    fn begin_try(&mut self) {
        let patients = Vec::from_iter(self.session.patients_in(self.case).into_keys());
        let model = self.session.model.as_ref().filter(|_| self.case.is_judged);
        self.model = model.map(|it| it.begin(&patients));
    }

    fn end_try(&self, has_ended_well: bool) {
        let mut findings = self.results.iter().flat_map(|step| &step.findings);
        let is_whole = has_ended_well && findings.all(|it| it.severity != Severity::Error);
        self.model.iter().for_each(|it| it.end(is_whole));
    }

    fn withdraw(&mut self, doubt: &Doubt) {
        let doubted = self.results.iter_mut().take(doubt.look.unwrap_or_default());
        for step in doubted.skip(doubt.step) {
            step.findings.retain(|it| !doubt.findings.contains(it));
            step.curl = step.curl.take().filter(|_| !step.findings.is_empty());
        }
    }

    /// `has_held` if the last try ran to its end.
    fn record_incident(&mut self, doubt: &Doubt, has_held: bool) {
        let again = if has_held {
            "; a second try did not meet that again"
        } else {
            ""
        };
        let message = match doubt.kind {
            IncidentKind::InternalError => format!("the service answered 500 (§8.1.2){again}"),
            IncidentKind::SharedPatient => {
                let subject = self.session.reader_for(doubt.patient.as_ref(), self.case);
                let actor = subject.map(|(actor, _)| actor).unwrap_or_default();
                format!(
                    "the patient of `{actor}` seems to be shared: it had a change that this run did not make{again}; run again, or ask for a patient of your own"
                )
            }
            _ => {
                format!("an outage: a web page answered in place of the service{again}")
            }
        };
        let warning = doubt.kind.warning(message, doubt.sent_at, &doubt.findings);
        if let Some(step) = doubt.look.and_then(|index| self.results.get_mut(index)) {
            step.findings.push(warning);
        }
    }
}

fn set_aside(step: StepResult) -> StepResult {
    StepResult {
        name: format!("{}, in an earlier try", step.name),
        phase: if step.phase == Phase::Test {
            Phase::SetUp
        } else {
            step.phase
        },
        ..step
    }
}
