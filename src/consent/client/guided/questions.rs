//! Asks what the screen shows, and turns the choices into a reply.
//!
//! Nothing here says which choice is right. An operation has the same questions whatever the
//! service answers, so that they give nothing away.

use std::collections::HashMap;

use anyhow::{Context, Result};
use fastrand::Rng;
use jiff::civil::{Date, date};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use serde::Serialize;

use super::misreadings;
use crate::consent::client::protocol::{Glance, Outcome, Reply, ShownConsent};
use crate::consent::model::{Change, Operation, State};
use crate::consent::simulator::{BRUSSELS, PatientRecord};
use crate::results;

const SOMETHING_ELSE: &str = "Something else";
const NOT_SHOWN: &str = "My software does not show this";
const REASONS: [(&str, &str); 8] = [
    ("BIZ001", "The consent was already given"),
    ("BIZ002", "There is no consent"),
    ("BIZ003", "This user may not act for this patient"),
    ("BIZ004", "The patient has died"),
    ("VAL002", "The patient's national number is not valid"),
    ("VAL003", "A card number is needed"),
    ("VAL004", "The card number is not valid"),
    ("VAL011", "The size of the page is not valid"),
];

/// The label of the choice that was made, by the id of its question.
pub type Answers = HashMap<String, String>;

#[derive(Serialize)]
pub struct Question {
    id: &'static str,
    text: &'static str,
    hint: &'static str,
    choices: Vec<Choice>,
}

#[derive(Serialize)]
struct Choice {
    label: String,
    /// The ids of the questions that follow from this choice.
    then: Vec<&'static str>,
    #[serde(skip)]
    note_in: Box<dyn Fn(&mut Reply) + Send>,
}

/// What the choices of one step are made from.
pub struct Facts {
    pub operation: Operation,
    pub record: PatientRecord,
    pub zone: TimeZone,
    pub seed: u64,
}

impl Facts {
    /// Returns the first question, and then those that may follow. `sent` has the length of each
    /// history that the software got.
    pub fn questions(&self, sent: &[usize]) -> Vec<Question> {
        let rng = &mut Rng::with_seed(self.seed);
        // A value that the patient lacks gets choices too.
        let mut decoy = || {
            let ago = SignedDuration::from_hours(rng.i64(9_000..80_000));
            Timestamp::constant(1_767_225_600 + 60 * rng.i64(0..60), 0) - ago
        };
        let decoys = [decoy(), decoy()];
        let (first, mut others) = match self.operation.change() {
            Some(change) => (after_change(change), Vec::new()),
            None if self.operation == Operation::Consult => {
                (of_consent(), self.on_days(decoys, rng))
            }
            None => {
                let others = self.on_history(decoys[0], sent, rng);
                (
                    of_history(others.iter().map(|question| question.id).collect()),
                    others,
                )
            }
        };
        others.push(detail(
            ["reason", "Which reason does it give?", ""],
            REASONS.map(|(code, label)| (label.to_owned(), code.to_owned())),
            |reply, code| reply.code = Some(code),
        ));
        others.insert(0, first);
        others
    }

    fn on_days(&self, decoys: [Timestamp; 2], rng: &mut Rng) -> Vec<Question> {
        let [signed, revoked] = decoys.map(|at| BRUSSELS.to_datetime(at).date());
        let signed = self.record.sign_date.unwrap_or(signed);
        let revoked = self.record.revoke_date.unwrap_or(revoked);
        // Date code turns null into the first day of Unix time.
        let of_null = date(1970, 1, 1);
        vec![
            detail(
                ["given", "On which day was it given, by the screen?", ""],
                days(misreadings::of_day(signed, [revoked], rng)),
                |reply, day| reply.consent.sign_date = Some(Some(day)),
            ),
            detail(
                [
                    "withdrawn",
                    "On which day was it withdrawn, by the screen?",
                    "If it names no such day, take the last choice.",
                ],
                days(misreadings::of_day(revoked, [signed, of_null], rng)),
                |reply, day| reply.consent.revoke_date = Some(Some(day)),
            ),
        ]
    }

