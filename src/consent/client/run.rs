//! Runs scenarios one at a time against one piece of software, and makes the results.

use std::collections::HashSet;
use std::process::ExitStatus;
use std::sync::Arc;
use std::time::Instant;

use indexmap::IndexSet;
use jiff::Timestamp;

use super::adapter::{IDLE_LIMIT, START_LIMIT};
use super::assessment::{Assessment, ClientRequirement};
use super::draw::Draw;
use super::protocol::{self, Call, Reply};
use super::rules::RULES;
use super::stage::{Stage, StagedCall};
use super::{compare, requests, scenario};
use crate::consent::simulator::{Recording, Simulator};
use crate::input::Problems;
use crate::results::{
    CaseResult, Dialogue, Environment, Evidence, Outcome, Party, Phase, Redactor, Results,
    StepResult, TargetInfo, UnprovenRequirement, Waiver, WaiverSubject,
};
use crate::suite::{Case, Suite};
use crate::transport::config::Tester;

/// The run stops after this many scenarios if the adapter has never both called and replied. It may
/// be calling another address.
const MOST_FALSE_STARTS: usize = 8;
/// Each hang costs the idle limit, so the run stops after this many.
const MOST_HANGS: usize = 10;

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
    simulator: Simulator,
    suite: Arc<Suite>,
    options: Options,
    started_at: Timestamp,
}

/// What the run remembers from call to call.
#[derive(Default)]
struct Judge {
    calls: u64,
    tokens: HashSet<String>,
    has_called: bool,
    has_replied: bool,
    false_starts: usize,
    hangs: usize,
    stopped: Option<String>,
}

/// How far a call got.
#[derive(PartialEq)]
enum Progress {
    Judged,
    Unsupported,
    /// There was no reply, so the scenario cannot go on.
    Broken,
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
            self.judge.calls += 1;
            let staged = match stage.prepare(&file, self.judge.calls) {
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
        let mut result = result_of(scenario, steps, whole, &unsupported, self.options.strict);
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
        let target = TargetInfo {
            base_url: self.simulator.base_url(),
            environment: Environment::Simulator,
        };
        let mut requirements = suite.requirements.clone();
        requirements.retain(|requirement| requirement.binds == Party::Client);
        // The configuration's other waivers are about the service, or about what `watch` sees.
        let is_own = |waiver: &Waiver| match &waiver.subject {
            WaiverSubject::Case(_) => suite.is_for_scenario(waiver),
            WaiverSubject::Deviation(id) => id.starts_with("client-"),
        };
        let mut waivers = options.tester.waivers.clone();
        waivers.retain(is_own);
        let results = Results {
            started_at: self.started_at,
            partner: options.tester.partner.clone(),
            seed: Some(options.seed),
            strict: options.strict,
            ssins_shown: options.show_ssins,
            left_out: suite.scenarios.len().saturating_sub(cases.len()),
            stopped: self.judge.stopped.clone(),
            notes: suite.notes.clone(),
            waivers: Redactor::default().clean(waivers),
            checklist: suite.checklist.clone(),
            requirements,
            cases,
            ..Results::begun(Evidence::Client, target, suite.info.clone())
        };
        results.judged()
    }

    /// Returns the results of a run whose process was killed during these scenarios.
    pub fn results_if_killed(&self, scenarios: &[&Case]) -> Results {
        let killed = |scenario: &&Case| not_run(scenario, "its process ended before it did");
        self.results(scenarios.iter().map(killed).collect())
    }
}

impl Judge {
    /// Judges one call. Its findings go into the step, and the rest into `whole`.
    fn step(
        &mut self,
        staged: &StagedCall,
        heard: Heard,
        redactor: &Redactor,
        whole: &mut Assessment,
    ) -> (StepResult, Progress) {
        let (call, recorded) = (&staged.call, staged.recording.requests());
        redactor.add_secret(&call.token);
        self.has_called |= !recorded.is_empty();
        let setting = compare::Setting {
            has_ever_called: self.has_called,
            ..staged.setting
        };
        let mut assessment = Assessment::default();
        let answers = requests::judge(
            call,
            setting,
            &recorded,
            &self.tokens,
            redactor,
            &mut assessment,
        );
        self.tokens.insert(call.token.clone());

        let parse = |line: &String| Reply::parse(&call.reply_in(line).unwrap_or_default());
        self.has_replied |= heard.reply.is_ok();
        let mut progress = Progress::Judged;
        match heard.reply.as_ref().map(parse) {
            Ok(Ok(reply)) if reply.outcome == protocol::Outcome::Unsupported && recorded.is_empty() => {
                progress = Progress::Unsupported;
            }
            Ok(Ok(reply)) if reply.outcome == protocol::Outcome::Unsupported => assessment.error(
                "the adapter replied `unsupported` after it had sent a request. That is only for an operation that the software does not have",
            ),
            Ok(Ok(reply)) => {
                assessment.add(ClientRequirement::AlwaysResult, None);
                if let Some(answers) = answers {
                    compare::judge(call, setting, &answers, &reply, &mut assessment);
                }
            }
            Ok(Err(malformed)) => {
                // Such an adapter may not have waited for the software, so the requests may be another call's.
                assessment = Assessment::default();
                assessment.error(format!("the adapter's reply is malformed: {malformed}"));
            }
            Err(cause) => {
                self.judge_silence(cause, !recorded.is_empty(), &mut assessment);
                progress = Progress::Broken;
            }
        }
        whole.held.append(&mut assessment.held);
        whole.unproven.append(&mut assessment.unproven);
        let step = StepResult {
            name: call.operation.name().to_owned(),
            phase: Phase::Test,
            actor: None,
            sections: Vec::new(),
            exchanges: recorded
                .into_iter()
                .map(|recorded| recorded.exchange)
                .collect(),
            findings: assessment.findings,
            used_at: None,
            curl: None,
            doubt: None,
            dialogue: Some(Box::new(Dialogue {
                call: call.line(),
                reply: heard.reply.ok(),
                log: heard.log,
            })),
        };
        (step, progress)
    }

