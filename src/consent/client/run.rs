//! Runs scenarios one at a time against one piece of software.

use std::process::ExitStatus;
use std::sync::Arc;
use std::time::Instant;

use jiff::Timestamp;

use super::assessment::Assessment;
use super::draw::Draw;
use super::judge::{Judge, Progress};
use super::protocol::Call;
use super::results::{begun, lacks, not_run, result_of};
use super::scenario;
use super::stage::Stage;
use crate::consent::simulator::{Recording, Simulator};
use crate::input::Problems;
use crate::results::{CaseResult, Evidence, Outcome, Redactor, Results};
use crate::suite::{Case, Suite};
use crate::transport::config::Tester;

/// Has the software make a call, and says what it understood.
pub trait Driver {
    /// `recording` shows the software's requests while the call is open.
    fn ask(&mut self, call: &Call, recording: &Recording) -> Heard;
}

pub struct Heard {
    /// The line that holds the reply.
    pub reply: Result<String, NoReply>,
    pub log: Vec<String>,
}

pub enum NoReply {
    NotStarted(anyhow::Error),
    Ended(ExitStatus),
    Hung,
    /// The reply came only when the adapter ended.
    Unflushed,
    /// A line looks like a reply, but is none.
    Garbled,
    Interrupted,
}

pub struct Options {
    pub seed: u32,
    pub strict: bool,
    pub show_ssins: bool,
    pub tester: Tester,
    /// Returns the command that runs the scenario with this name again.
    pub repeat: Box<dyn Fn(&str) -> String + Send>,
}

/// One run of scenarios. All of them share the driver, so that what the software keeps shows.
pub struct ClientRun<D> {
    driver: D,
    judge: Judge,
    calls: u64,
    simulator: Simulator,
    suite: Arc<Suite>,
    options: Options,
    started_at: Timestamp,
}

/// Puts the checklist's scenarios first, so that a wrong set-up shows at once in every operation.
pub fn in_running_order<'a>(scenarios: impl IntoIterator<Item = &'a Case>) -> Vec<&'a Case> {
    let mut scenarios: Vec<_> = scenarios.into_iter().collect();
    scenarios.sort_by_key(|scenario| scenario.checklist.is_none());
    scenarios
}

impl<D: Driver> ClientRun<D> {
    pub fn new(driver: D, simulator: Simulator, suite: Arc<Suite>, options: Options) -> Self {
        Self {
            driver,
            judge: Judge::default(),
            calls: 0,
            simulator,
            suite,
            options,
            started_at: Timestamp::now(),
        }
    }

    /// Runs one scenario, and returns its redacted result.
    pub fn run(&mut self, scenario: &Case) -> CaseResult {
        if let Some(reason) = &self.judge.stopped {
            return not_run(scenario, reason);
        }
        let (start, redactor) = (Instant::now(), Redactor::new(self.options.show_ssins));
        let draw = Draw::new(self.options.seed, &scenario.name);
        let mut stage = Stage::new(&self.simulator, draw, &redactor);
        let (mut steps, mut whole, mut unsupported) =
            (Vec::new(), Assessment::default(), Vec::new());
        for file in scenario::calls(scenario, &mut Problems::default()) {
            self.calls += 1;
            let staged = match stage.prepare(&file, self.calls) {
                Ok(staged) => staged,
                Err(error) => return not_run(scenario, &format!("{error:#}")),
            };
            let heard = self.driver.ask(&staged.call, &staged.recording);
            let (mut step, progress) = self.judge.step(&staged, heard, &redactor, &mut whole);
            step.curl = (!step.findings.is_empty()).then(|| (self.options.repeat)(&scenario.name));
            steps.push(step);
            match progress {
                Progress::Judged => {}
                Progress::Unsupported => unsupported.push(staged.call.operation.name()),
                Progress::Broken => break,
            }
        }
        let is_skipped = unsupported.len() == steps.len();
        let mut result = result_of(
            scenario,
            steps,
            &whole.held,
            &whole.unproven,
            &unsupported,
            self.options.strict,
        );
        if is_skipped {
            (result.outcome, result.reason) = (Outcome::Skipped, Some(lacks(&unsupported)));
        } else {
            self.judge.note_scenario();
        }
        result.duration_ms = start.elapsed().as_secs_f64() * 1000.0;
        redactor.clean(result)
    }

    /// Returns the results of these scenarios, with their deviations and verdict.
    pub fn results(&self, cases: Vec<CaseResult>) -> Results {
        let (suite, options) = (&self.suite, &self.options);
        let results = Results {
            started_at: self.started_at,
            seed: Some(options.seed),
            strict: options.strict,
            ssins_shown: options.show_ssins,
            left_out: suite.scenarios.len().saturating_sub(cases.len()),
            stopped: self.judge.stopped.clone(),
            cases,
            ..begun(
                Evidence::Client,
                self.simulator.base_url(),
                suite,
                &options.tester,
            )
        };
        results.judged()
    }

    /// Returns the results of a run whose process was killed during these scenarios.
    pub fn results_if_killed(&self, scenarios: &[&Case]) -> Results {
        let killed = |scenario: &&Case| not_run(scenario, "its process ended before it did");
        self.results(scenarios.iter().map(killed).collect())
    }
}
