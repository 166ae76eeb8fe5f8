//! Follows the reads of one step from the first stale one, and says what they come to.

use std::time::Duration;

use super::judging::StepJudgement;
use super::running_case::RunningCase;
use crate::results::{Exchange, Finding, IncidentKind, Trouble};
use crate::runner::session::Session;
use crate::runner::{Recency, StaleRead};
use crate::transport::retry::{self, AfterRead, Lag, Read};

/// The reads of one step. Those that were stale are discarded, and so blame nobody.
#[derive(Default)]
pub struct StaleReads {
    reads: Vec<Read>,
    /// The first stale read, and the failures that it would have had.
    first: Option<(StaleRead, Vec<Finding>)>,
}

impl StaleReads {
    /// Returns the pause before the next read if this one is to be discarded. Otherwise it adds to
    /// `judged` what all of them show together.
    pub fn add(
        &mut self,
        running: &RunningCase<'_>,
        judged: &mut StepJudgement<'_>,
        exchange: &Exchange,
    ) -> Option<Duration> {
        let session = running.session;
        let is_stale = match &judged.by_model.recency {
            Recency::Stale(stale) => {
                let failures = || judged.contradicting().cloned().collect();
                self.first
                    .get_or_insert_with(|| ((**stale).clone(), failures()));
                Some(true)
            }
            // A change has shown at once, so the run now knows that reads need not wait.
            Recency::Current if self.first.is_none() && running.has_changed => {
                let mut observed = session.observed.lock();
                observed.longest_delay.get_or_insert_default();
                return None;
            }
            Recency::Current => Some(false),
            // A stray error among stale reads shows nothing, and does not end them.
            Recency::Unknown if Trouble::of(exchange, true).is_some() => None,
            Recency::Unknown => return None,
        };
        let ((stale, failures), operation) = (self.first.as_ref()?, judged.by_model.operation?);
        // If the run has changed nothing, there is no settling time to wait for.
        let age = stale.change.as_ref().map_or(Duration::MAX, |change| {
            let age = exchange.started_at.duration_since(change.end);
            Duration::try_from(age).unwrap_or_default()
        });
        self.reads.push(Read { age, is_stale });
        let id = |failure: &Finding| failure.deviation.clone();
        let lasting = (operation, failures.iter().filter_map(id).collect());
        let known = known_lag(session, stale, failures, &lasting);
        let settling_time = session.target.settling_time;
        let lag = match retry::after_read(&self.reads, settling_time, known) {
            AfterRead::ReadAgain(pause) => return Some(pause),
            AfterRead::Done(lag) => lag,
        };
        let mut observed = session.observed.lock();
        match lag {
            Lag::CaughtUp(delay) => {
                observed.longest_delay = observed.longest_delay.max(Some(delay));
                observed.lagging.insert(operation);
                let message = session.model.as_ref()?.describe_delay(delay);
                let sent = stale.change.as_ref().map(|change| change.start);
                let since = sent.unwrap_or(exchange.started_at);
                let instead_of = failures.iter().chain(&stale.failure);
                let warning = IncidentKind::Delay.warning(message, since, instead_of);
                judged.judgement.findings.push(warning);
                return None;
            }
            Lag::GoesBack => {
                // Another tester who changes the patient there and back looks the same.
                let ids = stale.failure.iter().filter_map(id);
                judged.by_model.contradictions.extend(ids);
                judged.judgement.findings.extend(stale.failure.clone());
            }
            Lag::Lasts => drop(observed.lasting.insert(lasting)),
        }
        if !stale.went_back && known.is_none() {
            session.note(format!(
                "A change had not shown after {settling_time:?}; if this environment may lag for longer, raise `settling_time`."
            ));
        }
        None
    }
}

/// Returns what the run has already established about a stale read like this one.
fn known_lag(
    session: &Session,
    stale: &StaleRead,
    failures: &[Finding],
    lasting: &(&'static str, Vec<String>),
) -> Option<Lag> {
    let is_proven = |failure: &Finding| session.record.lock().has_proven(failure.ids());
    if stale.failure.as_ref().is_some_and(is_proven) {
        return Some(Lag::GoesBack);
    }
    if !failures.is_empty() && failures.iter().all(is_proven) {
        return Some(Lag::Lasts);
    }
    let observed = session.observed.lock();
    // A change that has not shown yet is always worth the wait, until its failure is proven.
    if observed.lasting.contains(lasting) && (stale.went_back || failures.is_empty()) {
        return Some(Lag::Lasts);
    }
    if stale.went_back || !observed.lagging.contains(lasting.0) {
        return None;
    }
    observed.longest_delay.map(Lag::CaughtUp)
}
