//! Bounded selections of exchanges, so that the results of a day are no larger than those of a minute.

use std::collections::{BTreeMap, HashSet};

use crate::results::{Exchange, Finding, Phase, Severity, StepResult, counted};

/// Successful calls of one operation.
const MOST_DRAWN: usize = 200;
/// Kinds of finding, for each case and severity.
const MOST_KINDS: usize = 10;
/// More than the contract can give for one operation.
const MOST_DEVIATIONS: usize = 500;

/// A fair draw from any number of exchanges, and the slowest of them all.
pub struct Draw {
    pub count: u64,
    drawn: Vec<Exchange>,
    slowest: Option<Exchange>,
    /// Seeded, so that the same evidence gives the same results.
    chance: fastrand::Rng,
}

/// The first exchange of each kind, and how often that kind came.
#[derive(Default)]
pub struct Kinds {
    pub count: u64,
    kinds: BTreeMap<(Option<Severity>, String), (u64, StepResult)>,
    /// The id of each finding that was kept, with those that would explain it.
    deviations: HashSet<(Option<String>, Vec<String>)>,
}

impl Default for Draw {
    fn default() -> Self {
        Self {
            count: 0,
            drawn: Vec::new(),
            slowest: None,
            chance: fastrand::Rng::with_seed(1),
        }
    }
}

impl Draw {
    pub fn add(&mut self, exchange: &Exchange) {
        self.count += 1;
        if (self.slowest.as_ref()).is_none_or(|it| it.duration_ms < exchange.duration_ms) {
            self.slowest = Some(exchange.clone());
        }
        if self.drawn.len() < MOST_DRAWN {
            self.drawn.push(exchange.clone());
        } else if let Ok(index) = usize::try_from(self.chance.u64(..self.count))
            && let Some(place) = self.drawn.get_mut(index)
        {
            place.clone_from(exchange);
        }
    }

    pub fn steps(&self, name: &str) -> Vec<StepResult> {
        let slowest = self.slowest.iter().filter(|it| !self.drawn.contains(it));
        let mut exchanges: Vec<&Exchange> = self.drawn.iter().chain(slowest).collect();
        exchanges.sort_by_key(|exchange| exchange.started_at);
        let steps = exchanges.into_iter().map(|it| step(name, it, &[]));
        steps.collect()
    }
}

impl Kinds {
    /// The kind is that of the gravest finding, or else `name`. Says whether it is a new one.
    pub fn add(&mut self, name: &str, exchange: &Exchange, findings: &[Finding]) -> bool {
        self.count += 1;
        let gravest = findings.iter().rev().max_by_key(|it| it.severity);
        let severity = gravest.map(|it| it.severity);
        let ids = || {
            findings
                .iter()
                .map(|it| (it.deviation.clone(), it.part_of.clone()))
        };
        let label = gravest.map_or(name, |it| &it.message);
        let kind = (severity, format!("{label}{:?}", Vec::from_iter(ids())));
        if let Some((count, _)) = self.kinds.get_mut(&kind) {
            *count += 1;
            return false;
        }
        // Names are few and fixed; messages can hold anything. A new deviation always has room.
        let alike = self.kinds.keys().filter(|(it, _)| *it == severity);
        let is_new = ids().any(|id| !self.deviations.contains(&id));
        let has_room = severity.is_none()
            || alike.count() < MOST_KINDS
            || is_new && self.deviations.len() < MOST_DEVIATIONS;
        if has_room {
            self.deviations.extend(ids());
            self.kinds.insert(kind, (1, step(name, exchange, findings)));
        }
        has_room
    }

    pub fn steps(&self) -> impl Iterator<Item = StepResult> {
        self.kinds.values().map(|(count, step)| StepResult {
            name: format!("{} ({})", step.name, counted(*count, "call")),
            ..step.clone()
        })
    }
}

fn step(name: &str, exchange: &Exchange, findings: &[Finding]) -> StepResult {
    StepResult {
        name: name.to_owned(),
        phase: Phase::Test,
        actor: None,
        sections: Vec::new(),
        exchanges: vec![exchange.clone()],
        findings: findings.to_vec(),
        curl: None,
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
    fn a_draw_stays_small_and_fair_and_keeps_the_slowest() {
        let mut draw = Draw::default();
        (0..50_000).for_each(|ms| draw.add(&exchange(ms.into())));
        let steps = draw.steps("call");
        let mut durations: Vec<f64> = steps.iter().map(|it| it.exchanges[0].duration_ms).collect();
        durations.sort_by(f64::total_cmp);
        assert_eq!((draw.count, steps.len()), (50_000, MOST_DRAWN + 1));
        assert_eq!(durations.last(), Some(&49_999.0));
        assert!((20_000.0..30_000.0).contains(&durations[MOST_DRAWN / 2]));
    }

    #[test]
    fn a_flood_of_warnings_stays_small_and_hides_no_failure() {
        let mut kinds = Kinds::default();
        let mut add = |severity, text: String| {
            kinds.add("call", &exchange(1.0), &[Finding::new(severity, text)])
        };
        let new = (0..1000).filter(|it| add(Severity::Warning, format!("odd {it}")));
        assert_eq!(new.count(), MOST_KINDS);
        assert!(add(Severity::Failure, "wrong".into()));
        assert_eq!(kinds.steps().count(), MOST_KINDS + 1);
    }
}
