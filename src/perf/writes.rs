//! Declarations and revocations in turn, one at a time, up to the first that goes wrong.

use std::time::{Duration, Instant};

use anyhow::Result;

use super::Subject;
use super::check::Flaw;
use super::tally::Tally;
use crate::consent::{Operation, Patient, State};
use crate::http::FaultKind;
use crate::results::Measured;
use crate::run::{Purpose, WriteRefusal};

/// Narrow enough to give each write its own point.
const SLICE_WIDTH: Duration = Duration::from_millis(1);

pub async fn measure(
    subject: &Subject<'_>,
    patient: &mut Patient,
    cycles: u32,
) -> Result<Vec<Measured>> {
    let mut tallies = [
        Tally::new(Operation::Declare, SLICE_WIDTH)?,
        Tally::new(Operation::Revoke, SLICE_WIDTH)?,
    ];
    let start = Instant::now();
    let session = subject.session;
    if let Some(cause) = alternate(subject, patient, cycles, &mut tallies)
        .await?
        .filter(|_| session.stopped().is_none())
    {
        session.note(format!("The writes ended early: {cause}."));
    }
    Ok(tallies
        .map(|tally| tally.measured(None, start.elapsed()))
        .into())
}

/// Gives the cause, if the writes ended early.
async fn alternate(
    subject: &Subject<'_>,
    patient: &mut Patient,
    cycles: u32,
    tallies: &mut [Tally; 2],
) -> Result<Option<String>> {
    let first = match patient.state() {
        Some(State::NeverGiven | State::Revoked) => 0,
        Some(State::Given) => 1,
        Some(State::Deceased) => return Ok(Some("the patient is deceased".into())),
        None => return Ok(Some("the patient's state could not be read".into())),
    };
    let (session, start) = (subject.session, Instant::now());
    for turn in first..first + 2 * cycles as usize {
        let tally = &mut tallies[turn % 2];
        let operation = tally.operation();
        let call = subject.call(operation)?;
        match session.prepare_write(&call, Some(subject.actor)).await {
            Ok(()) => {}
            Err(WriteRefusal::Never(reason)) => return Ok(Some(reason)),
            Err(WriteRefusal::NotNoted(_)) => {
                return Ok(Some("the patient's state could not be noted".into()));
            }
        }
        let request = subject.request(&call)?;
        let began = start.elapsed();
        let mut sent = session
            .send(call, &subject.credential(), Purpose::default())
            .await;
        let Some(exchange) = sent.exchanges.pop() else {
            return Ok(sent.trouble);
        };
        let took = Duration::from_secs_f64(exchange.duration_ms / 1000.0);
        let flaw = match exchange.response {
            Some(_) => subject.flaw(&exchange, |judge| {
                judge.check_exchange(&request, &exchange, patient, None)
            }),
            None if took >= session.target.network.timeout => {
                Some(Flaw::NoAnswer(FaultKind::Timeout))
            }
            None => Some(Flaw::NoAnswer(FaultKind::Lost)),
        };
        tally.add(began, took, flaw, || session.redactor.clean(exchange));
        if let Some(flaw) = flaw {
            return Ok(Some(
                sent.trouble
                    .unwrap_or_else(|| format!("{operation} got {flaw}")),
            ));
        }
    }
    Ok(None)
}
