//! Reads that are behind the writes: reading again while a change may still show, and waiting once a delay is known.

use std::time::Duration;

use jiff::Timestamp;

use super::Recency;
use super::judging::Judged;
use super::step::Runner;
use crate::results::{Finding, IncidentKind, Phase};

/// Between two reads. A quarter of the time so far keeps the stated delay close to the true one.
const SHORTEST_PAUSE: Duration = Duration::from_millis(40);
const LONGEST_PAUSE: Duration = Duration::from_millis(400);
/// To see whether a read that went back came from one of several nodes, and to find a current one once that is known.
const READS_AFTER_GOING_BACK: usize = 8;
const READS_AMONG_STALE_NODES: usize = 24;

/// The reads of one step that were set aside.
#[derive(Default)]
pub struct Settling {
    reads: usize,
    /// How the first of them stood, and what it would have been blamed for.
    first: Option<(Recency, Vec<Finding>)>,
}

impl Runner<'_> {
    /// Waits until a read would show the last write, whether that was accepted or refused.
    /// `if_unknown` is how long that takes if no change has shown yet.
    pub(super) async fn allow_for_delay(&self, if_unknown: Duration) -> Result<(), String> {
        let Some(written) = self.last_write else {
            return Ok(());
        };
        let allowance = self.session.experience().allowance().unwrap_or(if_unknown);
        let allowance = allowance.min(self.session.target.settling_time);
        match allowance.saturating_sub(written.elapsed()) {
            Duration::ZERO => Ok(()),
            left => self.pause(left).await,
        }
    }

    pub(super) async fn pause(&self, length: Duration) -> Result<(), String> {
        let must_finish = self.phase == Phase::CleanUp;
        let pause = tokio::time::sleep(length);
        self.session.interruptible(must_finish, pause).await
    }

    /// The pause before reading again, if the read that was sent then is to be set aside.
    /// If not, `judged` gains what the earlier reads and this one show together.
    pub(super) fn settle(
        &self,
        settling: &mut Settling,
        judged: &mut Judged<'_>,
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
                let mut experience = self.session.experience();
                experience.delay = experience.delay.max(Some(delay));
                let message = format!(
                    "a change showed only after {:.2} s; the cookbook does not say how soon it must",
                    delay.as_secs_f64()
                );
                IncidentKind::Delay.warning(message, sent, &findings)
            }
            (Some((Recency::Older(failure), _)), Recency::Current)
                if judged.contradictions.is_empty() =>
            {
                self.session.experience().has_unsteady_reads = true;
                *failure
            }
            (Some(_), Recency::Behind { .. }) => {
                self.session.note(format!(
                    "A change had not shown after {:?}; if this environment may lag for longer, raise `settling_time`.",
                    self.session.target.settling_time
                ));
                self.session
                    .experience()
                    .established
                    .insert(lasting_lag(judged));
                return None;
            }
            (None, Recency::Current) if self.has_changed => {
                self.session.experience().delay.get_or_insert_default();
                return None;
            }
            _ => return None,
        };
        judged.judgement.findings.push(finding);
        None
    }

    fn is_worth_reading_again(
        &self,
        settling: &Settling,
        judged: &Judged<'_>,
        sent_at: Timestamp,
    ) -> bool {
        let mut findings = judged.contradicting().peekable();
        let has_stale_nodes = self.session.experience().has_unsteady_reads;
        match judged.recency {
            Recency::Unknown | Recency::Current => false,
            _ if has_stale_nodes && settling.reads < READS_AMONG_STALE_NODES => true,
            Recency::Behind { answered, .. } => {
                let is_established = match findings.peek() {
                    Some(_) => findings.all(|it| it.ids().any(|id| self.is_established(id))),
                    None => self.is_established(&lasting_lag(judged)),
                };
                !is_established
                    && time_between(answered, sent_at) < self.session.target.settling_time
            }
            // Only whom to blame is at stake, so a few reads will do.
            Recency::Older(_) => {
                let mut ids = findings.filter_map(|it| it.deviation.as_ref());
                settling.reads < READS_AFTER_GOING_BACK && ids.any(|id| !self.is_established(id))
            }
        }
    }
}

/// Stands in for an id where a read stays behind, and its case knows too little to find fault with that.
fn lasting_lag(judged: &Judged<'_>) -> String {
    format!("{} stays behind", judged.operation.unwrap_or_default())
}

fn time_between(earlier: Timestamp, later: Timestamp) -> Duration {
    Duration::try_from(later.duration_since(earlier)).unwrap_or_default()
}
