//! Sets the simulator up for each call of one scenario.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use jiff::Timestamp;

use super::compare::Setting;
use super::draw::{Draw, Moment, SsinKind};
use super::protocol::Call;
use super::scenario::{AnswerFile, CallFile, GivenFile, Times, TokenChange, Trouble};
use crate::consent::model::{Change, State};
use crate::consent::simulator::{
    Author, Disturbance, PatientRecord, Profile, Recording, Script, Simulator,
};
use crate::results::Redactor;
use crate::results::ssin::Ssin;

/// The `timeout_ms` of most calls. It leaves room for a runtime that is still warming up.
const TIMEOUT: Duration = Duration::from_secs(5);
/// The `timeout_ms` of a call that gets no answer, so that the run does not wait long.
const SHORT_TIMEOUT: Duration = Duration::from_secs(1);
/// This outlasts both, because software may keep the first time-out that it was given.
const SILENCE: Duration = Duration::from_secs(6);
/// Trouble outlasts any reasonable number of retries, and then ends, so that endless ones end too.
const TIMES: u32 = 12;
/// A portal may answer a 401 by logging in again, which must not go on for ever. The first token may
/// be a poll's, and the second that of the tester's reload.
const REFUSED_TOKENS: usize = 2;

/// The patients and the tokens of one scenario.
pub struct Stage<'a> {
    simulator: &'a Simulator,
    draw: Draw,
    redactor: &'a Redactor,
    patients: HashMap<SsinKind, Patient>,
    withdrawn_tokens: Vec<String>,
    /// Whom a tester is logged in as. This person stands for every patient.
    pub person: Option<Ssin>,
}

struct Patient {
    ssin: Ssin,
    /// The SSIN of whoever acts for the patient.
    representative: Ssin,
    tokens: Vec<(Profile, String)>,
}

/// A call for which the simulator is ready.
pub struct StagedCall {
    pub call: Call,
    pub setting: Setting,
    pub recording: Arc<Recording>,
}

impl<'a> Stage<'a> {
    pub fn new(simulator: &'a Simulator, draw: Draw, redactor: &'a Redactor) -> Self {
        Self {
            simulator,
            draw,
            redactor,
            patients: HashMap::new(),
            withdrawn_tokens: Vec::new(),
            person: None,
        }
    }

    pub fn prepare(&mut self, file: &CallFile, id: u64) -> Result<StagedCall> {
        let operation = file.operation.context("the call has no operation")?;
        let is_by_hand = self.person.is_some();
        let is_repeated = is_by_hand || !self.patients.is_empty();
        let (kind, mut patient) = self.arrange(file);
        let token = if is_by_hand {
            String::new()
        } else {
            self.token(&mut patient, file)?
        };
        let answer = file.answer.as_deref().cloned().unwrap_or_default();
        let variant = file.variant.and_then(|variant| variant.mutant());
        let page_size = file.page_size.as_ref().map(|size| size.0);
        let staged = StagedCall {
            call: Call {
                id,
                operation,
                base_url: self.simulator.base_url(),
                token,
                patient: kind
                    .spoiler()
                    .map_or(patient.ssin.as_str().to_owned(), |spoil| {
                        spoil(&patient.ssin)
                    }),
                page_size,
                timeout: if answer.trouble == Some(Trouble::Silence) {
                    SHORT_TIMEOUT
                } else {
                    TIMEOUT
                },
            },
            setting: Setting {
                is_invalid: kind.spoiler().is_some()
                    || page_size.is_some_and(|size| size < 1)
                    || file.token == Some(TokenChange::AnotherPatient),
                has_unusual_ssin: kind.is_unusual(),
                is_repeated,
                variant,
                has_ever_called: false,
                is_by_hand,
            },
            recording: self.simulator.play(Script {
                operation,
                disturbance: disturbance(&answer)?,
                is_carried_out: answer.is_carried_out,
                // A portal that polls must not use the trouble up before the tester has seen it.
                times: if is_by_hand {
                    u32::MAX
                } else {
                    answer.times.unwrap_or(TIMES)
                },
                tokens: (is_by_hand && answer.status() == Some(401)).then_some(REFUSED_TOKENS),
                variant,
                withdrawn_tokens: self.withdrawn_tokens.clone(),
            }),
        };
        self.patients.insert(kind, patient);
        Ok(staged)
    }

    /// Leaves the patient as this call would have, so that a later call can be prepared by itself.
    #[cfg(feature = "cli")]
    pub fn pass(&mut self, file: &CallFile) {
        let (kind, patient) = self.arrange(file);
        if let Some(change) = file.operation.and_then(|operation| operation.change())
            && file
                .answer
                .as_ref()
                .is_none_or(|answer| answer.is_carried_out)
        {
            self.simulator.edit_patient(&patient.ssin, |record| {
                if crate::consent::model::AnswerKind::due(change.operation(), record.state)
                    .is_success()
                {
                    record.apply(
                        change,
                        Author::citizen(patient.ssin.as_str()),
                        Timestamp::now(),
                    );
                }
            });
        }
        self.patients.insert(kind, patient);
    }

