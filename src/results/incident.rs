//! What the environment did to a run, as opposed to what the service does wrong.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{Deviation, Exchange, Finding, Results, Severity, StepResult, deviation_id};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum IncidentKind {
    /// A 500 that did not recur.
    InternalError,
    /// A maintenance page in place of the service.
    Outage,
    /// A change that showed only after a while.
    Delay,
    /// A change that the run did not make, and could not bring about again.
    SharedPatient,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Incident {
    pub kind: IncidentKind,
    /// When the first of its exchanges began.
    pub at: Timestamp,
    pub message: String,
    /// `None` if it happened while a patient was noted or restored.
    pub case: Option<String>,
    /// The call that met it, or the change that was late, then the reads that followed.
    pub exchanges: Vec<Exchange>,
}

impl IncidentKind {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::InternalError => "internal-error",
            Self::Outage => "outage",
            Self::Delay => "delay",
            Self::SharedPatient => "shared-patient",
        }
    }

    /// The warning that records an incident. It goes on the step with the reads that followed the exchange
    /// that began `after`. `instead_of` are the findings that it would have been, had it lasted.
    pub fn warning(self, message: String, after: Timestamp, instead_of: &[Finding]) -> Finding {
        let mut part_of = Vec::from_iter(instead_of.iter().flat_map(Finding::ids).cloned());
        part_of.sort();
        part_of.dedup();
        Finding {
            deviation: Some(deviation_id("incident", "any", self.as_str())),
            part_of,
            after: Some(after),
            incident: Some(self),
            ..Finding::new(Severity::Warning, message)
        }
    }
}

impl Results {
    /// In the order of time. One that a deviation of the run explains was a sign of that, and is left out.
    pub(super) fn find_incidents(&self) -> Vec<Incident> {
        let cases = self.cases.iter().map(|it| (Some(&it.name), &it.steps));
        let mut incidents = Vec::new();
        for (case, steps) in cases.chain([(None, &self.upkeep)]) {
            for (index, step) in steps.iter().enumerate() {
                let unexplained = step
                    .findings
                    .iter()
                    .filter(|it| !is_explained(it, &self.deviations));
                incidents.extend(unexplained.filter_map(|it| incident(it, case, &steps[..=index])));
            }
        }
        incidents.sort_by_key(|it| it.at);
        incidents
    }
}

fn is_explained(finding: &Finding, deviations: &[Deviation]) -> bool {
    let mut causes = finding.part_of.iter();
    finding.incident.is_some() && causes.any(|id| deviations.iter().any(|it| it.has(id)))
}

/// The finding is on the last of `steps`.
fn incident(finding: &Finding, case: Option<&String>, steps: &[StepResult]) -> Option<Incident> {
    let (kind, (own, earlier)) = (finding.incident?, steps.split_last()?);
    let mut earlier = earlier.iter().flat_map(|step| &step.exchanges);
    let first = earlier.rfind(|it| Some(it.started_at) == finding.after);
    let exchanges = Vec::from_iter(first.into_iter().chain(&own.exchanges).cloned());
    Some(Incident {
        kind,
        at: exchanges
            .first()
            .map(|it| it.started_at)
            .or(finding.after)?,
        message: finding.message.clone(),
        case: case.cloned(),
        exchanges,
    })
}
