//! Handles reads that lag behind writes. It reads again while a change may still show, and measures the delay.

use std::time::Duration;

use jiff::Timestamp;

use super::Recency;
use super::context::RunContext;
use super::judging::StepJudgement;
use super::running_case::RunningCase;
use crate::results::{Finding, IncidentKind};

/// The pause between two reads is a quarter of the time waited so far, within these bounds. That keeps the reported
/// delay close to the true one.
const SHORTEST_PAUSE: Duration = Duration::from_millis(40);
const LONGEST_PAUSE: Duration = Duration::from_millis(400);
/// After a read that shows an older state, this many reads are tried to tell whether it came from one stale node among
/// several.
const READS_AFTER_GOING_BACK: usize = 8;
/// Once stale nodes are known, this many reads are tried to reach a current one.
const READS_AMONG_STALE_NODES: usize = 24;

/// The reads of one step that were discarded because they lagged.
#[derive(Default)]
pub struct SettlingReads {
    reads: usize,
    /// How far behind the first discarded read was, and the findings that it would have had.
    first: Option<(Recency, Vec<Finding>)>,
}

impl SettlingReads {
    /// Returns the pause before the next read if the read that left at `sent_at` is to be discarded. Otherwise it adds
    /// to `judged` what this read and the discarded ones show together.
    pub fn settle(
        &mut self,
        running: &RunningCase<'_>,
        judged: &mut StepJudgement<'_>,
        sent_at: Timestamp,
    ) -> Option<Duration> {
        let context = running.context;
        if self.is_worth_reading_again(context, judged, sent_at) {
            let waited = match judged.recency {
                Recency::Behind { answered, .. } => time_between(answered, sent_at),
                _ => Duration::ZERO,
            };
            self.reads += 1;
            let findings = judged.contradicting().cloned().collect();
            self.first
                .get_or_insert((std::mem::take(&mut judged.recency), findings));
            return Some((waited / 4).clamp(SHORTEST_PAUSE, LONGEST_PAUSE));
        }
        let finding = match (self.first.take(), &judged.recency) {
            (Some((Recency::Behind { sent, answered }, findings)), Recency::Current) => {
                let delay = time_between(answered, sent_at);
                let mut observed = context.behaviour.lock();
                observed.longest_delay = observed.longest_delay.max(Some(delay));
                let message = format!(
                    "a change showed only after {:.2} s; the cookbook does not say how soon it must",
                    delay.as_secs_f64()
                );
                IncidentKind::Delay.warning(message, sent, &findings)
            }
            (Some((Recency::Older(failure), _)), Recency::Current)
                if judged.contradictions.is_empty() =>
            {
                context.behaviour.lock().has_stale_nodes = true;
                *failure
            }
            (Some(_), Recency::Behind { .. }) => {
                context.log.note(format!(
                    "A change had not shown after {:?}; if this environment may lag for longer, raise `settling_time`.",
                    context.target.settling_time
                ));
                context
                    .behaviour
                    .lock()
                    .confirmed_deviations
                    .insert(lasting_lag(judged));
                return None;
            }
            (None, Recency::Current) if running.has_changed => {
                context
                    .behaviour
                    .lock()
                    .longest_delay
                    .get_or_insert_default();
                return None;
            }
            _ => return None,
        };
        judged.judgement.findings.push(finding);
        None
    }

    fn is_worth_reading_again(
        &self,
        context: &RunContext,
        judged: &StepJudgement<'_>,
        sent_at: Timestamp,
    ) -> bool {
        let mut findings = judged.contradicting().peekable();
        let has_stale_nodes = context.behaviour.lock().has_stale_nodes;
        match judged.recency {
            Recency::Unknown | Recency::Current => false,
            _ if has_stale_nodes && self.reads < READS_AMONG_STALE_NODES => true,
            Recency::Behind { answered, .. } => {
                let is_confirmed = match findings.peek() {
                    Some(_) => {
                        findings.all(|it| it.ids().any(|id| context.behaviour.is_confirmed(id)))
                    }
                    None => context.behaviour.is_confirmed(&lasting_lag(judged)),
                };
                !is_confirmed && time_between(answered, sent_at) < context.target.settling_time
            }
            // The read is wrong either way, and more reads only decide which requirement it breaks. So a few will do.
            Recency::Older(_) => {
                let mut ids = findings.filter_map(|it| it.deviation.as_ref());
                self.reads < READS_AFTER_GOING_BACK
                    && ids.any(|id| !context.behaviour.is_confirmed(id))
            }
        }
    }
}

/// Returns an id for a read that stays behind, for when the case knows too little to give it a finding with an id of its
/// own.
fn lasting_lag(judged: &StepJudgement<'_>) -> String {
    format!("{} stays behind", judged.operation.unwrap_or_default())
}

fn time_between(earlier: Timestamp, later: Timestamp) -> Duration {
    Duration::try_from(later.duration_since(earlier)).unwrap_or_default()
}
