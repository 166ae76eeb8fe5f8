//! Turns the doubts of a run into findings, by the rulings on its record.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use super::ruling::Rulings;
use super::{CallKind, Ruling, Trouble};
use crate::results::{CaseResult, Finding, IncidentKind, Severity, StepResult};

/// Says that noise may explain a step's answer. The step's `findings` are then derived from this.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Doubt {
    pub suspect: Suspect,
    /// What the checks found. It counts only if the answer is ruled a defect.
    pub findings: Vec<Finding>,
    /// Later calls tested what this one should have.
    #[serde(rename = "is_made_good")]
    pub is_retested: bool,
    /// The next step holds the reads that followed to find the cause.
    pub has_probes: bool,
}

/// The noise that may explain an answer.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Suspect {
    /// A stray error, while the service answered other calls.
    Trouble { call: CallKind, trouble: Trouble },
    /// The service answered no call at that time.
    Outage,
    /// Someone else changed this actor's patient. `ids` are those of the failures that this explains.
    OtherTester { actor: String, ids: Vec<String> },
}

impl Doubt {
    pub fn new(suspect: Suspect, findings: Vec<Finding>) -> Self {
        Self {
            suspect,
            findings,
            is_retested: false,
            has_probes: false,
        }
    }
}

impl StepResult {
    /// Returns whether the step had a doubtful answer, and later calls tested what it should have.
    pub fn is_retested(&self) -> bool {
        self.doubt.as_ref().is_some_and(|doubt| doubt.is_retested)
    }
}

impl<'a> Rulings<'a> {
    pub fn on_doubt(&self, doubt: &'a Doubt) -> Ruling {
        match &doubt.suspect {
            Suspect::Trouble { call, trouble } => self.on_trouble(call, *trouble),
            Suspect::Outage => Ruling::Noise,
            Suspect::OtherTester { .. } if self.unproven(doubt).is_empty() => Ruling::Defect,
            Suspect::OtherTester { .. } => Ruling::Noise,
        }
    }

    /// Derives the findings of the case's doubted steps, and then its outcome.
    pub fn judge_case(&self, case: &mut CaseResult, strict: bool) {
        if case.steps.iter().any(|step| step.doubt.is_some()) {
            self.judge_steps(&mut case.steps);
            case.derive_outcome(strict);
        }
    }

    /// Derives the findings of each step that has a doubt.
    pub fn judge_steps(&self, steps: &mut [StepResult]) {
        let mut reported = HashSet::new();
        for step in steps.iter_mut().rev() {
            let Some(doubt) = &step.doubt else {
                continue;
            };
            step.findings = match self.on_doubt(doubt) {
                // The last try shows a defect best, and earlier ones would only repeat it.
                Ruling::Defect => {
                    let mut findings = doubt.findings.clone();
                    findings.retain(|seen| reported.insert(seen.key()) || !doubt.is_retested);
                    findings
                }
                ruling => self.incident(step, doubt, ruling),
            };
        }
    }

    /// Returns the warning for an incident, and an error if it left the step untested.
    fn incident(&self, step: &StepResult, doubt: &Doubt, ruling: Ruling) -> Vec<Finding> {
        let Some(exchange) = step.exchanges.last() else {
            return Vec::new();
        };
        let what = match &doubt.suspect {
            Suspect::OtherTester { actor, .. } => &format!(
                "the patient of `{actor}` seems to be shared: it had a change that this run did not make; run again, or ask for a patient of your own"
            ),
            _ if exchange.is_web_page() => "an outage: a web page answered in place of the service",
            Suspect::Trouble { .. } => "the service answered 500 (§8.1.2)",
            Suspect::Outage => "an outage: the service was unavailable",
        };
        let kind = match doubt.suspect {
            Suspect::OtherTester { .. } => IncidentKind::SharedPatient,
            Suspect::Trouble { .. } if !exchange.is_web_page() => IncidentKind::InternalError,
            _ => IncidentKind::Outage,
        };
        let warning = kind.warning(what.to_owned(), exchange.started_at, self.unproven(doubt));
        let mut findings = vec![warning];
        if ruling == Ruling::Unclear || !doubt.is_retested {
            let mut own = doubt.findings.iter();
            let error = own.find(|finding| finding.severity == Severity::Error);
            findings.push(error.cloned().unwrap_or_else(|| {
                let cause = format!("the run cannot tell a fault from noise here: {what}");
                Finding::new(Severity::Error, cause)
            }));
        }
        findings
    }

    /// Returns the findings that the suspect would explain, and that no proven defect explains.
    fn unproven<'d>(&self, doubt: &'d Doubt) -> Vec<&'d Finding> {
        let findings = doubt.findings.iter();
        match &doubt.suspect {
            Suspect::OtherTester { ids, .. } => findings
                .filter(|finding| finding.is_among(ids) && !self.is_proven(finding.ids()))
                .collect(),
            _ => findings.collect(),
        }
    }
}
