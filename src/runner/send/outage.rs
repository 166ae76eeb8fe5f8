//! Finds out whether the whole service is down, and waits until it is back.

use std::time::Duration;

use http::header::AUTHORIZATION;
use tokio::time::Instant;

use crate::results::ssin::Ssin;
use crate::results::{CallKind, Exchange, Trouble, is_transient};
use crate::runner::session::{Session, Stopped};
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
    session: &'a Session,
    /// The patient of the request that met trouble.
    patient: Option<&'a Ssin>,
    is_clean_up: bool,
    pub probes: Probes,
}

/// A read, and the actor whose token it needs.
type Probe<'a> = (HttpRequest, Option<&'a str>);

impl<'a> Prober<'a> {
    pub fn new(session: &'a Session, patient: Option<&'a Ssin>, is_clean_up: bool) -> Self {
        Self {
            session,
            patient,
            is_clean_up,
            probes: Probes::default(),
        }
    }

    /// Returns once the service answers, or the outage has lasted too long. The request that met
    /// trouble was sent at `sent`.
    pub async fn await_service(&mut self, sent: Instant) -> Result<(), Stopped> {
        let (session, stop) = (self.session, &self.session.stop);
        let (reads, own) = self.reads();
        if reads.is_empty() {
            return Ok(());
        }
        let turn = session.probing.lock();
        let _turn = stop.interruptible(self.is_clean_up, turn).await?;
        let (started, mut announced) = (Instant::now(), None::<Instant>);
        let mut in_turn = reads.iter().cycle().zip(1..);
        // While the service is down, it gets one read at a time. An answer to that is then confirmed.
        while !self.is_up(&reads, own).await? {
            for (read, attempts) in in_turn.by_ref() {
                let (limit, is_gone) = {
                    let observed = session.observed.lock();
                    let limit =
                        retry::outage_limit(observed.has_answered, session.target.outage_time);
                    (limit, observed.is_gone)
                };
                if is_gone || started.elapsed() >= limit || session.client.is_turned_away() {
                    self.give_up(limit);
                    return Ok(());
                }
                if announced.is_none_or(|last| last.elapsed() >= PROGRESS_INTERVAL) {
                    announced = Some(Instant::now());
                    let left = limit.saturating_sub(started.elapsed()).as_secs_f64();
                    session.announce(&format!(
                        "The service is unavailable. Waiting up to {left:.0} s for it to come back."
                    ));
                }
                let pause = retry::pause(attempts);
                stop.wait(self.is_clean_up, pause, "for the service")
                    .await?;
                if self.answers(read).await? {
                    break;
                }
            }
        }
        let probe = CallKind::new("probe", "any");
        session.record.lock().add_call(probe, None);
        let mut observed = session.observed.lock();
        if announced.is_some() {
            session.announce("The service is back.");
            observed.last_outage_ended = Some(Instant::now());
            observed.unanswered_requests = 0;
        }
        observed.is_gone = false;
        // Another case may have waited out the outage that this request met.
        self.probes.service = if observed.last_outage_ended > Some(sent) {
            Service::Back
        } else {
            Service::Up
        };
        Ok(())
    }

    /// Sends `count` more reads, whatever their answers.
    pub async fn read_more(&mut self, count: usize) -> Result<(), Stopped> {
        let (reads, _) = self.reads();
        for read in reads.iter().take(1).cycle().take(count) {
            self.answers(read).await?;
        }
        Ok(())
    }

    /// Returns the reads to try, and how many of the first are about the patient in question. The
    /// other patients are among them, since a defect may spoil every read of one patient.
    fn reads(&self) -> (Vec<Probe<'a>>, usize) {
        let session = self.session;
        if session.model.is_none() {
            let reads = session.good_read.get().into_iter();
            let reads = reads.map(|(request, actor)| (request.clone(), actor.as_deref()));
            return (reads.collect(), 0);
        }
        let (mut reads, mut own) = (Vec::new(), None);
        for (actor, ssin) in session.readers(self.patient) {
            // The first patient gets every read, and each other patient only one.
            let count = if own.is_none() { usize::MAX } else { 1 };
            let requests = session.state_reads(ssin).into_iter().take(count);
            reads.extend(requests.map(|request| (request, Some(actor))));
            own.get_or_insert(reads.len());
        }
        (reads, own.unwrap_or_default())
    }

    /// Sends the first `own` reads, and then the others until one is answered.
    async fn is_up(&mut self, reads: &[Probe<'_>], own: usize) -> Result<bool, Stopped> {
        for (index, read) in reads.iter().enumerate() {
            if index < own {
                self.probes.has_read_patient |= self.answers(read).await?;
            } else if self.probes.has_read_patient || self.answers(read).await? {
                return Ok(true);
            }
        }
        Ok(self.probes.has_read_patient)
    }

    /// Sends one read, once. A refusal counts as an answer, because the service gave it.
    async fn answers(&mut self, (request, actor): &Probe<'_>) -> Result<bool, Stopped> {
        let (session, mut request) = (self.session, request.clone());
        let sending = async {
            session.client.pace().await;
            if let Some(actor) = actor {
                // The provider may be down too, so a failure here does not end the use of the actor.
                let token = Box::pin(session.tokens.fresh(actor)).await.ok()?;
                request.headers.insert(AUTHORIZATION, token.header());
            }
            Some(session.client.send(&request, Connection::Fresh).await)
        };
        let sending = session.stop.interruptible(self.is_clean_up, sending);
        let Some(attempt) = sending.await? else {
            return Ok(false);
        };
        session.heed_retry_after(&attempt);
        let exchange = request.exchange(&attempt);
        // Only a model says that the service never answers with a web page.
        let is_page = session.model.is_some() && Trouble::of(&exchange, true).is_some();
        self.probes.exchanges.push(exchange);
        let status = attempt.outcome.map(|response| response.status);
        Ok(!is_page && status.is_ok_and(|status| status < 500 && !is_transient(status)))
    }

    fn give_up(&mut self, limit: Duration) {
        let last = self.probes.exchanges.last();
        let what = match last.and_then(|last| Some(last.response.as_ref()?.status)) {
            _ if last.is_some_and(Exchange::is_web_page) => {
                "a web page has answered in place of the service".to_owned()
            }
            Some(status) => format!("the service or its gateway has answered {status}"),
            None => "no request has got an answer".to_owned(),
        };
        self.probes.service = Service::Gone;
        self.session.observed.lock().is_gone = true;
        self.session.stop(format!(
            "for {limit:?}, {what}; try again after the outage, raise `outage_time`, or check the base URL"
        ));
    }
}
