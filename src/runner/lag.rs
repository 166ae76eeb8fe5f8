//! Follows the reads of one step from the first stale one, and says what they come to.

use std::time::Duration;

use jiff::Timestamp;

use super::context::RunContext;
use super::judging::StepJudgement;
use super::model::{Recency, StaleRead};
use super::running_case::RunningCase;
use crate::results::{Exchange, Finding, IncidentKind, Trouble};
use crate::transport::retry::{self, AfterRead, Lag, Read};

/// The reads of one step. Those that were stale are discarded, and so blame nobody.
#[derive(Default)]
pub struct StepReads {
    reads: Vec<Read>,
    /// The first stale read, and the failures that it would have had.
    first: Option<(StaleRead, Vec<Finding>)>,
}

impl StepReads {
    /// Returns the pause before the next read if this one is to be discarded. Otherwise it adds to
    /// `judged` what all of them show together.
    pub fn add(
        &mut self,
        running: &RunningCase<'_>,
        judged: &mut StepJudgement<'_>,
        exchange: &Exchange,
    ) -> Option<Duration> {
        let context = running.context;
        let is_stale = match &judged.recency {
            Recency::Stale(stale) => {
                let failures = || judged.contradicting().cloned().collect();
                self.first
                    .get_or_insert_with(|| ((**stale).clone(), failures()));
                Some(true)
            }
            Recency::Current if self.first.is_none() && running.has_changed => {
                context
                    .behaviour
                    .lock()
                    .longest_delay
                    .get_or_insert_default();
                return None;
            }
            Recency::Current => Some(false),
            Recency::Unknown if Trouble::of(exchange, true).is_some() => None,
            Recency::Unknown => return None,
        };
        let ((stale, failures), operation) = (self.first.as_ref()?, judged.operation?);
        let age = stale.change.map_or(Duration::MAX, |change| {
            time_between(change.answered, exchange.started_at)
        });
        self.reads.push(Read { age, is_stale });
        let ids = failures
            .iter()
            .filter_map(|failure| failure.deviation.clone());
        let lasting = (operation, ids.collect());
        let known = known_lag(context, stale, failures, &lasting);
        let settling_time = context.target.settling_time;
        let lag = match retry::after_read(&self.reads, settling_time, known) {
            AfterRead::ReadAgain(pause) => return Some(pause),
            AfterRead::Done(lag) => lag,
        };
        let mut observed = context.behaviour.lock();
        match lag {
            Lag::CaughtUp(delay) => {
                observed.longest_delay = observed.longest_delay.max(Some(delay));
                observed.lagging.insert(operation);
                let message = format!(
                    "a change showed only after {:.2} s; the cookbook does not say how soon it must",
                    delay.as_secs_f64()
                );
                let since = stale
                    .change
                    .map_or(exchange.started_at, |change| change.sent);
                let instead_of = failures.iter().chain(&stale.failure);
                let warning = IncidentKind::Delay.warning(message, since, instead_of);
                judged.judgement.findings.push(warning);
                return None;
            }
            Lag::GoesBack => {
                // Another tester who changes the patient there and back looks the same.
                let id = stale
                    .failure
                    .iter()
                    .filter_map(|failure| failure.deviation.clone());
                judged.contradictions.extend(id);
                judged.judgement.findings.extend(stale.failure.clone());
            }
            Lag::Lasts => drop(observed.lasting.insert(lasting)),
        }
        if !stale.went_back && known.is_none() {
            context.log.note(format!(
                "A change had not shown after {settling_time:?}; if this environment may lag for longer, raise `settling_time`."
            ));
        }
        None
    }
}

/// Returns what the run has already established about a stale read like this one.
fn known_lag(
    context: &RunContext,
    stale: &StaleRead,
    failures: &[Finding],
    lasting: &(&'static str, Vec<String>),
) -> Option<Lag> {
    let is_proven = |failure: &Finding| context.log.record().has_proven(failure.ids());
    if stale.failure.as_ref().is_some_and(is_proven) {
        return Some(Lag::GoesBack);
    }
    if !failures.is_empty() && failures.iter().all(is_proven) {
        return Some(Lag::Lasts);
    }
    let observed = context.behaviour.lock();
    // A change that has not shown yet is always worth the wait, until its failure is proven.
    if observed.lasting.contains(lasting) && (stale.went_back || failures.is_empty()) {
        return Some(Lag::Lasts);
    }
    let lags = observed.lagging.contains(lasting.0) && !stale.went_back;
    observed.longest_delay.filter(|_| lags).map(Lag::CaughtUp)
}

fn time_between(earlier: Timestamp, later: Timestamp) -> Duration {
    Duration::try_from(later.duration_since(earlier)).unwrap_or_default()
}
