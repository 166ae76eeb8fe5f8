//! A wrong response that may be an incident, and not a deviation.

use jiff::Timestamp;

use crate::results::{Finding, IncidentKind};
use crate::ssin::Ssin;

/// A wrong response that may be an incident. Another try at the case will tell.
pub struct SuspectedIncident {
    pub kind: IncidentKind,
    pub operation: &'static str,
    /// The id that is remembered as confirmed if this turns out to be a deviation.
    pub id: String,
    /// The findings that are withdrawn if the response does not recur.
    pub findings: Vec<Finding>,
    /// When the request was sent.
    pub sent_at: Timestamp,
    pub is_write: bool,
    /// The test patient whom the request names.
    pub patient: Option<Ssin>,
    /// The index of the step that got the response.
    pub step: usize,
    /// The index of the step that read the patient's state afterwards.
    pub state_read: Option<usize>,
    pub has_recurred: bool,
}

impl SuspectedIncident {
    /// Whether a later try has met the same thing again.
    pub fn is_like(&self, other: &Self) -> bool {
        self.kind == other.kind
            && match self.kind {
                IncidentKind::SharedPatient => {
                    let mut ids = self.findings.iter().flat_map(Finding::ids);
                    ids.any(|id| *id == other.id)
                }
                // The id may differ, since a later try knows less of the patient.
                _ => self.operation == other.operation,
            }
    }
}
