//! Tries a case again after each suspected incident, and joins the tries into one result.

use super::incidents::IncidentWatch;
use super::recovery::Recovery;
use super::running_case::{Halt, RunningCase};
use super::steps::StepRunner;
use super::suspicion::SuspectedIncident;
use super::tested::TestedRequirements;
use crate::results::{Finding, IncidentKind, Phase, Severity, StepResult};

pub struct Tries<'r, 'a> {
    running: &'r mut RunningCase<'a>,
}

impl<'r, 'a> Tries<'r, 'a> {
    pub fn new(running: &'r mut RunningCase<'a>) -> Self {
        Self { running }
    }

    /// Leaves the steps of every try in the case's results. Only those of the last try count as the test.
    pub async fn run(&mut self) -> Option<Halt> {
        let (phase, scope) = (self.running.phase, self.running.scope.clone());
        let mut earlier: Vec<StepResult> = Vec::new();
        let mut incidents = IncidentWatch::default();
        let halt = loop {
            self.begin_try();
            let mut steps = StepRunner {
                running: self.running,
                incidents: &mut incidents,
            };
            let halt = steps.run().await;
            let Some(mut suspicion) = incidents.of_try.take() else {
                self.end_try(!matches!(halt, Some(Halt::Failed)));
                break halt;
            };
            self.running.phase = phase;
            let mut recovery = Recovery {
                running: self.running,
                suspicion: &mut suspicion,
            };
            let recovered = Box::pin(recovery.recover()).await;
            let state_read = recovery.state_read_step();
            self.end_try(false);
            (suspicion.step, suspicion.state_read) = (
                earlier.len() + suspicion.step,
                Some(earlier.len() + state_read),
            );
            incidents.earlier.push(suspicion);
            if let Err(cause) = recovered {
                self.running.results[state_read]
                    .findings
                    .push(Finding::new(Severity::Error, cause.to_string()));
                break Some(Halt::Failed);
            }
            earlier.extend(self.running.results.drain(..).map(of_earlier_try));
            (self.running.scope, self.running.tested) =
                (scope.clone(), TestedRequirements::default());
            (self.running.cookies, self.running.last_url) = Default::default();
            self.running.has_missed_set_up = false;
        };
        self.running.results.splice(..0, earlier);
        let suspicions = incidents.earlier;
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
        let Some(openapi) = &self.running.context.openapi else {
            return;
        };
        for (index, step) in self.running.results.iter_mut().enumerate() {
            let met_incident = suspicions.iter().any(|it| {
                let steps = it.step..=it.state_read.unwrap_or(it.step);
                it.kind != IncidentKind::SharedPatient && steps.contains(&index)
            });
            openapi.add_mismatches(step, met_incident);
        }
    }

    fn begin_try(&mut self) {
        let patients = Vec::from_iter(
            self.running
                .context
                .patients
                .of_case(self.running.case)
                .into_keys(),
        );
        let model = self
            .running
            .context
            .model
            .as_ref()
            .filter(|_| self.running.case.is_judged);
        self.running.model = model.map(|it| it.begin(&patients));
    }

    fn end_try(&self, has_ended_well: bool) {
        let mut findings = self.running.results.iter().flat_map(|step| &step.findings);
        let is_whole = has_ended_well && findings.all(|it| it.severity != Severity::Error);
        self.running.model.iter().for_each(|it| it.end(is_whole));
    }

    fn withdraw_findings(&mut self, suspicion: &SuspectedIncident) {
        let suspected = self
            .running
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
                    .running
                    .context
                    .patients
                    .reader_for(suspicion.patient.as_ref(), self.running.case);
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
            .and_then(|index| self.running.results.get_mut(index))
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
