//! Finds out whether the whole service is down, and waits until it is back.

use std::time::Duration;

use http::Method;
use http::header::AUTHORIZATION;
use tokio::time::Instant;

use super::context::RunContext;
use super::stop::Stopped;
use crate::results::ssin::Ssin;
use crate::results::{CallKind, Exchange, Trouble, is_transient};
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
    pub context: &'a RunContext,
    pub is_clean_up: bool,
}

/// A read, and the actor whose token it needs.
type Probe<'a> = (HttpRequest, Option<&'a str>);

impl<'a> Prober<'a> {
    /// Returns once the service answers, or the outage has lasted too long. The request that met
    /// trouble was sent at `sent`, and was about `patient`.
    pub async fn await_service(
        &self,
        patient: Option<&Ssin>,
        sent: Instant,
    ) -> Result<Probes, Stopped> {
        let context = self.context;
        let ((reads, own), mut probes) = (self.reads(patient), Probes::default());
        if reads.is_empty() {
            return Ok(probes);
        }
        let turn = context.behaviour.probing.lock();
        let _turn = context.stop.interruptible(self.is_clean_up, turn).await?;
        let (started, mut announced) = (Instant::now(), None::<Instant>);
        let mut in_turn = reads.iter().cycle().zip(1..);
        while !self.is_up(&reads, own, &mut probes).await? {
            for (read, attempts) in in_turn.by_ref() {
                let (limit, is_gone) = {
                    let observed = context.behaviour.lock();
                    let limit =
                        retry::outage_limit(observed.has_answered, context.target.outage_time);
                    (limit, observed.is_gone)
                };
                if is_gone || started.elapsed() >= limit || context.client.is_turned_away() {
                    return Ok(self.give_up(probes, limit));
                }
                if announced.is_none_or(|last| last.elapsed() >= PROGRESS_INTERVAL) {
                    announced = Some(Instant::now());
                    let left = limit.saturating_sub(started.elapsed()).as_secs_f64();
                    context.announce(&format!(
                        "The service is unavailable. Waiting up to {left:.0} s for it to come back."
                    ));
                }
                let pause = retry::pause(attempts);
                context
                    .stop
                    .wait(self.is_clean_up, pause, "for the service")
                    .await?;
                if self.answers(read, &mut probes).await? {
                    break;
                }
            }
        }
        context
            .log
            .record()
            .add_call(CallKind::new("probe", "any"), None);
        let mut observed = context.behaviour.lock();
        if announced.is_some() {
            context.announce("The service is back.");
            observed.last_outage_ended = Some(Instant::now());
            observed.unanswered_requests = 0;
        }
        observed.is_gone = false;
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
    /// other patients are among them, since a fault may spoil every read of one patient.
    fn reads(&self, patient: Option<&Ssin>) -> (Vec<Probe<'a>>, usize) {
        let context = self.context;
        let Some(model) = &context.model else {
            let read = context
                .behaviour
                .good_read
                .get()
                .map(|(request, credential)| {
                    let actor = match credential {
                        Credential::Of(actor) => Some(actor.as_str()),
                        _ => None,
                    };
                    (request.clone(), actor)
                });
            return (read.into_iter().collect(), 0);
        };
        let (mut reads, mut own) = (Vec::new(), None);
        for (actor, ssin) in context.patients.readers(patient) {
            let urls = model.state_paths(ssin).into_iter();
            let urls = urls.filter_map(|path| context.target.base_url.join(&path).ok());
            let count = own.map_or(usize::MAX, |_| 1);
            reads.extend(
                urls.take(count)
                    .map(|url| (context.client.request(Method::GET, url), Some(actor))),
            );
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
        let Some(attempt) = context
            .stop
            .interruptible(self.is_clean_up, sending)
            .await?
        else {
            return Ok(false);
        };
        context.heed_retry_after(&attempt);
        let exchange = request.exchange(&attempt);
        // Only a model says that the service never answers with a web page.
        let is_page = context.model.is_some() && Trouble::of(&exchange, true).is_some();
        probes.exchanges.push(exchange);
        let is_answer = |status| status < 500 && !is_transient(status);
        Ok(!is_page
            && attempt
                .outcome
                .is_ok_and(|response| is_answer(response.status)))
    }

    fn give_up(&self, probes: Probes, limit: Duration) -> Probes {
        let last = probes.exchanges.last();
        let what = match last.map(|exchange| (exchange, &exchange.response)) {
            Some((exchange, _)) if exchange.is_web_page() => {
                "a web page has answered in place of the service".to_owned()
            }
            Some((_, Some(response))) => format!(
                "the service or its gateway has answered {}",
                response.status
            ),
            _ => "no request has got an answer".to_owned(),
        };
        self.context.behaviour.lock().is_gone = true;
        self.context.stop.stop(format!(
            "for {limit:?}, {what}; try again after the outage, raise `outage_time`, or check the base URL"
        ));
        Probes {
            service: Service::Gone,
            ..probes
        }
    }
}