    /// Tells a mistake in the adapter from software that crashes or hangs.
    fn judge_silence(&mut self, cause: &NoReply, has_sent: bool, assessment: &mut Assessment) {
        let has_started = self.has_replied || has_sent;
        let mut fail = |check, message: String| {
            let impact = "gets no result at all, and cannot tell whether anything was changed.";
            assessment
                .findings
                .push(ClientRequirement::AlwaysResult.failure(check, message, impact));
        };
        let mistake = match cause {
            NoReply::Ended(status) if status.success() && self.has_replied && !has_sent => {
                return assessment.error("the adapter ended after a reply. It must go on until its input closes");
            }
            NoReply::Ended(status) if has_started => {
                return fail("crash", format!("the software ended during the call ({status})"));
            }
            NoReply::Ended(status) => {
                return assessment.error(format!("the adapter ended before it did anything ({status}). Its log may tell why"));
            }
            NoReply::Hung if has_started => {
                self.hangs += 1;
                if self.hangs == MOST_HANGS {
                    self.stopped = Some(format!("the software hung {MOST_HANGS} times."));
                }
                let seconds = IDLE_LIMIT.as_secs();
                return fail("hang", format!("the software gave no result: it did nothing for {seconds} s, or kept sending requests"));
            }
            NoReply::Hung => format!("the adapter did nothing for {} s. It must read each call as soon as its line has come, and flush each reply", START_LIMIT.as_secs()),
            NoReply::Unflushed => "the adapter's reply came only when its input closed. It must flush its output after each reply".to_owned(),
            NoReply::Garbled => "the adapter printed something like a reply. A reply is one whole line of JSON on standard output, with the call's `id` as a number".to_owned(),
            NoReply::NotStarted(error) => format!("{error:#}"),
            NoReply::Interrupted => "the run was interrupted".to_owned(),
        };
        self.stopped = Some(match cause {
            NoReply::Interrupted => "it was interrupted.".to_owned(),
            _ => "the adapter does not work.".to_owned(),
        });
        assessment.error(mistake);
    }

    fn note_scenario(&mut self) {
        self.false_starts += usize::from(!self.has_called || !self.has_replied);
        if self.false_starts == MOST_FALSE_STARTS {
            let missing = if self.has_called {
                "replied"
            } else {
                "called the simulator"
            };
            self.stopped.get_or_insert(format!(
                "the adapter has not {missing} in {MOST_FALSE_STARTS} scenarios."
            ));
        }
    }
}

fn result_of(
    scenario: &Case,
    steps: Vec<StepResult>,
    whole: Assessment,
    unsupported: &[&str],
    strict: bool,
) -> CaseResult {
    let mut result = described(scenario, steps, strict);
    let broken: HashSet<_> = result
        .findings()
        .flat_map(|finding| finding.requirement.clone())
        .collect();
    let held: IndexSet<_> = whole
        .held
        .into_iter()
        .filter(|id| !broken.contains(*id))
        .collect();
    // Of a requirement that the partner added, only the scenario's outcome is known.
    let is_checked = |id: &str| {
        let mut ids = ClientRequirement::ALL
            .iter()
            .map(|known| known.name())
            .chain(RULES.map(|(id, _)| id));
        ids.any(|known| known == id) || !unsupported.is_empty()
    };
    for id in scenario
        .covers
        .iter()
        .filter(|id| !held.contains(id.as_str()) && is_checked(id))
    {
        let stated = whole
            .unproven
            .iter()
            .find(|entry| entry.requirement == *id)
            .cloned();
        let reason = match unsupported {
            _ if broken.contains(id) => continue,
            [] => "the software's calls gave no chance to test it".to_owned(),
            _ => lacks(unsupported),
        };
        result
            .unproven
            .push(stated.unwrap_or_else(|| UnprovenRequirement::new(id, reason)));
    }
    // A scenario also verifies whatever else it had a chance to fail, such as the rules on requests.
    let more = held
        .iter()
        .filter(|id| !scenario.covers.iter().any(|own| own == **id));
    result.covers.extend(more.map(|id| (*id).to_owned()));
    if result.outcome == Outcome::Failed {
        result.held = held.into_iter().map(str::to_owned).collect();
    }
    result
}

fn lacks(operations: &[&str]) -> String {
    let operations: IndexSet<_> = operations.iter().copied().collect();
    format!(
        "the software does not have the operation `{}`",
        Vec::from_iter(operations).join("`, `")
    )
}

fn described(scenario: &Case, steps: Vec<StepResult>, strict: bool) -> CaseResult {
    CaseResult {
        file: Some(scenario.file.clone()),
        tags: scenario.tags.clone(),
        covers: scenario.covers.clone(),
        checklist: scenario.checklist.clone(),
        ..CaseResult::from_steps(scenario.name.clone(), scenario.title.clone(), steps, strict)
    }
}

fn not_run(scenario: &Case, reason: &str) -> CaseResult {
    CaseResult {
        outcome: Outcome::Error,
        reason: Some(reason.to_owned()),
        not_run: true,
        ..described(scenario, Vec::new(), false)
    }
}
