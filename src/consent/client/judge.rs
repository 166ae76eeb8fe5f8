//! Judges each call of a run, tells a mistake in the adapter from a bug, and decides when to stop.

use std::collections::HashSet;

use super::adapter::{IDLE_LIMIT, START_LIMIT};
use super::assessment::{Assessment, ClientRequirement};
use super::protocol::{self, Reply};
use super::results::step_of;
use super::run::{Heard, NoReply};
use super::stage::StagedCall;
use super::{compare, requests};
use crate::results::{Dialogue, Redactor, StepResult};

/// The run stops after this many scenarios if the adapter has never both called and replied. It may
/// be calling another address.
const MOST_FALSE_STARTS: usize = 8;
/// Each hang costs the idle limit, so the run stops after this many.
const MOST_HANGS: usize = 10;

/// What the run remembers from call to call.
#[derive(Default)]
pub struct Judge {
    tokens: HashSet<String>,
    has_called: bool,
    has_replied: bool,
    false_starts: usize,
    hangs: usize,
    /// Why the remaining scenarios are not run.
    pub stopped: Option<String>,
}

/// How far a call got.
#[derive(PartialEq)]
pub enum Progress {
    Judged,
    Unsupported,
    /// There was no reply, so the scenario cannot go on.
    Broken,
}

impl Judge {
    /// Judges one call. Its findings go into the step, and the rest into `whole`.
    pub fn step(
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
        let exchanges = recorded.into_iter().map(|recorded| recorded.exchange);
        let step = StepResult {
            dialogue: Some(Box::new(Dialogue {
                call: call.line(),
                reply: heard.reply.ok(),
                log: heard.log,
            })),
            ..step_of(call.operation, exchanges.collect(), assessment.findings)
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

    pub fn note_scenario(&mut self) {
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
