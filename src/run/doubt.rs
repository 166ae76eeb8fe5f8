//! Answers that may come from the environment: a 500, a maintenance page, someone else's change.
//!
//! Such an answer ends its try at the case. If the next try meets it again, it is the service's.

use jiff::Timestamp;

use super::judging::Judged;
use super::step::{Halt, Runner};
use crate::http;
use crate::results::{Exchange, Finding, IncidentKind, Phase, StepResult};
use crate::ssin::Ssin;
use crate::suite::Call;

/// The last one is judged as it comes.
const MOST_TRIES: usize = 4;
/// An internal error that comes back more often in one run recurs, though never twice in a case.
const MOST_EXCUSED_ERRORS: usize = 3;

pub struct Doubt {
    pub kind: IncidentKind,
    operation: &'static str,
    /// The id under which it is established.
    id: String,
    /// The findings that fall if it does not recur.
    pub findings: Vec<Finding>,
    /// When the call began.
    pub sent_at: Timestamp,
    pub is_write: bool,
    /// The test patient whom the call names.
    pub patient: Option<Ssin>,
    /// The index of its step, and of the step that read the state afterwards.
    pub step: usize,
    pub look: Option<usize>,
    pub has_recurred: bool,
}

impl Runner<'_> {
    /// Notes what the step's answer might be put down to, if anything. `result` is the next one to be kept.
    pub(super) fn raise_doubt(
        &mut self,
        call: &Call,
        request: &http::HttpRequest,
        result: &StepResult,
        judged: &Judged<'_>,
    ) {
        let exchange = result.exchanges.last();
        let doubt = exchange.and_then(|it| self.doubt_about(call, request, it, judged));
        match (&mut self.unexamined, doubt) {
            // The two answers of a race stand and fall together.
            (Some(first), Some(second)) => first.findings.extend(second.findings),
            (first @ None, doubt) => *first = doubt,
            (Some(_), None) => {}
        }
    }

    fn doubt_about(
        &self,
        call: &Call,
        request: &http::HttpRequest,
        exchange: &Exchange,
        judged: &Judged<'_>,
    ) -> Option<Doubt> {
        let (operation, response) = (judged.operation?, exchange.response.as_ref()?);
        let all = || judged.judgement.findings.clone();
        // Plain text that breaks no rule is no page, but may well be what a health check answers.
        let is_page = exchange.is_web_page()
            && (!judged.judgement.holds() || response.body.trim_start().starts_with('<'));
        let (kind, findings) = match response.status {
            500 if call.expect.answers.is_some() || !call.names(500) => {
                (IncidentKind::InternalError, all())
            }
            _ if is_page => (IncidentKind::Outage, all()),
            _ if judged.contradicting().next().is_some() => (
                IncidentKind::SharedPatient,
                judged.contradicting().cloned().collect(),
            ),
            _ => return None,
        };
        let id = findings.iter().find_map(|it| it.deviation.clone());
        Some(Doubt {
            kind,
            operation,
            id: id.unwrap_or_else(|| format!("{operation} meets {}", kind.as_str())),
            findings,
            sent_at: exchange.started_at,
            is_write: request.is_write(),
            patient: self.session.patient_named_in(request).cloned(),
            step: self.results.len(),
            look: None,
            has_recurred: false,
        })
    }

    /// Ends the try if another one can tell whether the answer was an incident.
    pub(super) async fn examine(&mut self) -> Result<(), Halt> {
        let Some(mut doubt) = self.unexamined.take() else {
            return Ok(());
        };
        let mut has_recurred = false;
        for earlier in self.doubts.iter_mut().filter(|it| it.is_like(&doubt)) {
            (earlier.has_recurred, has_recurred) = (true, true);
        }
        let is_final =
            self.doubts.len() + 1 == MOST_TRIES || self.phase == Phase::CleanUp && !self.is_upkeep;
        let is_open = !has_recurred
            && !is_final
            && !self.is_established(&doubt.id)
            && self.may_be_incident(&mut doubt).await;
        if !is_open {
            let ids = doubt.findings.into_iter().filter_map(|it| it.deviation);
            (self.session.experience().established).extend(ids.chain([doubt.id]));
            return Ok(());
        }
        self.doubt = Some(doubt);
        Err(Halt::Trouble)
    }

    pub(super) fn is_established(&self, id: &str) -> bool {
        self.session.experience().established.contains(id)
    }

    async fn may_be_incident(&mut self, doubt: &mut Doubt) -> bool {
        match doubt.kind {
            IncidentKind::InternalError => {
                let mut experience = self.session.experience();
                let count = experience
                    .excused_errors
                    .entry(doubt.id.clone())
                    .or_default();
                *count += 1;
                *count <= MOST_EXCUSED_ERRORS
            }
            IncidentKind::SharedPatient => {
                let mut causes = doubt.findings.iter().flat_map(|it| &it.part_of);
                // A patient who cannot be set up again would not show a fault a second time.
                let is_repeatable =
                    (doubt.patient.as_ref()).is_some_and(|it| self.session.is_kept(it));
                is_repeatable
                    && !causes.any(|id| self.is_established(id))
                    && self.may_have_other_writer(doubt).await
            }
            IncidentKind::Outage | IncidentKind::Delay => true,
        }
    }
}

impl Doubt {
    fn is_like(&self, other: &Self) -> bool {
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
