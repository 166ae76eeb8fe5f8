//! Stages one call of a scenario for a person, follows the software's requests, and has them judged.

use std::collections::HashSet;
use std::time::Instant;

use anyhow::{Context, Result};
use http::header::AUTHORIZATION;
use jiff::tz::TimeZone;

use super::Person;
use super::questions::{Answers, Facts, Question};
use super::round::{Done, Ending};
use crate::consent::client::assessment::Assessment;
use crate::consent::client::draw::Draw;
use crate::consent::client::meaning::{Answer, Meaning, right_replies};
use crate::consent::client::protocol::Outcome;
use crate::consent::client::results::step_of;
use crate::consent::client::scenario::CallFile;
use crate::consent::client::stage::{Stage, StagedCall};
use crate::consent::client::{compare, requests};
use crate::consent::model::{BASE_PATH, Operation};
use crate::consent::simulator::{Delivery, PatientRecord, Recorded, Simulator, credentials};
use crate::results::{Exchange, Redactor, Statement, StepResult};
use crate::transport::auth::claims::Claims;

/// Of the requests of one step, this many are shown and stored. All are judged.
const MOST_KEPT: usize = 12;

/// A call for which the simulator is ready. It stays so until the tester has answered.
pub struct Step {
    /// The position among the scenario's calls.
    pub call: usize,
    staged: StagedCall,
    facts: Facts,
    redactor: Redactor,
    opened_at: Instant,
}

/// A write that the step did not ask for. Only the tester knows whether they clicked, or the
/// software acted by itself.
#[derive(Clone, Copy, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Stray {
    Other,
    Twice,
}

impl Step {
    /// Stages the last of `calls`. The patient is as the earlier ones would have left them, so a step
    /// needs nothing of the process in which those were made.
    pub(super) fn open(
        simulator: &Simulator,
        calls: &[CallFile],
        mut draw: Draw,
        zone: TimeZone,
        redactor: Redactor,
    ) -> Result<Self> {
        let (file, earlier) = calls.split_last().context("the scenario has no calls")?;
        let (person, seed) = (Person::of(simulator)?, draw.seed());
        let mut stage = Stage::new(simulator, draw, &redactor);
        stage.person = Some(person.ssin.clone());
        earlier.iter().for_each(|file| stage.pass(file));
        let staged = stage.prepare(file, 0)?;
        let mut record = PatientRecord::default();
        simulator.edit_patient(&person.ssin, |staged| record = staged.clone());
        let facts = Facts {
            operation: staged.call.operation,
            record,
            zone,
            seed: seed.wrapping_add(earlier.len() as u64),
        };
        Ok(Self {
            call: earlier.len(),
            staged,
            facts,
            redactor,
            opened_at: Instant::now(),
        })
    }

    pub fn operation(&self) -> Operation {
        self.staged.call.operation
    }

    /// Returns what the software has sent so far.
    pub fn arrived(&self) -> Arrived<'_> {
        let mut recorded = self.staged.recording.requests();
        recorded.retain(|recorded| self.is_from_software(recorded));
        // A poll repeats a read, and only the last of those that got the same answer is kept.
        let mut seen = HashSet::new();
        let is_new = |Recorded { head, exchange, .. }: &Recorded| {
            let answer = exchange
                .response
                .as_ref()
                .map(|response| (response.status, response.body_bytes));
            !head.method().is_safe()
                || seen.insert((
                    head.uri().clone(),
                    head.headers().get(AUTHORIZATION).cloned(),
                    answer,
                ))
        };
        recorded.reverse();
        recorded.retain(is_new);
        recorded.reverse();
        Arrived {
            step: self,
            recorded,
        }
    }

    /// Leaves out what is under way or was cancelled, what the tester typed in the browser, and the
    /// calls of a login as someone else.
    fn is_from_software(&self, Recorded { head, delivery, .. }: &Recorded) -> bool {
        let header = |name| head.headers().get(name)?.to_str().ok();
        let token = header(AUTHORIZATION.as_str()).and_then(|value| credentials("bearer", value));
        head.uri().path().starts_with(BASE_PATH)
            && *delivery != Delivery::Withheld
            && header("sec-fetch-mode") != Some("navigate")
            && !token
                .is_some_and(|token| Claims::of(token).names_others_than(&self.staged.call.patient))
    }

    /// Records that the tester left the scenario here. Nothing is judged.
    pub fn skip(&self, statement: Statement) -> Done {
        self.done(
            Ending::Skipped,
            Vec::new(),
            statement,
            Assessment::default(),
        )
    }

    fn done(
        &self,
        ending: Ending,
        exchanges: Vec<Exchange>,
        statement: Statement,
        assessment: Assessment,
    ) -> Done {
        let result = StepResult {
            statement: Some(Box::new(statement)),
            ..step_of(self.operation(), exchanges, assessment.findings)
        };
        Done {
            call: self.call,
            ending,
            result: self.redactor.clean(result),
            held: assessment.held.into_iter().map(str::to_owned).collect(),
            unproven: assessment.unproven,
            duration_ms: self.opened_at.elapsed().as_secs_f64() * 1000.0,
        }
    }
}

