//! Tries a case again after each suspected incident, and joins the tries into one result.

use super::runner::{CaseRunner, Halt};
use super::suspicion::SuspectedIncident;
use super::tested::TestedRequirements;
use crate::results::{Finding, IncidentKind, Phase, Severity, StepResult};

impl CaseRunner<'_> {
    /// Leaves the steps of every try in `results`. Only those of the last try count as the test.
    pub(super) async fn run_tries(&mut self) -> Option<Halt> {
        let (phase, scope) = (self.phase, self.scope.clone());
        let mut earlier: Vec<StepResult> = Vec::new();
        let halt = loop {
            self.begin_try();
            let halt = self.run_once().await;
            let Some(mut suspicion) = self.try_suspicion.take() else {
                self.end_try(!matches!(halt, Some(Halt::Failed)));
                break halt;
            };
            self.phase = phase;
            let recovery = Box::pin(self.recover(&mut suspicion)).await;
            self.end_try(false);
            let state_read = self.state_read_step(&mut suspicion);
            (suspicion.step, suspicion.state_read) = (
                earlier.len() + suspicion.step,
                Some(earlier.len() + state_read),
            );
            self.earlier_suspicions.push(suspicion);
            if let Err(cause) = recovery {
                self.results[state_read]
                    .findings
                    .push(Finding::new(Severity::Error, cause.to_string()));
                break Some(Halt::Failed);
            }
            earlier.extend(self.results.drain(..).map(of_earlier_try));
            (self.scope, self.tested) = (scope.clone(), TestedRequirements::default());
            (self.cookies, self.last_url) = Default::default();
            self.has_missed_set_up = false;
        };
        self.results.splice(..0, earlier);
        let suspicions = std::mem::take(&mut self.earlier_suspicions);
        let is_clean = !matches!(halt, Some(Halt::Failed));
        for suspicion in &suspicions {
            // The findings are withdrawn even if the response has recurred, because the later response then has them
            // too.
            self.withdraw_findings(suspicion);
            if !suspicion.has_recurred {
                self.record_incident(suspicion, is_clean);
            }
        }
        self.add_mismatches(&suspicions);
        halt
    }

    fn add_mismatches(&mut self, suspicions: &[SuspectedIncident]) {
        let Some(openapi) = &self.session.openapi else {
            return;
        };
        for (index, step) in self.results.iter_mut().enumerate() {
            let met_incident = suspicions.iter().any(|it| {
                let steps = it.step..=it.state_read.unwrap_or(it.step);
                it.kind != IncidentKind::SharedPatient && steps.contains(&index)
            });
            openapi.add_mismatches(step, met_incident);
        }
    }

    fn begin_try(&mut self) {
        let patients = Vec::from_iter(self.session.patients.of_case(self.case).into_keys());
        let model = self.session.model.as_ref().filter(|_| self.case.is_judged);
        self.model = model.map(|it| it.begin(&patients));
    }

    fn end_try(&self, has_ended_well: bool) {
        let mut findings = self.results.iter().flat_map(|step| &step.findings);
        let is_whole = has_ended_well && findings.all(|it| it.severity != Severity::Error);
        self.model.iter().for_each(|it| it.end(is_whole));
    }

    fn withdraw_findings(&mut self, suspicion: &SuspectedIncident) {
        let suspected = self
            .results
            .iter_mut()
            .take(suspicion.state_read.unwrap_or_default());
        for step in suspected.skip(suspicion.step) {
            step.findings.retain(|it| !suspicion.findings.contains(it));
            step.curl = step.curl.take().filter(|_| !step.findings.is_empty());
        }
    }

    /// Records the incident as a warning. `has_ended_well` says that the last try ran to its end.
    fn record_incident(&mut self, suspicion: &SuspectedIncident, has_ended_well: bool) {
        let again = if has_ended_well {
            "; a second try did not meet that again"
        } else {
            ""
        };
        let message = match suspicion.kind {
            IncidentKind::InternalError => format!("the service answered 500 (§8.1.2){again}"),
            IncidentKind::SharedPatient => {
                let subject = self
                    .session
                    .patients
                    .reader_for(suspicion.patient.as_ref(), self.case);
                let actor = subject.map(|(actor, _)| actor).unwrap_or_default();
                format!(
                    "the patient of `{actor}` seems to be shared: it had a change that this run did not make{again}; run again, or ask for a patient of your own"
                )
            }
            _ => {
                format!("an outage: a web page answered in place of the service{again}")
            }
        };
        let warning = suspicion
            .kind
            .warning(message, suspicion.sent_at, &suspicion.findings);
        if let Some(step) = suspicion
            .state_read
            .and_then(|index| self.results.get_mut(index))
        {
            step.findings.push(warning);
        }
    }
}

fn of_earlier_try(step: StepResult) -> StepResult {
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
