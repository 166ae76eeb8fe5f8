//! Collects what one call showed about the requirements on the software.

use crate::consent::model::named;
use crate::results::{Finding, Reach, Severity, UnprovenRequirement, deviation_id};

named! {
    /// A requirement that only a scenario can test. Those that a request alone shows are in `rules`.
    pub enum ClientRequirement {
        RightCall = "client-right-call",
        SsinAccepted = "client-ssin-accepted",
        CurrentState = "client-current-state",
        DeclareResult = "client-declare-result",
        RevokeResult = "client-revoke-result",
        ConsentStatus = "client-consent-status",
        SignDate = "client-sign-date",
        RevokeDate = "client-revoke-date",
        HistoryEntries = "client-history-entries",
        HistoryOperation = "client-history-operation",
        HistoryTimestamp = "client-history-timestamp",
        HistoryOrder = "client-history-order",
        HistoryPageSize = "client-history-page-size",
        NotFound = "client-not-found",
        Refusal = "client-refusal",
        ErrorCode = "client-error-code",
        Denial = "client-denial",
        Failure = "client-failure",
        AlwaysResult = "client-always-result",
        TimeOut = "client-time-out",
        FewRetries = "client-few-retries",
        Tolerant = "client-tolerant",
    }
}

/// The findings on one call, the requirements that it tested, and those that it could not.
#[derive(Default)]
pub struct Assessment {
    pub findings: Vec<Finding>,
    /// The ids of the requirements that had a chance to fail, and did not.
    pub held: Vec<&'static str>,
    pub unproven: Vec<UnprovenRequirement>,
    /// The reply is what a person read from a screen.
    pub is_by_hand: bool,
}

impl ClientRequirement {
    /// Returns whether `id` is one of these requirements.
    pub fn includes(id: &str) -> bool {
        Self::ALL.iter().any(|known| known.name() == id)
    }

    /// Returns the id of a deviation. Software makes the same mistake in every operation, so it
    /// names none.
    pub fn id(self, check: &str) -> String {
        deviation_id(self.name(), "any", check)
    }

    /// Returns a failure. `impact` says what it would mean to a patient. Failures of the same check
    /// under several requirements are one deviation, since one line of code usually causes them all.
    pub fn failure(self, check: &str, message: impl Into<String>, impact: &str) -> Finding {
        Finding {
            requirement: Some(self.name().to_owned()),
            deviation: Some(self.id(check)),
            impact: Some(impact.to_owned()),
            reach: Some(Reach::Software),
            ..Finding::new(Severity::Failure, message)
        }
    }

    pub fn warning(self, check: &str, message: impl Into<String>, impact: &str) -> Finding {
        Finding {
            severity: Severity::Warning,
            ..self.failure(check, message, impact)
        }
    }
}

impl Finding {
    /// Adds the deviations that would explain this finding, if the run sees one of them.
    pub(super) fn explained_by(mut self, ids: impl IntoIterator<Item = String>) -> Self {
        self.part_of.extend(ids);
        self
    }
}

impl Assessment {
    /// Adds the outcome of a check: its finding, or `None` if the requirement held.
    pub fn add(&mut self, requirement: ClientRequirement, finding: Option<Finding>) {
        match finding {
            Some(finding) => self.findings.push(finding),
            None => self.held.push(requirement.name()),
        }
    }

    pub fn left_out(&mut self, requirement: ClientRequirement, field: &str) {
        let reason = if self.is_by_hand {
            format!("the screen does not show the {}", field.replace('_', " "))
        } else {
            format!("the adapter's reply leaves out `{field}`")
        };
        let unproven = UnprovenRequirement::new(requirement.name(), reason);
        self.unproven.push(unproven);
    }

    /// Adds a mistake that is the adapter's, or may be. It blames no requirement, and never passes.
    pub fn error(&mut self, message: impl Into<String>) {
        self.findings.push(Finding::new(Severity::Error, message));
    }

    pub fn has_failure(&self) -> bool {
        self.findings
            .iter()
            .any(|finding| finding.is_failure(false))
    }
}
