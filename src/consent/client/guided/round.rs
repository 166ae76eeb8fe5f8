//! A round of scenarios with every attempt at them, as it is stored.

use std::net::SocketAddr;

use anyhow::{Context, Result, ensure};
use fastrand::Rng;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};

use super::step::Step;
use crate::consent::client::draw::Draw;
use crate::consent::client::scenario::{self, CallFile, NOT_BY_HAND, can_be_guided};
use crate::consent::model::Operation;
use crate::consent::simulator::{BRUSSELS, Simulator};
use crate::input::Problems;
use crate::results::{Redactor, Screenshot, Statement, StepResult, UnprovenRequirement};
use crate::suite::{Case, Suite};

/// All that a round needs to go on in another process. Its texts are redacted.
#[derive(Clone, Serialize, Deserialize)]
pub struct Round {
    pub format: u32,
    pub started_at: Timestamp,
    pub changed_at: Timestamp,
    pub seed: u32,
    /// Where the page and the simulator listen.
    pub address: SocketAddr,
    pub suite_hash: String,
    pub ssins_shown: bool,
    pub software: Option<Software>,
    pub entries: Vec<Entry>,
}

/// What the tester said of the software before the first scenario.
#[derive(Clone, Serialize, Deserialize)]
pub struct Software {
    pub name: String,
    pub version: String,
    pub operations: Vec<String>,
    /// The time zone of the tester's browser.
    pub time_zone: String,
}

/// One scenario of the round.
#[derive(Clone, Serialize, Deserialize)]
pub struct Entry {
    pub name: String,
    /// Counts how often new values were asked for.
    pub draw: u32,
    /// Each attempt is the steps that were done in it. Only the last can be open, or empty.
    pub attempts: Vec<Vec<Done>>,
    /// The screenshots for the step that is to be answered next.
    pub screenshots: Vec<Screenshot>,
}

/// A step that was answered or skipped, and has been judged.
#[derive(Clone, Serialize, Deserialize)]
pub struct Done {
    pub(super) call: usize,
    pub(super) ending: Ending,
    pub result: StepResult,
    pub(super) held: Vec<String>,
    pub(super) unproven: Vec<UnprovenRequirement>,
    pub(super) duration_ms: f64,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Ending {
    Answered,
    NotShown,
    Skipped,
}

/// Returns those of the `chosen` scenarios that a person can do, or else the suite's default round.
pub fn select<'a>(suite: &'a Suite, chosen: Option<Vec<&'a Case>>) -> Result<Vec<&'a Case>> {
    let Some(mut chosen) = chosen else {
        let round: Vec<_> = suite
            .scenarios
            .iter()
            .filter(|scenario| is_default(suite, &scenario.name))
            .collect();
        ensure!(
            !round.is_empty(),
            "the suite names no scenarios for the guided page; list them under `guided` in cases/_suite.yaml, or give a filter"
        );
        return Ok(round);
    };
    chosen.retain(|scenario| can_be_guided(&calls(scenario)));
    ensure!(
        !chosen.is_empty(),
        "the chosen scenarios need an adapter: {NOT_BY_HAND}"
    );
    Ok(chosen)
}

pub(super) fn is_default(suite: &Suite, name: &str) -> bool {
    suite.guided.iter().any(|listed| listed.value == name)
}

pub(super) fn calls(scenario: &Case) -> Vec<CallFile> {
    scenario::calls(scenario, &mut Problems::default())
}

impl Round {
    /// The version of the stored round. A new field needs a default, any other change a migration.
    pub const FORMAT: u32 = 1;

    pub fn new(suite: &Suite, mut scenarios: Vec<&Case>, seed: u32, address: SocketAddr) -> Self {
        use Operation::{Consult, Declare, History, Revoke};
        // The order is drawn, so that a tester cannot know what comes. Each screen is visited once,
        // and begins with a call that works.
        Rng::with_seed(seed.into()).shuffle(&mut scenarios);
        scenarios.sort_by_cached_key(|scenario| {
            let first = calls(scenario).into_iter().next().unwrap_or_default();
            let screen = [Consult, History, Declare, Revoke]
                .iter()
                .position(|screen| first.operation == Some(*screen));
            (
                screen,
                first.answer.is_some() || scenario.checklist.is_none(),
            )
        });
        let entry = |scenario: &Case| Entry {
            name: scenario.name.clone(),
            draw: 0,
            attempts: Vec::new(),
            screenshots: Vec::new(),
        };
        Self {
            format: Self::FORMAT,
            started_at: Timestamp::now(),
            changed_at: Timestamp::now(),
            seed,
            address,
            suite_hash: suite.info.hash.clone(),
            ssins_shown: false,
            software: None,
            entries: scenarios.into_iter().map(entry).collect(),
        }
    }

