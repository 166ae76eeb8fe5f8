//! Handles reads that lag behind writes. It reads again while a change may still show, and waits first once the delay is
//! known.

use std::time::Duration;

use jiff::Timestamp;

use super::Recency;
use super::judging::StepJudgement;
use super::runner::CaseRunner;
use super::stop::Stopped;
use crate::results::{Finding, IncidentKind, Phase};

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

impl CaseRunner<'_> {
    /// Waits until a read would show the last write, whether that was accepted or refused. If no change has shown yet,
    /// the delay is taken to be `if_unknown`.
    pub(super) async fn allow_for_delay(&self, if_unknown: Duration) -> Result<(), Stopped> {
        let Some(written) = self.last_write else {
            return Ok(());
        };
        let allowance = self
            .session
            .behaviour
            .expected_delay()
            .unwrap_or(if_unknown);
        let allowance = allowance.min(self.session.target.settling_time);
        match allowance.saturating_sub(written.elapsed()) {
            Duration::ZERO => Ok(()),
            left => self.pause(left, "for the last write to show").await,
        }
    }

    pub(super) async fn pause(&self, length: Duration, purpose: &str) -> Result<(), Stopped> {
        let must_finish = self.phase == Phase::CleanUp;
        self.session.stop.wait(must_finish, length, purpose).await
    }

    /// Returns the pause before the next read if the read that left at `sent_at` is to be discarded. Otherwise it adds
    /// to `judged` what this read and the discarded ones show together.
    pub(super) fn settle(
        &self,
        settling: &mut SettlingReads,
        judged: &mut StepJudgement<'_>,
        sent_at: Timestamp,
    ) -> Option<Duration> {
        if self.is_worth_reading_again(settling, judged, sent_at) {
            let waited = match judged.recency {
                Recency::Behind { answered, .. } => time_between(answered, sent_at),
                _ => Duration::ZERO,
            };
            settling.reads += 1;
            let findings = judged.contradicting().cloned().collect();
            settling
                .first
                .get_or_insert((std::mem::take(&mut judged.recency), findings));
            return Some((waited / 4).clamp(SHORTEST_PAUSE, LONGEST_PAUSE));
        }
        let finding = match (settling.first.take(), &judged.recency) {
            (Some((Recency::Behind { sent, answered }, findings)), Recency::Current) => {
                let delay = time_between(answered, sent_at);
                let mut observed = self.session.behaviour.lock();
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
                self.session.behaviour.lock().has_stale_nodes = true;
                *failure
            }
            (Some(_), Recency::Behind { .. }) => {
                self.session.note(format!(
                    "A change had not shown after {:?}; if this environment may lag for longer, raise `settling_time`.",
                    self.session.target.settling_time
                ));
                self.session
                    .behaviour
                    .lock()
                    .confirmed_deviations
                    .insert(lasting_lag(judged));
                return None;
            }
            (None, Recency::Current) if self.has_changed => {
                self.session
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
        settling: &SettlingReads,
        judged: &StepJudgement<'_>,
        sent_at: Timestamp,
    ) -> bool {
        let mut findings = judged.contradicting().peekable();
        let has_stale_nodes = self.session.behaviour.lock().has_stale_nodes;
        match judged.recency {
            Recency::Unknown | Recency::Current => false,
            _ if has_stale_nodes && settling.reads < READS_AMONG_STALE_NODES => true,
            Recency::Behind { answered, .. } => {
                let is_confirmed = match findings.peek() {
                    Some(_) => findings
                        .all(|it| it.ids().any(|id| self.session.behaviour.is_confirmed(id))),
                    None => self.session.behaviour.is_confirmed(&lasting_lag(judged)),
                };
                !is_confirmed && time_between(answered, sent_at) < self.session.target.settling_time
            }
            // The read is wrong either way, and more reads only decide which requirement it breaks. So a few will do.
            Recency::Older(_) => {
                let mut ids = findings.filter_map(|it| it.deviation.as_ref());
                settling.reads < READS_AFTER_GOING_BACK
                    && ids.any(|id| !self.session.behaviour.is_confirmed(id))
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
