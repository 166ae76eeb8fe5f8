//! Looks into an answer that noise may explain: gathers the evidence, appends it to the record, and
//! asks the policy what follows.

use std::time::Duration;

use http::Method;
use tokio::time::Instant;

use super::SendOptions;
use super::judging::StepJudgement;
use super::outage::{Prober, Service};
use super::running_case::{Halt, Repeat, RunningCase};
use super::sender::Sender;
use super::stop::Stopped;
use crate::results::ssin::Ssin;
use crate::results::{CallKind, Contradiction, Doubt, Exchange, Finding, Suspect, Trouble};
use crate::suite::{Call, Credential, Step};
use crate::transport::http::HttpRequest;
use crate::transport::retry::{self, AfterDoubt};

/// Returns the noise that may explain a response. A response without trouble is appended to the
/// record at once; the others first need an [`Inquiry`].
pub fn suspect(
    running: &mut RunningCase<'_>,
    (step, call): (&Step, &Call),
    request: &HttpRequest,
    exchange: &Exchange,
    judged: &StepJudgement<'_>,
) -> Option<Suspect> {
    let context = running.context;
    context.model.as_ref()?;
    let method = call.method.as_str();
    let kind = if call.is_probe() {
        CallKind::new(method, "probe")
    } else {
        let operation = judged.operation.unwrap_or(method);
        let has_query = request.url.query().is_some();
        CallKind::new(operation, judged.expected.unwrap_or("any")).with_query(has_query)
    };
    let kind = kind.with_variant(running.label_of(step));
    let is_wrong = !judged.judgement.holds();
    // Outside the contract, the step's own expectations say whether a 500 or a page is wrong. A
    // probe may take one, but a stray one must not stand in for the answer that would show a hole.
    let is_unwanted = is_wrong || call.expect.answers.is_some() || call.is_probe();
    let can_tell = is_unwanted && running.can_repeat_after(request);
    if let Some(trouble) = Trouble::of(exchange, is_wrong).filter(|_| can_tell) {
        return Some(Suspect::Trouble {
            call: kind,
            trouble,
        });
    }
    context.log.record().add_call(kind, None);
    let ids = judged
        .contradicting()
        .filter_map(|failure| failure.deviation.clone());
    let ids: Vec<String> = ids.collect();
    if ids.is_empty() {
        return None;
    }
    let patient = context.patients.named_in(request).into_values().next()?;
    let actor = patient.actor.clone();
    Some(Suspect::OtherTester { actor, ids })
}

/// The inquiry into the answer to one request.
pub struct Inquiry<'r, 'a> {
    pub running: &'r mut RunningCase<'a>,
    pub request: &'r HttpRequest,
    /// When the request was sent.
    pub sent: Instant,
}

