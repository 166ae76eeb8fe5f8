//! Incidents: disturbances by the test environment, as opposed to faults of the service.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{
    Deviations, Exchange, Finding, IncidentKind, Results, Severity, StepResult, deviation_id,
};

/// One disturbance by the test environment, with the exchanges that show it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Incident {
    pub kind: IncidentKind,
    /// The start time of the incident's first exchange.
    pub at: Timestamp,
    pub message: String,
    /// The name of the case, or `None` if the incident happened while a patient was noted or
    /// restored.
    pub case: Option<String>,
    /// The exchange that ran into the incident, or the write that was late, followed by the later
    /// reads.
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

    /// Builds the warning that records an incident. The caller adds it to the step with the
    /// follow-up reads. `after` is the start time of the exchange that ran into the incident, and
    /// `instead_of` are the findings that would have been reported if the problem had lasted.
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
    /// Returns the run's incidents in order of time. An incident that one of the run's deviations
    /// explains is a symptom of that deviation, and is left out.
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

fn is_explained(finding: &Finding, deviations: &Deviations) -> bool {
    let mut causes = finding.part_of.iter();
    finding.incident.is_some() && causes.any(|id| deviations.with_finding(id).is_some())
}

/// Builds the incident that `finding` records, if any. The finding must belong to the last of
/// `steps`.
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
