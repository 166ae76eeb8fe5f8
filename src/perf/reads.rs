//! Reads at a fixed arrival rate. Each is timed from when it was due, so a stall shows in full.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::Duration;

use anyhow::Result;
use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use http::header::AUTHORIZATION;
use tokio::time::{Instant, sleep, sleep_until, timeout};

use super::Subject;
use super::check::{Check, Flaw};
use super::tally::{LAST_REQUESTS, Tally};
use crate::consent::{Operation, Patient, Request};
use crate::http::{Direct, FaultKind, HttpRequest};
use crate::results::{Measured, Plan};

/// How long after the end a read that was held up may still leave.
const GRACE: Duration = Duration::from_secs(2);
const TOKEN_CHECK: Duration = Duration::from_millis(200);
/// There may be millions of unsent reads.
const UNSENT_BATCHES: u64 = 1000;
const SLICES: f64 = 60.0;
const NARROWEST_SLICE_S: f64 = 0.1;

pub struct Progress {
    pub seconds: u64,
    pub reads: u64,
    pub errors: u64,
}

struct Reads<'a> {
    subject: &'a Subject<'a>,
    direct: Option<&'a Direct>,
    plan: Plan,
    start: Instant,
    /// The number of the next read to send.
    next: Cell<u64>,
    /// Even reads go to the first, odd ones to the second.
    lanes: [RefCell<Lane>; 2],
}

struct Lane {
    /// Replaced when the token is, while reads under way keep theirs.
    call: Rc<HttpRequest>,
    check: Check,
    tally: Tally,
}

/// Also gives the number of reads that could not be sent in time.
pub async fn measure(
    subject: &Subject<'_>,
    patient: &Patient,
    direct: Option<&Direct>,
    plan: Plan,
    progress: impl FnMut(Progress),
) -> Result<(Vec<Measured>, u64)> {
    let lane = |operation| Lane::new(subject, patient, operation, &plan).map(RefCell::new);
    let lanes = [lane(Operation::Consult)?, lane(Operation::History)?];
    let mut reads = Reads {
        subject,
        direct,
        plan,
        start: Instant::now(),
        next: Cell::new(0),
        lanes,
    };
    let finished = subject
        .session
        .unless_stopped(reads.run(progress))
        .await
        .is_some();

    let elapsed = reads.start.elapsed();
    let (elapsed, unsent) = match finished && subject.session.stopped().is_none() {
        true => (elapsed.max(reads.duration()), reads.time_unsent(elapsed)),
        false => (elapsed, 0),
    };
    let measured = reads.lanes.map(|lane| {
        lane.into_inner()
            .tally
            .measured(Some(plan.rate / 2.0), elapsed)
    });
    Ok((measured.into(), unsent))
}

impl Lane {
    fn new(
        subject: &Subject,
        patient: &Patient,
        operation: Operation,
        plan: &Plan,
    ) -> Result<Self> {
        let mut call = subject.call(operation)?;
        if operation == Operation::History {
            call.url
                .query_pairs_mut()
                .append_pair(Request::PAGE_SIZE, &plan.page_size.to_string());
        }
        let slice_width =
            Duration::from_secs_f64((plan.duration_s / SLICES).max(NARROWEST_SLICE_S));
        Ok(Self {
            check: Check::new(subject, subject.request(&call)?, patient.clone()),
            call: Rc::new(call),
            tally: Tally::new(operation, slice_width)?,
        })
    }
}

