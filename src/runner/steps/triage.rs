//! Looks into an answer that noise may explain: gathers the evidence, appends it to the record, and
//! asks the policy what follows. Noise is a stray error, an outage, or another tester's change.

use std::time::Duration;

use tokio::time::Instant;

use super::judging::StepJudgement;
use super::running_case::{Halt, Repeat, RunningCase};
use crate::results::ssin::Ssin;
use crate::results::{CallKind, Contradiction, Doubt, Exchange, Finding, Ruling, Suspect, Trouble};
use crate::runner::send::{Prober, Sender, Service};
use crate::runner::session::Stopped;
use crate::suite::{Call, Credential, Step};
use crate::transport::http::HttpRequest;
use crate::transport::retry;

/// Returns the noise that may explain a response. A response without trouble is appended to the
/// record at once; the others first need [`run`].
pub fn suspect(
    running: &mut RunningCase<'_>,
    step: &Step,
    call: &Call,
    request: &HttpRequest,
    exchange: &Exchange,
    judged: &StepJudgement<'_>,
) -> Option<Suspect> {
    let session = running.session;
    // Without a model, nothing says that another try is safe, so every answer stands.
    session.model.as_ref()?;
    let method = call.method.as_str();
    let kind = if call.is_probe() {
        CallKind::new(method, "probe")
    } else {
        let operation = judged.by_model.operation.unwrap_or(method);
        let has_query = request.url.query().is_some();
        let expected = judged.by_model.due.first().copied();
        CallKind::new(operation, expected.unwrap_or("any")).with_query(has_query)
    };
    let kind = kind.with_variant(running.label_of(step));
    let is_wrong = !judged.judgement.holds();
    // Outside the contract, the step's own expectations say whether a 500 or a page is wrong. A
    // probe may take one, but a stray one must not stand in for the answer that would show a hole.
    if (is_wrong || call.expect.answers.is_some() || call.is_probe())
        && running.can_repeat_after(request)
        && let Some(trouble) = Trouble::of(exchange, is_wrong)
    {
        return Some(Suspect::Trouble {
            call: kind,
            trouble,
        });
    }
    session.record.lock().add_call(kind, None);
    let failures = judged.contradicting();
    let ids: Vec<_> = failures
        .filter_map(|found| found.deviation.clone())
        .collect();
    if ids.is_empty() {
        return None;
    }
    let patient = session.patients.named_in(request).into_values().next()?;
    let actor = patient.actor.clone();
    Some(Suspect::OtherTester { actor, ids })
}

/// Gives the step at `index` its doubt, and ends the try unless the answer is a defect. Its request
/// was sent at `sent`.
pub async fn run(
    running: &mut RunningCase<'_>,
    request: &HttpRequest,
    sent: Instant,
    index: usize,
    suspect: Suspect,
) -> Result<(), Halt> {
    let step = running.results.get(index);
    let findings = step.map(|step| step.findings.clone()).unwrap_or_default();
    let mut doubt = Doubt::new(suspect.clone(), findings);
    // A write and another tester may both have changed the patient, who must then be set up again.
    let repeat = if request.is_write() || matches!(suspect, Suspect::OtherTester { .. }) {
        Repeat::Case
    } else {
        Repeat::Read
    };
    let can_repeat = match suspect {
        Suspect::Trouble { call, trouble } => {
            check_for_outage(running, request, sent, &mut doubt, call, trouble).await
        }
        Suspect::Outage => allow_for_write(running, request).await.map(|()| true),
        Suspect::OtherTester { actor, ids } => {
            let failures = doubt.findings.iter().filter(|found| found.is_among(&ids));
            check_for_other_tester(running, request, actor, failures.collect()).await
        }
    };
    let ruling = running.session.record.lock().rulings().on_doubt(&doubt);
    doubt.has_probes = running.results.len() > index + 1;
    if let Some(step) = running.results.get_mut(index) {
        step.doubt = Some(Box::new(doubt));
    }
    if ruling == Ruling::Defect {
        return Ok(());
    }
    if can_repeat.unwrap_or(false) && retry::may_try_again(ruling, running.tries) {
        running.repeat = Some(repeat);
    }
    running.progress.tested.skip_all();
    Err(Halt::Failed)
}

