//! Keeps bounded selections of exchanges, so that the results of a day of traffic are no larger
//! than those of a minute.

use std::collections::{BTreeMap, HashSet};

use crate::results::{Exchange, Finding, FindingKey, Phase, Severity, StepResult, counted};

/// The size of the random sample of one operation's successful calls.
const SAMPLE_SIZE: usize = 200;
/// The most groups that one case keeps for each severity, apart from groups with a new deviation.
const MAX_GROUPS: usize = 10;
/// The most deviations that one case keeps. This is more than the contract can give for one
/// operation.
const MAX_DEVIATIONS: usize = 500;

/// A uniform random sample of any number of exchanges (reservoir sampling), plus the slowest of
/// them all.
pub struct RandomSample {
    /// The number of exchanges that were added, sampled or not.
    pub count: u64,
    sampled: Vec<Exchange>,
    slowest: Option<Exchange>,
    /// The generator has a fixed seed, so that the same evidence gives the same results.
    random: fastrand::Rng,
}

/// Exchanges grouped by their findings. Each group keeps only its first exchange and a count.
#[derive(Default)]
pub struct ExchangeGroups {
    /// The number of exchanges that were added, including those for which there was no room.
    pub count: u64,
    /// The size and the first exchange of each group, by the severity and the label of the group.
    groups: BTreeMap<(Option<Severity>, String), (u64, StepResult)>,
    /// The key of each finding that was kept.
    deviations: HashSet<FindingKey>,
}

impl Default for RandomSample {
    fn default() -> Self {
        Self {
            count: 0,
            sampled: Vec::new(),
            slowest: None,
            random: fastrand::Rng::with_seed(1),
        }
    }
}

impl RandomSample {
    pub fn add(&mut self, exchange: &Exchange) {
        self.count += 1;
        let slowest = self.slowest.as_ref();
        if slowest.is_none_or(|slowest| slowest.duration_ms < exchange.duration_ms) {
            self.slowest = Some(exchange.clone());
        }
        if self.sampled.len() < SAMPLE_SIZE {
            self.sampled.push(exchange.clone());
        } else if let Ok(index) = usize::try_from(self.random.u64(..self.count))
            && let Some(place) = self.sampled.get_mut(index)
        {
            place.clone_from(exchange);
        }
    }

    /// Returns one step with this name for each sampled exchange, in order of time.
    pub fn steps(&self, name: &str) -> Vec<StepResult> {
        let slowest = self
            .slowest
            .iter()
            .filter(|one| !self.sampled.contains(one));
        let mut exchanges: Vec<&Exchange> = self.sampled.iter().chain(slowest).collect();
        exchanges.sort_by_key(|exchange| exchange.started_at);
        let step_of = |exchange| step(name, Some(exchange), &[]);
        exchanges.into_iter().map(step_of).collect()
    }
}

impl ExchangeGroups {
    /// Adds an exchange to the group of its most severe finding, or to the group `name` if it has
    /// no findings. Returns whether that started a new group.
    pub fn add(&mut self, name: &str, exchange: &Exchange, findings: &[Finding]) -> bool {
        self.count += 1;
        // Of several findings that are equally severe, the first one counts.
        let worst = findings.iter().rev().max_by_key(|finding| finding.severity);
        let severity = worst.map(|finding| finding.severity);
        let ids: Vec<_> = findings.iter().map(Finding::key).collect();
        let label = worst.map_or(name, |finding| &finding.message);
        let key = (severity, format!("{label}{ids:?}"));
        if let Some((count, _)) = self.groups.get_mut(&key) {
            *count += 1;
            return false;
        }
        // Groups without findings need no limit, since their names are few and fixed. A finding's
        // message can hold anything, so those groups are limited, except that a new deviation still
        // gets room.
        let alike = self.groups.keys().filter(|(other, _)| *other == severity);
        let is_new = ids.iter().any(|id| !self.deviations.contains(id));
        let has_room = severity.is_none()
            || alike.count() < MAX_GROUPS
            || is_new && self.deviations.len() < MAX_DEVIATIONS;
        if has_room {
            self.deviations.extend(ids);
            let first = step(name, Some(exchange), findings);
            self.groups.insert(key, (1, first));
        }
        has_room
    }

    /// Returns one step for each group, with the group's size in its name.
    pub fn steps(&self) -> impl Iterator<Item = StepResult> {
        self.groups.values().map(|(count, step)| StepResult {
            name: format!("{} ({})", step.name, counted(*count, "call")),
            ..step.clone()
        })
    }
}

pub fn step(name: &str, exchange: Option<&Exchange>, findings: &[Finding]) -> StepResult {
    StepResult {
        name: name.to_owned(),
        phase: Phase::Test,
        actor: None,
        sections: Vec::new(),
        exchanges: exchange.into_iter().cloned().collect(),
        findings: findings.to_vec(),
        used_at: None,
        curl: None,
        doubt: None,
        dialogue: None,
        statement: None,
    }
}

#[cfg(test)]
mod tests {
    use jiff::Timestamp;

    use super::*;
    use crate::results::Request;

    fn exchange(duration_ms: f64) -> Exchange {
        Exchange {
            started_at: Timestamp::UNIX_EPOCH,
            duration_ms,
            request: Request {
                method: "GET".into(),
                url: "/".into(),
                headers: Vec::new(),
                body: String::new(),
            },
            response: None,
            error: None,
        }
    }

    #[test]
    fn a_sample_stays_small_and_uniform_and_keeps_the_slowest() {
        let mut sample = RandomSample::default();
        (0..50_000).for_each(|ms| sample.add(&exchange(ms.into())));
        let steps = sample.steps("call");
        let mut durations: Vec<f64> = steps
            .iter()
            .map(|step| step.exchanges[0].duration_ms)
            .collect();
        durations.sort_by(f64::total_cmp);
        assert_eq!((sample.count, steps.len()), (50_000, SAMPLE_SIZE + 1));
        assert_eq!(durations.last(), Some(&49_999.0));
        assert!((20_000.0..30_000.0).contains(&durations[SAMPLE_SIZE / 2]));
    }

    #[test]
    fn a_flood_of_warnings_stays_small_and_hides_no_failure() {
        let mut groups = ExchangeGroups::default();
        let mut add = |severity, text: String| {
            groups.add("call", &exchange(1.0), &[Finding::new(severity, text)])
        };
        let new = (0..1000).filter(|number| add(Severity::Warning, format!("odd {number}")));
        assert_eq!(new.count(), MAX_GROUPS);
        assert!(add(Severity::Failure, "wrong".into()));
        assert_eq!(groups.steps().count(), MAX_GROUPS + 1);
    }
}