impl Reads<'_> {
    async fn run(&mut self, progress: impl FnMut(Progress)) {
        if !self.renew_token().await {
            return;
        }
        self.subject.session.client.pace().await;
        if let Some(direct) = self.direct {
            // If this fails, so will the first read, and that is counted.
            let _ = timeout(
                self.subject.session.target.network.timeout,
                direct.warm_up(),
            )
            .await;
        }
        self.start = Instant::now();
        let senders: FuturesUnordered<_> = (0..self.plan.connections)
            .map(|_| self.send_while_due())
            .collect();
        tokio::select! {
            () = senders.collect() => {}
            () = self.keep_token_fresh() => {}
            () = self.report(progress) => {}
        }
    }

    /// At least one of each kind.
    fn total(&self) -> u64 {
        ((self.plan.rate * self.plan.duration_s).round() as u64).max(2)
    }

    fn duration(&self) -> Duration {
        Duration::from_secs_f64(self.plan.duration_s)
    }

    /// When a read is due, from the start.
    fn offset_of(&self, number: u64) -> Duration {
        Duration::from_secs_f64(number as f64 / self.plan.rate)
    }

    /// Counts the reads that never left with their wait so far, or a long stall would hide most of them.
    fn time_unsent(&self, elapsed: Duration) -> u64 {
        let unsent = self.total() - self.next.get();
        let batch = 2 * unsent.div_ceil(2 * UNSENT_BATCHES).max(1);
        for first in (self.next.get()..self.total()).step_by(batch as usize) {
            let count = batch.min(self.total() - first);
            let waited = elapsed.saturating_sub(self.offset_of(first + count - 1));
            for (number, share) in [(first, count.div_ceil(2)), (first + 1, count / 2)] {
                self.lane_of(number)
                    .borrow_mut()
                    .tally
                    .add_unsent(waited, share);
            }
        }
        unsent
    }

    fn lane_of(&self, number: u64) -> &RefCell<Lane> {
        &self.lanes[usize::from(number % 2 == 1)]
    }

    /// One connection's work.
    async fn send_while_due(&self) {
        let (session, last_call) = (self.subject.session, self.start + self.duration() + GRACE);
        let mut now = Instant::now();
        while self.next.get() < self.total() && now < last_call {
            let number = self.next.replace(self.next.get() + 1);
            let offset = self.offset_of(number);
            let due = self.start + offset;
            if due > now {
                sleep_until(due).await;
            }
            let lane = self.lane_of(number);
            let call = lane.borrow().call.clone();
            let attempt = session.client.send_on(self.direct, &call).await;
            now = Instant::now();

            let Lane { check, tally, .. } = &mut *lane.borrow_mut();
            let flaw = check.flaw(self.subject, &call, &attempt);
            tally.add(offset, now - due, flaw, || {
                session.redactor.clean(call.exchange(&attempt))
            });
            if let Err(fault) = &attempt.outcome
                && fault.kind == FaultKind::Proxy
            {
                return session.stop(&fault.message);
            }
            if let Some(flaw) = flaw.filter(|_| tally.is_failing()) {
                let operation = tally.operation();
                let half = LAST_REQUESTS / 2;
                let culprit = match flaw {
                    Flaw::NoAnswer(FaultKind::Unreachable | FaultKind::Tls) | Flaw::Status(407) => {
                        "cannot be reached"
                    }
                    _ => "is failing",
                };
                session.stop(format!("the service {culprit}: {half} recent calls of {operation} went wrong, the last with: {flaw}"));
                return;
            }
        }
    }

    /// Apart from the senders, so that renewing delays no read.
    async fn keep_token_fresh(&self) {
        while self.renew_token().await {
            sleep(TOKEN_CHECK).await;
        }
    }

    /// Without a token, it stops the measurement and gives false.
    async fn renew_token(&self) -> bool {
        let Subject { session, actor, .. } = self.subject;
        let token = session.tokens.fresh(actor).await;
        let Ok(token) = token.map_err(|error| session.stop(format!("{error:#}"))) else {
            return false;
        };
        for lane in &self.lanes {
            Rc::make_mut(&mut lane.borrow_mut().call)
                .headers
                .insert(AUTHORIZATION, token.header());
        }
        true
    }

    async fn report(&self, mut progress: impl FnMut(Progress)) {
        let total =
            |of: fn(&Tally) -> u64| self.lanes.iter().map(|lane| of(&lane.borrow().tally)).sum();
        for seconds in 1.. {
            sleep_until(self.start + Duration::from_secs(seconds)).await;
            progress(Progress {
                seconds,
                reads: total(Tally::count),
                errors: total(Tally::errors),
            });
        }
    }
}