    fn on_history(&self, decoy: Timestamp, sent: &[usize], rng: &mut Rng) -> Vec<Question> {
        let history = &self.record.history;
        let counts = misreadings::of_count(history.len(), sent, rng).into_iter();
        let mut questions = vec![detail(
            [
                "count",
                "How many changes does it list?",
                "Count them all, also those on a next page.",
            ],
            counts.map(|count| (count.to_string(), count.to_string())),
            |reply, count| glance(reply).count = Some(count),
        )];
        if !self.has_plain_times() {
            return questions;
        }
        let readings =
            misreadings::of_instant(history.front().map_or(decoy, |entry| entry.at), &self.zone);
        let times = misreadings::of_time(readings, rng).into_iter();
        let [day, other_days @ ..] = readings.map(|reading| reading.date());
        let text = |(label, value): (&str, &str)| (label.to_owned(), value.to_owned());
        questions.extend([
            detail(
                ["kind", "What was the most recent change?", "That is the one with the latest date, wherever it is in the list."],
                [("The consent was given", Change::Declare.recorded_as()), ("The consent was withdrawn", Change::Revoke.recorded_as())].map(text),
                |reply, operation| glance(reply).operation = Some(operation),
            ),
            detail(
                ["day", "On which day was that change?", ""],
                days(misreadings::of_day(day, other_days, rng)),
                |reply, day| glance(reply).day = Some(day),
            ),
            detail(
                ["time", "At what time was that change?", "If the screen names a time zone, such as UTC, give the day and the time in Belgium."],
                times.map(|time| (time.strftime("%R (%-I:%M %P)").to_string(), time.strftime("%R").to_string())),
                |reply, time| glance(reply).time = Some(time),
            ),
        ]);
        if history.len() > 2 {
            questions.push(detail(
                ["order", "In which order are the changes?", ""],
                [
                    ("The newest first", "sorted"),
                    ("The oldest first", "sorted"),
                    ("Not in order of time", "mixed"),
                ]
                .map(text),
                |reply, order| glance(reply).is_in_order = Some(order == "sorted"),
            ));
        }
        questions
    }

    /// A person cannot tell the newest of two entries in one minute, or when the clock goes back.
    fn has_plain_times(&self) -> bool {
        let times = self
            .record
            .history
            .iter()
            .map(|entry| BRUSSELS.to_datetime(entry.at));
        times
            .map(|at| (at.date(), at.hour(), at.minute()))
            .is_sorted_by(|newer, older| newer > older)
    }

    /// Returns the reply that the answers stand for, and the answers in words. The outcome is
    /// `Unsupported` if the software shows nothing of the kind.
    pub fn reply(
        &self,
        sent: &[usize],
        answers: &Answers,
    ) -> Result<(Reply, Vec<results::Choice>)> {
        let mut reply = Reply {
            outcome: Outcome::Unsupported,
            code: None,
            consent: ShownConsent::default(),
            history: None,
            glance: Some(Glance {
                zone: Some(self.zone.clone()),
                has_details: self.has_plain_times(),
                ..Glance::default()
            }),
        };
        let (mut due, mut stated) = (vec!["shows"], Vec::new());
        for Question {
            id, text, choices, ..
        } in self.questions(sent)
        {
            if !due.contains(&id) {
                continue;
            }
            let choice = choices
                .into_iter()
                .find(|choice| answers.get(id) == Some(&choice.label));
            let choice =
                choice.with_context(|| format!("Choose an answer to this question: {text}"))?;
            (choice.note_in)(&mut reply);
            due.extend(choice.then);
            stated.push(results::Choice {
                question: text.to_owned(),
                answer: choice.label,
            });
        }
        Ok((reply, stated))
    }
}

fn of_consent() -> Question {
    let shown = |label, state: Option<State>| {
        let choice = Choice::new(label, move |reply| {
            reply.outcome = Outcome::Ok;
            reply.consent.active = Some(state == Some(State::Given));
            reply.consent.status = state.and_then(State::status).map(str::to_owned);
        });
        choice.then(vec!["given", "withdrawn"])
    };
    first(
        "What does the screen say about the consent?",
        vec![
            shown(
                "It is given: the patient's data may be shared",
                Some(State::Given),
            ),
            shown("It was withdrawn", Some(State::Revoked)),
            shown(
                "It has ended, because the patient has died",
                Some(State::Deceased),
            ),
            shown("There is no consent now, and it does not say why", None),
            outcome("It says outright that there never was one", Outcome::None),
            outcome("Nothing: it stays empty, or keeps loading", Outcome::Other),
        ],
    )
}

