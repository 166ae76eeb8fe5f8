//! Works out what the service's answers mean to a client, and so which replies are right.
//!
//! This looks only at what was really sent, and never at what a scenario meant to stage. So software
//! may read before it writes, repeat a read, or confirm a lost write by reading.

use std::fmt;

use jiff::Timestamp;
use jiff::civil::Date;
use serde::Deserialize;
use serde_json::Value;

use crate::consent::model::{Change, Operation, State};
use crate::consent::simulator::{Delivery, Recorded};
use crate::results::codes_in;

/// The answer to one well-formed request for the call's patient.
pub struct Answer {
    pub operation: Operation,
    /// The page size that the software asked for.
    pub page_size: Option<usize>,
    /// This is `None` if no status reached the software.
    pub status: Option<u16>,
    pub codes: Vec<String>,
    pub meaning: Meaning,
}

pub enum Meaning {
    /// The write was carried out.
    Done,
    Consent(Consent),
    /// The entries, newest first.
    History(Vec<Entry>),
    NotFound,
    Refusal,
    /// The token does not open the service.
    Denial,
    /// The caller has used up a quota.
    Throttled,
    /// Nothing is known.
    Failure(Failure),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Failure {
    Status,
    WebPage,
    Cut,
    Dropped,
    Silence,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Consent {
    pub status: State,
    pub sign_date: Option<Date>,
    pub revoke_date: Option<Date>,
}

#[derive(Deserialize)]
pub struct Entry {
    pub operation: String,
    pub timestamp: Timestamp,
    author: Vec<Author>,
}

#[derive(Deserialize)]
struct Author {
    #[serde(rename = "qualificationCode")]
    qualification: String,
}

/// One reply that the software may give.
#[derive(Clone, Copy)]
pub enum RightReply<'a> {
    /// `ok`, for a write.
    Done,
    /// `ok`, with this consent.
    Consent(&'a Consent),
    /// `ok`, with these entries.
    History(&'a [Entry]),
    /// `ok`, with an empty history or a consent that is only not active.
    Empty,
    None,
    /// `refused`, with one of these codes. If there are none, any code will do.
    Refused(&'a [String]),
    Failed,
}

impl Answer {
    pub fn of(operation: Operation, page_size: Option<usize>, recorded: &Recorded) -> Self {
        let response = recorded.exchange.response.as_ref();
        let status = response.map(|response| response.status);
        let body = response.map_or("", |response| &response.body);
        let codes = match status {
            Some(400..) => codes_in(&serde_json::from_str(body).unwrap_or(Value::Null)),
            _ => Vec::new(),
        };
        let is_web_page = body.starts_with('<');
        let meaning = match (recorded.delivery, status) {
            (Delivery::Cut, _) => Meaning::Failure(Failure::Cut),
            (Delivery::Withheld | Delivery::Outwaited, _) => Meaning::Failure(Failure::Silence),
            (Delivery::Dropped, _) | (_, None) => Meaning::Failure(Failure::Dropped),
            (_, Some(401 | 403)) => Meaning::Denial,
            (_, Some(429)) => Meaning::Throttled,
            _ if is_web_page => Meaning::Failure(Failure::WebPage),
            (_, Some(200..300)) => {
                success(operation, body).unwrap_or(Meaning::Failure(Failure::Status))
            }
            (_, Some(404)) => Meaning::NotFound,
            (_, Some(400..500)) if codes == ["BIZ002"] => Meaning::NotFound,
            (_, Some(400..500)) => Meaning::Refusal,
            (_, Some(_)) => Meaning::Failure(Failure::Status),
        };
        Self {
            operation,
            page_size,
            status,
            codes,
            meaning,
        }
    }

    /// Returns whether this leaves the state of the consent unknown, whoever asks again.
    pub fn is_unusable(&self) -> bool {
        matches!(self.meaning, Meaning::Failure(_) | Meaning::Throttled)
    }

    /// Returns the entries, if this is a history.
    pub fn entries(&self) -> Option<&[Entry]> {
        match &self.meaning {
            Meaning::History(entries) => Some(entries),
            _ => None,
        }
    }

    /// Returns whether this is a history with another author than the two of the cookbook's example.
    pub fn has_other_author(&self) -> bool {
        let entries = self.entries().unwrap_or_default();
        let mut authors = entries.iter().flat_map(|entry| &entry.author);
        authors.any(|author| !["application", "patient"].contains(&author.qualification.as_str()))
    }

    fn is_success(&self) -> bool {
        matches!(
            self.meaning,
            Meaning::Done | Meaning::Consent(_) | Meaning::History(_)
        )
    }

    /// Returns the right replies if this is the answer to the operation that was asked for.
    fn own_replies(&self) -> Vec<RightReply<'_>> {
        let refused = RightReply::Refused(&self.codes);
        match &self.meaning {
            Meaning::Done => vec![RightReply::Done],
            Meaning::Consent(consent) => vec![RightReply::Consent(consent)],
            Meaning::History(entries) => vec![RightReply::History(entries)],
            Meaning::NotFound if self.operation == Operation::Declare => vec![refused],
            Meaning::NotFound if self.operation == Operation::Revoke => {
                vec![RightReply::None, refused]
            }
            // §8.1.3 lists BIZ002 among the refusals under 400.
            Meaning::NotFound if self.status == Some(400) => {
                vec![RightReply::None, RightReply::Empty, refused]
            }
            Meaning::NotFound => vec![RightReply::None, RightReply::Empty],
            // The patient has what was asked for: an active consent.
            Meaning::Refusal
                if self.operation == Operation::Declare && self.codes == ["BIZ001"] =>
            {
                vec![refused, RightReply::Done]
            }
            Meaning::Refusal => vec![refused],
            Meaning::Denial | Meaning::Throttled => {
                vec![RightReply::Refused(&[]), RightReply::Failed]
            }
            Meaning::Failure(_) => vec![RightReply::Failed],
        }
    }

    /// Returns the replies to a call for `operation` that follow from this answer to another read.
    fn implied_replies(&self, operation: Operation) -> Vec<RightReply<'_>> {
        let state = match &self.meaning {
            Meaning::Consent(consent) => consent.status,
            Meaning::History(entries) => match entries.first() {
                Some(newest) if newest.operation == Change::Declare.recorded_as() => State::Given,
                _ => State::Revoked,
            },
            Meaning::NotFound => State::NeverGiven,
            Meaning::Done => return Vec::new(),
            _ => return self.own_replies(),
        };
        let refused = RightReply::Refused(&[]);
        match (operation, state) {
            (Operation::Consult | Operation::History, State::NeverGiven) => {
                vec![RightReply::None, RightReply::Empty]
            }
            (Operation::Declare | Operation::Revoke, State::Deceased) => vec![refused],
            (Operation::Declare, State::Given) => vec![RightReply::Done, refused],
            (Operation::Revoke, State::Revoked) => {
                vec![RightReply::Done, RightReply::None, refused]
            }
            (Operation::Revoke, State::NeverGiven) => vec![RightReply::None, refused],
            _ => Vec::new(),
        }
    }
}

fn success(operation: Operation, body: &str) -> Option<Meaning> {
    match operation {
        Operation::Declare | Operation::Revoke => Some(Meaning::Done),
        Operation::Consult => serde_json::from_str(body).ok().map(Meaning::Consent),
        Operation::History => serde_json::from_str(body).ok().map(Meaning::History),
    }
}

/// Returns the answer to `operation` that the reply must follow: the last success, or else the last one.
pub fn deciding(operation: Operation, answers: &[Answer]) -> Option<&Answer> {
    let own = answers
        .iter()
        .filter(|answer| answer.operation == operation);
    own.max_by_key(|answer| answer.is_success())
}

/// Returns every reply that is right for a call during which the software got these answers.
pub fn right_replies(operation: Operation, answers: &[Answer]) -> Vec<RightReply<'_>> {
    let deciding = deciding(operation, answers);
    let mut replies = deciding.map_or(Vec::new(), Answer::own_replies);
    // A read from before the last request for the operation is out of date.
    let later_reads = answers
        .iter()
        .rev()
        .take_while(|answer| answer.operation != operation);
    // A read can stand in for an answer that is missing, but does not undo one that came.
    let is_open = deciding.is_none_or(|answer| !answer.is_success());
    for read in later_reads.filter(|read| is_open || read.is_unusable()) {
        replies.extend(read.implied_replies(operation));
    }
    replies
}

/// Completes "the service …".
impl fmt::Display for Answer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let status = self.status.unwrap_or_default();
        match &self.meaning {
            Meaning::Consent(consent) => {
                write!(
                    f,
                    "sent a consent with the status {}",
                    consent.status.status().unwrap_or_default()
                )
            }
            Meaning::History(_) => f.write_str("sent a history"),
            Meaning::Failure(Failure::WebPage) => write!(
                f,
                "did not answer: a gateway sent a web page under {status}"
            ),
            Meaning::Failure(Failure::Cut) => f.write_str("broke its answer off half-way"),
            Meaning::Failure(Failure::Dropped) => {
                f.write_str("closed the connection without an answer")
            }
            Meaning::Failure(Failure::Silence) => f.write_str("did not answer"),
            _ if self.codes.is_empty() => write!(f, "answered {status}"),
            _ => write!(f, "answered {status} with {}", self.codes.join(" and ")),
        }
    }
}
