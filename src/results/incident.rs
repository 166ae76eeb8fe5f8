//! Incidents: disturbances by the test environment, as opposed to defects of the service.

use std::collections::BTreeSet;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{Exchange, Finding, RunFindings, Severity, StepResult, deviation_id};

/// One disturbance by the test environment, with the exchanges that show it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Incident {
    pub kind: IncidentKind,
    /// The start time of the incident's first exchange.
    pub at: Timestamp,
    pub message: String,
    /// The name of the case, or `None` if the incident happened outside the cases.
    pub case: Option<String>,
    /// The exchange that ran into the incident, or the late write, followed by the later reads.
    pub exchanges: Vec<Exchange>,
}

/// The way in which the test environment disturbed a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum IncidentKind {
    /// A 500 response came no more often to one call than to the others.
    InternalError,
    /// The service was unavailable, or a maintenance page answered in its place.
    Outage,
    /// A write became visible to reads only after a while.
    Delay,
    /// A patient changed without a write from this run, and the run could not reproduce that.
    SharedPatient,
}

impl IncidentKind {
    /// Builds the warning that records an incident. `after` is the start time of the exchange that
    /// ran into it, and `instead_of` are the findings that would count if it were a defect.
    pub fn warning<'a>(
        self,
        message: String,
        after: Timestamp,
        instead_of: impl IntoIterator<Item = &'a Finding>,
    ) -> Finding {
        let check = match self {
            Self::InternalError => "internal-error",
            Self::Outage => "outage",
            Self::Delay => "delay",
            Self::SharedPatient => "shared-patient",
        };
        let part_of: BTreeSet<_> = instead_of.into_iter().flat_map(Finding::ids).collect();
        Finding {
            deviation: Some(deviation_id("incident", "any", check)),
            part_of: part_of.into_iter().cloned().collect(),
            after: Some(after),
            incident: Some(self),
            ..Finding::new(Severity::Warning, message)
        }
    }
}

/// Returns the incidents of a run in order of time. An incident that one of the deviations explains
/// is a symptom of it, and is left out.
pub(super) fn find(run: &RunFindings<'_>) -> Vec<Incident> {
    let is_deviation = |id: &String| run.deviations.with_finding(id).is_some();
    let mut incidents = Vec::new();
    for (case, steps) in run.steps() {
        for (index, step) in steps.iter().enumerate() {
            for finding in &step.findings {
                if let Some(kind) = finding.incident
                    && !finding.part_of.iter().any(is_deviation)
                {
                    let exchanges = exchanges_of(finding, steps, index);
                    let at = exchanges.first().map(|first| first.started_at);
                    incidents.extend(at.or(finding.after).map(|at| Incident {
                        kind,
                        at,
                        message: finding.message.clone(),
                        case: case.map(|case| case.name.clone()),
                        exchanges,
                    }));
                }
            }
        }
    }
    incidents.sort_by_key(|incident| incident.at);
    incidents
}

/// Returns the exchanges that show an incident whose warning is in the step at `index`.
fn exchanges_of(warning: &Finding, steps: &[StepResult], index: usize) -> Vec<Exchange> {
    let (earlier, rest) = steps.split_at(index);
    let mut earlier = earlier.iter().flat_map(|step| &step.exchanges);
    let first = earlier.rfind(|exchange| Some(exchange.started_at) == warning.after);
    let doubt = rest.first().and_then(|step| step.doubt.as_ref());
    let count = 1 + usize::from(doubt.is_some_and(|doubt| doubt.has_probes));
    let own = rest.iter().take(count).flat_map(|step| &step.exchanges);
    first.into_iter().chain(own).cloned().collect()
}
