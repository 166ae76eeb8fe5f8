//! Measures declarations and revocations in turn, one at a time, up to the first that goes wrong.

use std::time::{Duration, Instant};

use anyhow::Result;

use super::Measurement;
use super::check::RequestError;
use super::stats::StatsCollector;
use crate::consent::{Operation, Patient, State};
use crate::http::FaultKind;
use crate::results::OperationStats;
use crate::run::{SendOptions, WriteRefusal};

/// A slice this narrow gives each write its own point in the chart.
const SLICE_WIDTH: Duration = Duration::from_millis(1);

pub async fn measure(
    measurement: &Measurement<'_>,
    patient: &mut Patient,
    cycles: u32,
) -> Result<Vec<OperationStats>> {
    let mut all_stats = [
        StatsCollector::new(Operation::Declare, SLICE_WIDTH)?,
        StatsCollector::new(Operation::Revoke, SLICE_WIDTH)?,
    ];
    let start = Instant::now();
    let session = measurement.session;
    if let Some(cause) = alternate(measurement, patient, cycles, &mut all_stats)
        .await?
        .filter(|_| session.stopped().is_none())
    {
        session.note(format!("The writes ended early: {cause}."));
    }
    Ok(all_stats
        .map(|stats| stats.measured(None, start.elapsed()))
        .into())
}

/// Sends the writes, and returns the cause if they ended early.
async fn alternate(
    measurement: &Measurement<'_>,
    patient: &mut Patient,
    cycles: u32,
    all_stats: &mut [StatsCollector; 2],
) -> Result<Option<String>> {
    let first = match patient.state() {
        Some(State::NeverGiven | State::Revoked) => 0,
        Some(State::Given) => 1,
        Some(State::Deceased) => return Ok(Some("the patient is deceased".into())),
        None => return Ok(Some("the patient's state could not be read".into())),
    };
    let (session, start) = (measurement.session, Instant::now());
    for turn in first..first + 2 * cycles as usize {
        let stats = &mut all_stats[turn % 2];
        let operation = stats.operation();
        let call = measurement.call(operation)?;
        match session.prepare_write(&call, Some(measurement.actor)).await {
            Ok(()) => {}
            Err(WriteRefusal::Forbidden(reason)) => return Ok(Some(reason)),
            Err(WriteRefusal::StateNotNoted(_)) => {
                return Ok(Some("the patient's state could not be noted".into()));
            }
        }
        let request = measurement.request(&call)?;
        let began = start.elapsed();
        let mut sent = session
            .send(call, &measurement.credential(), SendOptions::default())
            .await;
        let Some(exchange) = sent.exchanges.pop() else {
            return Ok(sent.error.map(|it| it.to_string()));
        };
        let took = Duration::from_secs_f64(exchange.duration_ms / 1000.0);
        let error = match exchange.response {
            Some(_) => measurement.error(&exchange, |judge| {
                judge.check_exchange(&request, &exchange, patient, None)
            }),
            None if took >= session.target().network.timeout => {
                Some(RequestError::NoAnswer(FaultKind::Timeout))
            }
            None => Some(RequestError::NoAnswer(FaultKind::Lost)),
        };
        stats.add(began, took, error, || session.redactor().clean(exchange));
        if let Some(error) = error {
            return Ok(Some(sent.error.map_or_else(
                || format!("{operation} got {error}"),
                |it| it.to_string(),
            )));
        }
    }
    Ok(None)
}