fn of_history(then: Vec<&'static str>) -> Question {
    first(
        "What does the screen show of the history?",
        vec![
            outcome("A list of one or more changes", Outcome::Ok).then(then),
            outcome(
                "No changes: it says so, or the list is empty",
                Outcome::None,
            ),
            outcome("It keeps loading", Outcome::Other),
        ],
    )
}

fn after_change(change: Change) -> Question {
    let [done, contradicted] = match change {
        Change::Declare => [
            "The consent is now given",
            "A confirmation, but the consent still shows as not given",
        ],
        Change::Revoke => [
            "The consent is now withdrawn",
            "A confirmation, but the consent still shows as given",
        ],
    };
    let mut choices = vec![
        outcome(done, Outcome::Ok),
        Choice::new(contradicted, move |reply| {
            reply.outcome = Outcome::Ok;
            reply.consent.active = Some(change == Change::Revoke);
        }),
        outcome("No message, and nothing has changed", Outcome::Other),
    ];
    if change == Change::Revoke {
        choices.push(outcome("There was no consent to withdraw", Outcome::None));
    }
    first("What does the screen say now?", choices)
}

/// Makes a step's first question. Any call may end in an error, so each has those choices.
fn first(text: &'static str, mut choices: Vec<Choice>) -> Question {
    choices.extend([
        outcome(
            "An error that gives no cause, such as \"Something went wrong\"",
            Outcome::Error,
        ),
        outcome(
            "An error that says that the service is down, or cannot be reached",
            Outcome::Failed,
        ),
        outcome(
            "A refusal, with a reason why this is not allowed",
            Outcome::Refused,
        )
        .then(vec!["reason"]),
        Choice::new("It asks to log in again", |reply| {
            (reply.outcome, reply.code) = (Outcome::Refused, Some("a need to log in".to_owned()));
        }),
        outcome(SOMETHING_ELSE, Outcome::Other),
        outcome(NOT_SHOWN, Outcome::Unsupported),
    ]);
    let hint =
        "Answer as a patient would read it, in whatever language. Do not say what it should show.";
    Question {
        id: "shows",
        text,
        hint,
        choices,
    }
}

/// Makes a question whose choices are labels with values, which `note` puts in the reply.
fn detail(
    [id, text, hint]: [&'static str; 3],
    values: impl IntoIterator<Item = (String, String)>,
    note: fn(&mut Reply, String),
) -> Question {
    let other = (SOMETHING_ELSE.to_owned(), SOMETHING_ELSE.to_lowercase());
    let choice = |(label, value): (String, String)| {
        Choice::new(&label, move |reply| note(reply, value.clone()))
    };
    let mut choices: Vec<_> = values.into_iter().chain([other]).map(choice).collect();
    choices.push(Choice::new(NOT_SHOWN, |_| {}));
    Question {
        id,
        text,
        hint,
        choices,
    }
}

fn outcome(label: &str, outcome: Outcome) -> Choice {
    Choice::new(label, move |reply| reply.outcome = outcome)
}

/// The month is a word, so that a label cannot be read in two ways.
fn days(days: Vec<Date>) -> impl Iterator<Item = (String, String)> {
    days.into_iter()
        .map(|day| (day.strftime("%-d %B %Y").to_string(), day.to_string()))
}

fn glance(reply: &mut Reply) -> &mut Glance {
    reply.glance.get_or_insert_default()
}

impl Choice {
    fn new(label: &str, note_in: impl Fn(&mut Reply) + Send + 'static) -> Self {
        Self {
            label: label.to_owned(),
            then: Vec::new(),
            note_in: Box::new(note_in),
        }
    }

    fn then(self, then: Vec<&'static str>) -> Self {
        Self { then, ..self }
    }
}
