//! Spots wrong responses that may be incidents: a 500, a maintenance page, or someone else's change to the patient. Such
//! a response ends the current try at the case. If the next try meets it again, it is a deviation.

use super::judging::StepJudgement;
use super::recovery::Recovery;
use super::running_case::{Halt, RunningCase};
use super::suspicion::SuspectedIncident;
use crate::http;
use crate::results::{Exchange, IncidentKind, StepResult};
use crate::suite::Call;

/// A case gets at most this many tries. In the last one, no response is treated as an incident.
const MAX_TRIES: usize = 4;
/// The same internal error counts as an incident at most this often in a run. After that it is a deviation, even if no
/// case meets it twice.
const MAX_EXCUSED_ERRORS: usize = 3;

/// The suspected incidents of one case, over all of its tries.
#[derive(Default)]
pub struct IncidentWatch {
    /// An incident that the step under way may have met.
    of_step: Option<SuspectedIncident>,
    /// The suspected incident that has ended this try.
    pub of_try: Option<SuspectedIncident>,
    /// The suspected incidents that ended the earlier tries.
    pub earlier: Vec<SuspectedIncident>,
}

impl IncidentWatch {
    /// Remembers a suspected incident for the step under way, if its response looks like one. `result` is the step's
    /// result, which is not recorded yet.
    pub fn examine(
        &mut self,
        running: &RunningCase<'_>,
        call: &Call,
        request: &http::HttpRequest,
        result: &StepResult,
        judged: &StepJudgement<'_>,
    ) {
        let exchange = result.exchanges.last();
        let suspicion = exchange.and_then(|it| suspicion_about(running, call, request, it, judged));
        match (&mut self.of_step, suspicion) {
            // The two responses of a race are withdrawn or confirmed together.
            (Some(first), Some(second)) => first.findings.extend(second.findings),
            (first @ None, suspicion) => *first = suspicion,
            (Some(_), None) => {}
        }
    }

    /// Ends the try if the step met a suspected incident that another try can settle.
    pub async fn end_try_if_suspected(
        &mut self,
        running: &mut RunningCase<'_>,
    ) -> Result<(), Halt> {
        let Some(mut suspicion) = self.of_step.take() else {
            return Ok(());
        };
        let mut has_recurred = false;
        for earlier in self.earlier.iter_mut().filter(|it| it.is_like(&suspicion)) {
            (earlier.has_recurred, has_recurred) = (true, true);
        }
        let is_final =
            self.earlier.len() + 1 == MAX_TRIES || running.is_cleaning_up() && !running.is_upkeep();
        let is_open = !has_recurred
            && !is_final
            && !running.context.behaviour.is_confirmed(&suspicion.id)
            && may_be_incident(running, &mut suspicion).await;
        if !is_open {
            let ids = suspicion.findings.into_iter().filter_map(|it| it.deviation);
            (running.context.behaviour.lock().confirmed_deviations)
                .extend(ids.chain([suspicion.id]));
            return Ok(());
        }
        tracing::info!(
            "trying the case again after a suspected incident: {}",
            suspicion.kind.as_str()
        );
        self.of_try = Some(suspicion);
        Err(Halt::Failed)
    }
}

fn suspicion_about(
    running: &RunningCase<'_>,
    call: &Call,
    request: &http::HttpRequest,
    exchange: &Exchange,
    judged: &StepJudgement<'_>,
) -> Option<SuspectedIncident> {
    let (operation, response) = (judged.operation?, exchange.response.as_ref()?);
    let all = || judged.judgement.findings.clone();
    // Plain text that breaks no rule is not a maintenance page. A health check may well answer with it.
    let is_page = exchange.is_web_page()
        && (!judged.judgement.holds() || response.body.trim_start().starts_with('<'));
    let (kind, findings) = match response.status {
        500 if call.expect.answers.is_some() || !call.lists_status(500) => {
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
    Some(SuspectedIncident {
        kind,
        operation,
        id: id.unwrap_or_else(|| format!("{operation} meets {}", kind.as_str())),
        findings,
        sent_at: exchange.started_at,
        is_write: request.is_write(),
        patient: running
            .context
            .patients
            .named_in(request)
            .into_keys()
            .next()
            .cloned(),
        step: running.results.len(),
        state_read: None,
        has_recurred: false,
    })
}

async fn may_be_incident(running: &mut RunningCase<'_>, suspicion: &mut SuspectedIncident) -> bool {
    match suspicion.kind {
        IncidentKind::InternalError => {
            let mut observed = running.context.behaviour.lock();
            let count = observed
                .excused_errors
                .entry(suspicion.id.clone())
                .or_default();
            *count += 1;
            *count <= MAX_EXCUSED_ERRORS
        }
        IncidentKind::SharedPatient => {
            let mut causes = suspicion.findings.iter().flat_map(|it| &it.part_of);
            // If the patient cannot be set up again, a second try would not meet the same fault, and would excuse
            // it.
            let is_repeatable = (suspicion.patient.as_ref())
                .is_some_and(|it| running.context.patients.is_restorable(it));
            is_repeatable
                && !causes.any(|id| running.context.behaviour.is_confirmed(id))
                && Recovery { running, suspicion }
                    .may_have_other_writer()
                    .await
        }
        IncidentKind::Outage | IncidentKind::Delay => true,
    }
}