    /// Takes the call's patient out of the map, and gives them the consent that the call asks for.
    fn arrange(&mut self, file: &CallFile) -> (SsinKind, Patient) {
        let kind = file.patient.unwrap_or(SsinKind::Usual);
        let is_known = self.patients.contains_key(&kind);
        let patient = self.take_patient(kind);
        if let Some(given) = &file.given {
            self.set_consent(&patient, given, is_known);
        }
        (kind, patient)
    }

    /// Takes the patient of this kind out of the map, or draws one who never consented.
    fn take_patient(&mut self, kind: SsinKind) -> Patient {
        self.patients.remove(&kind).unwrap_or_else(|| {
            let (ssin, representative) = (self.draw.ssin(kind), self.draw.ssin(SsinKind::Usual));
            let ssin = self.person.clone().unwrap_or(ssin);
            let label = if kind.spoiler().is_some() || self.person.is_some() {
                SsinKind::Usual
            } else {
                kind
            };
            self.redactor.add_patient(label.name(), ssin.as_str());
            self.redactor
                .add_patient("representative", representative.as_str());
            self.simulator
                .edit_patient(&ssin, |record| *record = PatientRecord::default());
            Patient {
                ssin,
                representative,
                tokens: Vec::new(),
            }
        })
    }

    fn set_consent(&mut self, patient: &Patient, given: &GivenFile, is_known: bool) {
        let mut authors = given
            .authors
            .iter()
            .cycle()
            .map(|profile| Author::new(patient.acting(*profile).as_str(), *profile));
        let mut author = || {
            authors
                .next()
                .unwrap_or_else(|| Author::citizen(patient.ssin.as_str()))
        };
        let times = self.times(given);
        self.simulator.edit_patient(&patient.ssin, |record| {
            let change = Change::ALL
                .into_iter()
                .find(|change| change.result() == given.state);
            if is_known
                && given.history.is_empty()
                && record.state != State::NeverGiven
                && given.state != State::NeverGiven
            {
                // The patient stays the same, and someone else has just made this change.
                if let Some(change) = change
                    && record.state != given.state
                {
                    record.apply(change, author(), Timestamp::now());
                }
            } else {
                *record = PatientRecord::default();
                for (change, at) in Change::ALL.into_iter().cycle().zip(times) {
                    record.apply(change, author(), at);
                }
            }
            record.state = given.state;
        });
    }

    /// Returns the times of a history that starts with a declaration and ends in the given state.
    fn times(&mut self, given: &GivenFile) -> Vec<Timestamp> {
        let mut times = Vec::new();
        for item in given.history.iter() {
            match *item {
                Times::Count(count) => {
                    times.extend((0..count).flat_map(|_| self.draw.times(Moment::Any)))
                }
                Times::Drawn(moment) => times.extend(self.draw.times(moment)),
                Times::Exactly(at) => times.push(at),
            }
        }
        if times.is_empty() && given.state != State::NeverGiven {
            times = self.draw.times(Moment::Any);
        }
        times.sort();
        let ends_revoked = times.len() % 2 == 0;
        if let Some(&oldest) = times.first()
            && ends_revoked != (given.state == State::Revoked)
        {
            times.insert(0, self.draw.time_before(oldest));
        }
        times
    }

    fn token(&mut self, patient: &mut Patient, file: &CallFile) -> Result<String> {
        let profile = file.actor.map_or(Profile::Citizen, |actor| actor.0);
        match file.token {
            Some(TokenChange::AnotherPatient) => {
                let other = &patient.representative;
                return self.simulator.token_for(Profile::Citizen, other, other);
            }
            Some(TokenChange::New) => self
                .withdrawn_tokens
                .extend(patient.tokens.drain(..).map(|(_, token)| token)),
            None => {}
        }
        if let Some((_, token)) = patient.tokens.iter().find(|(own, _)| *own == profile) {
            return Ok(token.clone());
        }
        let token = self
            .simulator
            .token_for(profile, patient.acting(profile), &patient.ssin)?;
        patient.tokens.push((profile, token.clone()));
        Ok(token)
    }
}

impl Patient {
    fn acting(&self, profile: Profile) -> &Ssin {
        if profile == Profile::Citizen {
            &self.ssin
        } else {
            &self.representative
        }
    }
}

fn disturbance(answer: &AnswerFile) -> Result<Option<Disturbance>> {
    Ok(match answer.trouble {
        None => answer.error()?.map(Disturbance::Error),
        Some(Trouble::Html) => answer.status().map(Disturbance::WebPage),
        Some(Trouble::Cut) => Some(Disturbance::Cut),
        Some(Trouble::Dropped) => Some(Disturbance::Dropped),
        Some(Trouble::Silence) => Some(Disturbance::Silence(SILENCE)),
    })
}