    /// Returns the steps that were done, in all attempts.
    pub fn steps(&self) -> impl Iterator<Item = &StepResult> {
        let attempts = self.entries.iter().flat_map(|entry| &entry.attempts);
        attempts.flatten().map(|done| &done.result)
    }

    pub fn has_answers(&self) -> bool {
        self.steps().next().is_some()
    }

    /// Returns all screenshots, also those of a step that has no answer yet.
    pub fn screenshots(&self) -> impl Iterator<Item = &Screenshot> {
        let stated = self.steps().flat_map(|step| &step.statement);
        let unanswered = self.entries.iter().flat_map(|entry| &entry.screenshots);
        stated
            .flat_map(|statement| &statement.screenshots)
            .chain(unanswered)
    }

    /// Returns the positions of the calls that the software can make, of all that the scenario has.
    pub fn calls_of(&self, scenario: &Case) -> Vec<usize> {
        let calls = calls(scenario).into_iter().enumerate();
        calls
            .filter(|(_, call)| self.lacking(call).is_none())
            .map(|(position, _)| position)
            .collect()
    }

    pub(super) fn lacking(&self, call: &CallFile) -> Option<&'static str> {
        let (name, software) = (call.operation?.name(), self.software.as_ref()?);
        software
            .operations
            .iter()
            .all(|own| own != name)
            .then_some(name)
    }

    /// Returns the position of the call that is to be made next in this attempt.
    pub fn next_call(&self, scenario: &Case, attempt: &[Done]) -> Option<usize> {
        if attempt.iter().any(|done| done.ending == Ending::Skipped) {
            return None;
        }
        let mut calls = self.calls_of(scenario).into_iter();
        calls.find(|call| attempt.iter().all(|done| done.call != *call))
    }

    /// Stages the next call of the entry's last attempt, if it has one.
    pub fn open(
        &self,
        entry: &Entry,
        scenario: &Case,
        simulator: &Simulator,
    ) -> Result<Option<Step>> {
        let Some(call) = self.next_call(scenario, entry.last()) else {
            return Ok(None);
        };
        let mut calls = calls(scenario);
        calls.truncate(call + 1);
        let draw = Draw::new(self.seed, &format!("{} {}", entry.name, entry.draw));
        let zone = self
            .software
            .as_ref()
            .and_then(|software| TimeZone::get(&software.time_zone).ok());
        let redactor = Redactor::new(self.ssins_shown);
        Step::open(
            simulator,
            &calls,
            draw,
            zone.unwrap_or(BRUSSELS.clone()),
            redactor,
        )
        .map(Some)
    }

    /// Returns whether the tester has come to the end of the scenario at least once.
    pub fn is_done(&self, entry: &Entry, scenario: &Case) -> bool {
        let mut attempts = entry.attempts.iter().map(Vec::as_slice).chain([&[][..]]);
        attempts.any(|attempt| self.next_call(scenario, attempt).is_none())
    }
}

impl Entry {
    /// Returns the steps of the last attempt.
    pub fn last(&self) -> &[Done] {
        self.attempts.last().map_or(&[], Vec::as_slice)
    }

    pub fn add(&mut self, done: Done) {
        match self.attempts.last_mut() {
            Some(attempt) => attempt.push(done),
            None => self.attempts.push(vec![done]),
        }
        self.screenshots.clear();
    }

    /// Gives the next step new values, of which the screenshots so far show nothing.
    pub fn draw_again(&mut self) {
        self.draw = self.draw.wrapping_add(1);
        self.screenshots.clear();
    }

    /// Returns every list of screenshots, of the open step and of those that were done.
    pub fn all_screenshots(&mut self) -> impl Iterator<Item = &mut Vec<Screenshot>> {
        let done = self.attempts.iter_mut().flatten();
        let statements = done.filter_map(|done| done.result.statement.as_deref_mut());
        statements
            .map(|statement: &mut Statement| &mut statement.screenshots)
            .chain([&mut self.screenshots])
    }

    pub fn scenario<'a>(&self, suite: &'a Suite) -> Result<&'a Case> {
        let found = suite
            .scenarios
            .iter()
            .find(|scenario| scenario.name == self.name);
        found.with_context(|| format!("the suite does not have its scenario {}", self.name))
    }
}