/// Tells a stray error from an outage, and waits out the latter. Returns whether another try is safe.
async fn check_for_outage(
    running: &mut RunningCase<'_>,
    request: &HttpRequest,
    sent: Instant,
    doubt: &mut Doubt,
    call: CallKind,
    trouble: Trouble,
) -> Result<bool, Stopped> {
    let (session, record) = (running.session, &running.session.record);
    // A defect that is already proven is not worth more requests.
    if record.lock().rulings().has_defect_like(&call, trouble) {
        record.lock().add_call(call, Some(trouble));
        return Ok(true);
    }
    // Trouble during an outage says nothing about this call. So it is counted only once the probes
    // have found no outage, and not if the run stops before that.
    let stray = std::mem::replace(&mut doubt.suspect, Suspect::Outage);
    let patient = session.patients.first_named_in(request);
    let mut prober = Prober::new(session, patient, running.is_cleaning_up());
    prober.await_service(sent).await?;
    if prober.probes.service == Service::Up {
        prober.read_more(retry::extra_reads(running.tries)).await?;
    }
    let probes = prober.probes;
    running.record_probes(probes.exchanges, None);
    match probes.service {
        Service::Gone => return Ok(false),
        Service::Back => {}
        Service::Up | Service::Unknown => {
            doubt.suspect = stray;
            record.lock().add_call(call, Some(trouble));
        }
    }
    allow_for_write(running, request).await?;
    // Without a read of the patient, another try could not find out what the write did.
    Ok(probes.has_read_patient || !request.is_write())
}

/// Waits until a write with an unknown outcome would show, so that the next try reads the truth.
async fn allow_for_write(running: &RunningCase<'_>, request: &HttpRequest) -> Result<(), Stopped> {
    if request.is_write() {
        let settling_time = running.session.target.settling_time;
        running.allow_for_delay(settling_time).await?;
    }
    Ok(())
}

/// Appends each new contradiction to the record, with what the model says of another tester.
/// Returns whether another try can tell more.
async fn check_for_other_tester(
    running: &mut RunningCase<'_>,
    request: &HttpRequest,
    actor: String,
    mut failures: Vec<&Finding>,
) -> Result<bool, Stopped> {
    let session = running.session;
    failures.retain(|failure| !session.record.lock().has_proven(failure.ids()));
    let (Some(patient), [_, ..]) = (session.patients.first_named_in(request), &failures[..]) else {
        return Ok(false);
    };
    let mut reads = Vec::new();
    let may_be_other_tester = may_have_other_tester(running, patient, &mut reads).await;
    running.record_probes(reads, None);
    let may_be_other_tester = may_be_other_tester?;
    let mut record = session.record.lock();
    for failure in failures {
        record.add_contradiction(Contradiction {
            actor: actor.clone(),
            case: running.case.name.clone(),
            ids: session.redactor.clean(failure.ids().cloned().collect()),
            may_be_other_tester,
        });
    }
    // Another try would not meet the same defect in a patient who cannot be set up again.
    Ok(session.is_restorable(patient) && !record.rulings().is_busy(&actor))
}

/// Reads the patient, and once more when a change by someone else has had the time to show.
async fn may_have_other_tester(
    running: &RunningCase<'_>,
    patient: &Ssin,
    reads: &mut Vec<Exchange>,
) -> Result<bool, Stopped> {
    let session = running.session;
    let delay = session.expected_delay(session.target.settling_time);
    for pause in [Duration::ZERO, delay] {
        if !pause.is_zero() {
            let purpose = "for the history to show every change";
            running.pause(pause, purpose).await?;
        }
        let (Some(model), Some(actor)) = (&session.model, session.reader_of(patient)) else {
            continue;
        };
        let (credential, mut answers) = (Credential::Of(actor.to_owned()), Vec::new());
        for read in session.state_reads(patient) {
            let mut sender = Sender::new(session, &read, &credential);
            sender.is_clean_up = running.is_cleaning_up();
            let exchanges = sender.send().await.exchanges;
            answers.extend(exchanges.last().cloned());
            reads.extend(exchanges);
        }
        if model.may_have_other_writer(actor, &answers, session.is_restorable(patient)) {
            return Ok(true);
        }
    }
    Ok(false)
}