impl<'a> Inquiry<'_, 'a> {
    /// Gives the step at `index` its doubt, and ends the try unless the answer is a fault.
    pub async fn run(&mut self, index: usize, suspect: Suspect) -> Result<(), Halt> {
        let step = self.running.results.get(index);
        let findings = step.map(|step| step.findings.clone()).unwrap_or_default();
        let mut doubt = Doubt::new(suspect.clone(), findings);
        let repeat = if self.request.is_write() || matches!(suspect, Suspect::OtherTester { .. }) {
            Repeat::Case
        } else {
            Repeat::Read
        };
        let can_repeat = match suspect {
            Suspect::Trouble { call, trouble } => {
                self.weigh_trouble(&mut doubt, call, trouble).await
            }
            Suspect::Outage => self.allow_for_write().await.map(|()| true),
            Suspect::OtherTester { actor, ids } => {
                let failures = doubt
                    .findings
                    .iter()
                    .filter(|finding| finding.is_among(&ids));
                self.weigh_contradictions(actor, failures.collect()).await
            }
        };
        let ruling = self.running.context.log.record().rulings().on_doubt(&doubt);
        let next = retry::after_doubt(ruling, self.running.tries, can_repeat.unwrap_or(false));
        doubt.has_probes = self.running.results.len() > index + 1;
        if let Some(step) = self.running.results.get_mut(index) {
            step.doubt = Some(Box::new(doubt));
        }
        if next == AfterDoubt::TryAgain {
            self.running.repeat = Some(repeat);
        }
        if next == AfterDoubt::GoOn {
            return Ok(());
        }
        self.running.tested.skip_all();
        Err(Halt::Failed)
    }

    /// Tells a stray error from an outage, and waits out the latter. Returns whether another try is safe.
    async fn weigh_trouble(
        &mut self,
        doubt: &mut Doubt,
        call: CallKind,
        trouble: Trouble,
    ) -> Result<bool, Stopped> {
        let context = self.running.context;
        if context
            .log
            .record()
            .rulings()
            .has_defect_like(&call, trouble)
        {
            context.log.record().add_call(call, Some(trouble));
            return Ok(true);
        }
        // Trouble during an outage says nothing about this call, so it is not counted.
        let stray = std::mem::replace(&mut doubt.suspect, Suspect::Outage);
        let prober = Prober {
            context,
            is_clean_up: self.running.is_cleaning_up(),
        };
        let mut probes = prober.await_service(self.patient(), self.sent).await?;
        if probes.service == Service::Up {
            let count = retry::extra_reads(self.running.tries);
            prober.read_more(self.patient(), count, &mut probes).await?;
        }
        self.running.record_probes(probes.exchanges, None);
        match probes.service {
            Service::Gone => return Ok(false),
            Service::Back => {}
            Service::Up | Service::Unknown => {
                doubt.suspect = stray;
                context.log.record().add_call(call, Some(trouble));
            }
        }
        self.allow_for_write().await?;
        Ok(probes.has_read_patient || !self.request.is_write())
    }

    /// Waits until a write with an unknown outcome would show, so that the next try reads the truth.
    async fn allow_for_write(&self) -> Result<(), Stopped> {
        if !self.request.is_write() {
            return Ok(());
        }
        let settling_time = self.running.context.target.settling_time;
        self.running.allow_for_delay(settling_time).await
    }

    /// Appends each new contradiction with what the history says of another tester. Returns whether
    /// another try can tell more.
    async fn weigh_contradictions(
        &mut self,
        actor: String,
        mut failures: Vec<&Finding>,
    ) -> Result<bool, Stopped> {
        let context = self.running.context;
        failures.retain(|failure| !context.log.record().has_proven(failure.ids()));
        let Some(patient) = self.patient().filter(|_| !failures.is_empty()) else {
            return Ok(false);
        };
        let mut reads = Vec::new();
        let may_be_other_tester = self.may_have_other_tester(patient, &mut reads).await;
        self.running.record_probes(reads, None);
        let may_be_other_tester = may_be_other_tester?;
        let mut record = context.log.record();
        for failure in failures {
            record.add_contradiction(Contradiction {
                actor: actor.clone(),
                case: self.running.case.name.clone(),
                ids: context.redactor.clean(failure.ids().cloned().collect()),
                may_be_other_tester,
            });
        }
        // Another try would not meet the same fault in a patient who cannot be set up again.
        Ok(context.patients.is_restorable(patient) && !record.rulings().is_busy(&actor))
    }

    /// Reads the patient, and once more when a change by someone else has had the time to show.
    async fn may_have_other_tester(
        &self,
        patient: &Ssin,
        reads: &mut Vec<Exchange>,
    ) -> Result<bool, Stopped> {
        let context = self.running.context;
        let delay = context.expected_delay(context.target.settling_time);
        for pause in [Duration::ZERO, delay] {
            if !pause.is_zero() {
                self.running
                    .pause(pause, "for the history to show every change")
                    .await?;
            }
            if self.read_patient(patient, reads).await {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Reads all of the patient's state, and returns whether someone else may have changed it.
    async fn read_patient(&self, patient: &Ssin, reads: &mut Vec<Exchange>) -> bool {
        let context = self.running.context;
        let (Some(model), Some(actor)) = (&context.model, context.patients.reader_of(patient))
        else {
            return false;
        };
        let options = SendOptions {
            is_clean_up: self.running.is_cleaning_up(),
            ..SendOptions::default()
        };
        let (credential, mut answers) = (Credential::Of(actor.to_owned()), Vec::new());
        let paths = model.state_paths(patient).into_iter();
        for url in paths.filter_map(|path| context.target.base_url.join(&path).ok()) {
            let request = context.client.request(Method::GET, url);
            let sent = Sender::new(context)
                .send(&request, &credential, options)
                .await;
            answers.extend(sent.exchanges.last().cloned());
            reads.extend(sent.exchanges);
        }
        model.may_have_other_writer(actor, &answers, context.patients.is_restorable(patient))
    }

    fn patient(&self) -> Option<&'a Ssin> {
        let patients = &self.running.context.patients;
        patients.named_in(self.request).into_keys().next()
    }
}