/// The software's requests in a step, at one moment.
pub struct Arrived<'a> {
    step: &'a Step,
    recorded: Vec<Recorded>,
}

impl Arrived<'_> {
    /// Returns the latest requests as the tester may see them: without their answers.
    pub fn lines(&self) -> Vec<String> {
        let line = |sent: &Recorded| format!("{} {}", sent.head.method(), sent.head.uri().path());
        let lines: indexmap::IndexSet<_> = self.recorded.iter().rev().map(line).collect();
        let mut lines: Vec<_> = lines.into_iter().take(MOST_KEPT).collect();
        // The order of arrival changes with each poll.
        lines.sort();
        lines
    }

    pub fn has_call(&self) -> bool {
        self.own().next().is_some()
    }

    pub fn stray(&self) -> Option<Stray> {
        let mut operations = self.recorded.iter().filter_map(|sent| sent.operation);
        let is_done = |answer: Answer| matches!(answer.meaning, Meaning::Done);
        if operations.any(|sent| sent.change().is_some() && sent != self.step.operation()) {
            Some(Stray::Other)
        } else {
            (self.own().count() > 1 && self.answers().any(is_done)).then_some(Stray::Twice)
        }
    }

    pub fn questions(&self) -> Vec<Question> {
        self.step.facts.questions(&self.entries_sent())
    }

    /// Judges the requests and the tester's answers. Fails if a question has no answer.
    pub fn judge(
        mut self,
        answers: &Answers,
        mut statement: Statement,
        has_ever_called: bool,
    ) -> Result<Done> {
        let (step, call) = (self.step, &self.step.staged.call);
        let reply;
        (reply, statement.choices) = step.facts.reply(&self.entries_sent(), answers)?;
        // A poll may get past a 401 after the tester has read the error that it gave.
        if reply.outcome != Outcome::Ok && self.own().any(|sent| sent.is_disturbed) {
            self.recorded
                .retain(|sent| sent.operation != Some(call.operation) || sent.is_disturbed);
        }
        let setting = compare::Setting {
            has_ever_called,
            ..step.staged.setting
        };
        let mut assessment = Assessment {
            is_by_hand: true,
            ..Assessment::default()
        };
        let sent = requests::judge(
            call,
            setting,
            &self.recorded,
            &HashSet::new(),
            &step.redactor,
            &mut assessment,
        );
        let mut ending = Ending::Answered;
        if reply.outcome == Outcome::Unsupported {
            ending = Ending::NotShown;
        } else if let Some(mut sent) = sent {
            // A portal reads in the background. Unless such a read settles the matter, as a 404 for
            // the consent does for the history, no request stands behind what the screen shows.
            if right_replies(call.operation, &sent).is_empty() {
                sent.clear();
            }
            compare::judge(call, setting, &sent, &reply, &mut assessment);
        }
        // Reports show a step's last exchange as the one that was judged.
        let mut kept = self.recorded;
        kept.sort_by_key(|sent| {
            let is_success = sent
                .exchange
                .response
                .as_ref()
                .is_some_and(|answer| answer.status < 300);
            let is_write = sent.operation.and_then(Operation::change).is_some();
            (sent.operation == Some(call.operation), is_write, is_success)
        });
        let dropped = kept.len().saturating_sub(MOST_KEPT);
        let exchanges = kept.into_iter().skip(dropped).map(|sent| sent.exchange);
        Ok(step.done(ending, exchanges.collect(), statement, assessment))
    }

    /// Returns the requests for the step's own operation.
    fn own(&self) -> impl Iterator<Item = &Recorded> {
        let operation = Some(self.step.operation());
        self.recorded
            .iter()
            .filter(move |sent| sent.operation == operation)
    }

    fn answers(&self) -> impl Iterator<Item = Answer> {
        self.own()
            .map(|sent| Answer::of(self.step.operation(), None, sent))
    }

    /// Returns the length of each history that the software got.
    fn entries_sent(&self) -> Vec<usize> {
        self.answers()
            .filter_map(|answer| Some(answer.entries()?.len()))
            .collect()
    }
}
