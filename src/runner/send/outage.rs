//! Finds out whether the whole service is down, and waits until it is back.

use std::time::Duration;

use http::header::AUTHORIZATION;
use tokio::time::Instant;

use crate::results::ssin::Ssin;
use crate::results::{CallKind, Exchange, Trouble, is_transient};
use crate::runner::context::{RunContext, Stopped};
use crate::suite::Credential;
use crate::transport::http::{Connection, HttpRequest};
use crate::transport::retry;

const PROGRESS_INTERVAL: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Service {
    /// The run knows no read that would tell.
    #[default]
    Unknown,
    Up,
    /// It was down, and answers again.
    Back,
    /// It did not come back in time, and the run is stopped.
    Gone,
}

/// The reads that were sent to see whether the service is there. None of them is judged.
#[derive(Default)]
pub struct Probes {
    pub service: Service,
    pub exchanges: Vec<Exchange>,
    /// The patient in question was read.
    pub has_read_patient: bool,
}

pub struct Prober<'a> {
    context: &'a RunContext,
    is_clean_up: bool,
}

/// A read, and the actor whose token it needs.
type Probe<'a> = (HttpRequest, Option<&'a str>);

impl<'a> Prober<'a> {
    pub fn new(context: &'a RunContext, is_clean_up: bool) -> Self {
        Self {
            context,
            is_clean_up,
        }
    }

    /// Returns once the service answers, or the outage has lasted too long. The request that met
    /// trouble was sent at `sent`, and was about `patient`.
    pub async fn await_service(
        &self,
        patient: Option<&Ssin>,
        sent: Instant,
    ) -> Result<Probes, Stopped> {
        let (context, stop) = (self.context, &self.context.stop);
        let ((reads, own), mut probes) = (self.reads(patient), Probes::default());
        if reads.is_empty() {
            return Ok(probes);
        }
        let turn = context.probing.lock();
        let _turn = stop.interruptible(self.is_clean_up, turn).await?;
        let (started, mut announced) = (Instant::now(), None::<Instant>);
        let mut in_turn = reads.iter().cycle().zip(1..);
        // While the service is down, it gets one read at a time. An answer to that is then confirmed.
        while !self.is_up(&reads, own, &mut probes).await? {
            for (read, attempts) in in_turn.by_ref() {
                let (limit, is_gone) = {
                    let observed = context.observed.lock();
                    let limit =
                        retry::outage_limit(observed.has_answered, context.target.outage_time);
                    (limit, observed.is_gone)
                };
                if is_gone || started.elapsed() >= limit || context.client.is_turned_away() {
                    self.give_up(probes.exchanges.last(), limit);
                    probes.service = Service::Gone;
                    return Ok(probes);
                }
                if announced.is_none_or(|last| last.elapsed() >= PROGRESS_INTERVAL) {
                    announced = Some(Instant::now());
                    let left = limit.saturating_sub(started.elapsed()).as_secs_f64();
                    context.announce(&format!(
                        "The service is unavailable. Waiting up to {left:.0} s for it to come back."
                    ));
                }
                let pause = retry::pause(attempts);
                stop.wait(self.is_clean_up, pause, "for the service")
                    .await?;
                if self.answers(read, &mut probes).await? {
                    break;
                }
            }
        }
        let probe = CallKind::new("probe", "any");
        context.record.lock().add_call(probe, None);
        let mut observed = context.observed.lock();
        if announced.is_some() {
            context.announce("The service is back.");
            observed.last_outage_ended = Some(Instant::now());
            observed.unanswered_requests = 0;
        }
        observed.is_gone = false;
        // Another case may have waited out the outage that this request met.
        probes.service = if observed.last_outage_ended > Some(sent) {
            Service::Back
        } else {
            Service::Up
        };
        Ok(probes)
    }

    /// Sends `count` more reads, whatever their answers.
    pub async fn read_more(
        &self,
        patient: Option<&Ssin>,
        count: usize,
        probes: &mut Probes,
    ) -> Result<(), Stopped> {
        let (reads, _) = self.reads(patient);
        for read in reads.iter().take(1).cycle().take(count) {
            self.answers(read, probes).await?;
        }
        Ok(())
    }

    /// Returns the reads to try, and how many of the first are about the patient in question. The
    /// other patients are among them, since a defect may spoil every read of one patient.
    fn reads(&self, patient: Option<&Ssin>) -> (Vec<Probe<'a>>, usize) {
        let context = self.context;
        if context.model.is_none() {
            let read = context
                .good_read
                .get()
                .map(|(request, credential)| match credential {
                    Credential::Of(actor) => (request.clone(), Some(actor.as_str())),
                    _ => (request.clone(), None),
                });
            return (read.into_iter().collect(), 0);
        }
        let (mut reads, mut own) = (Vec::new(), None);
        for (actor, ssin) in context.patients.readers(patient) {
            // The first patient gets every read, and each other patient only one.
            let count = if own.is_none() { usize::MAX } else { 1 };
            let requests = context.state_reads(ssin).into_iter().take(count);
            reads.extend(requests.map(|request| (request, Some(actor))));
            own.get_or_insert(reads.len());
        }
        (reads, own.unwrap_or_default())
    }

    /// Sends the first `own` reads, and then the others until one is answered.
    async fn is_up(
        &self,
        reads: &[Probe<'_>],
        own: usize,
        probes: &mut Probes,
    ) -> Result<bool, Stopped> {
        for (index, read) in reads.iter().enumerate() {
            if index < own {
                probes.has_read_patient |= self.answers(read, probes).await?;
            } else if probes.has_read_patient || self.answers(read, probes).await? {
                return Ok(true);
            }
        }
        Ok(probes.has_read_patient)
    }

    /// Sends one read, once. A refusal counts as an answer, because the service gave it.
    async fn answers(
        &self,
        (request, actor): &Probe<'_>,
        probes: &mut Probes,
    ) -> Result<bool, Stopped> {
        let (context, mut request) = (self.context, request.clone());
        let sending = async {
            context.client.pace().await;
            if let Some(actor) = actor {
                // The provider may be down too, so a failure here does not end the use of the actor.
                let token = Box::pin(context.tokens.fresh(actor)).await.ok()?;
                request.headers.insert(AUTHORIZATION, token.header());
            }
            Some(context.client.send(&request, Connection::Fresh).await)
        };
        let sending = context.stop.interruptible(self.is_clean_up, sending);
        let Some(attempt) = sending.await? else {
            return Ok(false);
        };
        context.heed_retry_after(&attempt);
        let exchange = request.exchange(&attempt);
        // Only a model says that the service never answers with a web page.
        let is_page = context.model.is_some() && Trouble::of(&exchange, true).is_some();
        probes.exchanges.push(exchange);
        let status = attempt.outcome.map(|response| response.status);
        Ok(!is_page && status.is_ok_and(|status| status < 500 && !is_transient(status)))
    }

    fn give_up(&self, last: Option<&Exchange>, limit: Duration) {
        let what = match last.and_then(|last| Some(last.response.as_ref()?.status)) {
            _ if last.is_some_and(Exchange::is_web_page) => {
                "a web page has answered in place of the service".to_owned()
            }
            Some(status) => format!("the service or its gateway has answered {status}"),
            None => "no request has got an answer".to_owned(),
        };
        self.context.observed.lock().is_gone = true;
        self.context.stop.stop(format!(
            "for {limit:?}, {what}; try again after the outage, raise `outage_time`, or check the base URL"
        ));
    }
}
