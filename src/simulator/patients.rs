//! The consents and their histories.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp};

use super::call::{Caller, Profile};
use super::identities::{BYSTANDER, IDENTITIES, Identity};
use super::rules::{BRUSSELS, HISTORY_CAP};
use crate::consent::{Change, State};

/// More than is ever shown, yet bounded, so that a load test does not fill the memory.
const ENTRIES_KEPT: usize = 2 * HISTORY_CAP;

/// The oldest entry of the example in §5.6: 2022-05-30T09:14:04+02:00.
const FIRST_CHANGE: Timestamp = Timestamp::constant(1_653_894_844, 0);

pub struct Patients(HashMap<String, Record>);

#[derive(Clone, Default)]
pub struct Record {
    pub state: State,
    pub sign_date: Option<Date>,
    pub revoke_date: Option<Date>,
    /// Newest first.
    pub history: VecDeque<Entry>,
}

#[derive(Clone, PartialEq)]
pub struct Entry {
    pub change: Change,
    pub author: Author,
    pub at: Timestamp,
}

#[derive(Clone, PartialEq)]
pub struct Author {
    pub ssin: Arc<str>,
    pub profile: Profile,
}

impl Patients {
    /// A patient for each actor.
    pub fn ready() -> Self {
        let records = IDENTITIES.iter().filter_map(|identity| {
            let patient = identity.patient.as_ref()?;
            let author = Author {
                ssin: identity.ssin.into(),
                profile: identity.profile,
            };
            let record = Record::with_past(patient.state, patient.revocations, &author);
            Some((patient.ssin.to_owned(), record))
        });
        let author = Author::of(&Caller::citizen(BYSTANDER.ssin));
        let bystander = Record::with_past(BYSTANDER.state, BYSTANDER.revocations, &author);
        Self(
            records
                .chain([(BYSTANDER.ssin.to_owned(), bystander)])
                .collect(),
        )
    }

    /// An unknown patient is one who never consented.
    pub fn record(&mut self, ssin: &str) -> &mut Record {
        self.0.entry(ssin.to_owned()).or_default()
    }

    pub fn forget_citizen(&mut self) {
        self.0
            .retain(|ssin, _| Some(ssin.as_str()) != Identity::named("citizen").map(|it| it.ssin));
    }

    pub fn all(&mut self) -> impl Iterator<Item = (&str, &mut Record)> {
        let records = self.0.iter_mut();
        records.map(|(ssin, record)| (ssin.as_str(), record))
    }
}

impl Record {
    /// A consent that reached `state` long ago, after it was given and revoked `earlier` times.
    pub fn with_past(state: State, earlier: usize, author: &Author) -> Self {
        let last_changes = match state {
            State::NeverGiven => return Self::default(),
            State::Given | State::Deceased => 1,
            State::Revoked => 2,
        };
        let count = 2 * earlier + last_changes;
        // Short pasts get a day of their own for each change; long ones must still end long ago.
        let pause = SignedDuration::from_hours(if count < 100 { 49 } else { 7 });
        let times = std::iter::successors(Some(FIRST_CHANGE), |at| at.checked_add(pause).ok());
        let changes = [Change::Declare, Change::Revoke].into_iter().cycle();
        let mut record = Self::default();
        for (change, at) in changes.zip(times).take(count) {
            record.apply(change, author.clone(), at);
        }
        record.state = state;
        record
    }

    /// As a replica has it that lacks the changes after this time.
    pub fn as_of(&self, time: Timestamp) -> Self {
        if self.history.front().is_none_or(|newest| newest.at <= time) {
            return self.clone();
        }
        let mut earlier = Self {
            history: self
                .history
                .iter()
                .skip_while(|it| it.at > time)
                .cloned()
                .collect(),
            ..Self::default()
        };
        // The last two changes decide the state and both dates.
        let last: Vec<_> = earlier
            .history
            .drain(..earlier.history.len().min(2))
            .collect();
        for entry in last.into_iter().rev() {
            earlier.apply(entry.change, entry.author, entry.at);
        }
        earlier
    }

    /// Whether the change is allowed is for [`State::after`] to say.
    pub fn apply(&mut self, change: Change, author: Author, at: Timestamp) {
        let day = Some(BRUSSELS.to_datetime(at).date());
        match change {
            Change::Declare => {
                (self.state, self.sign_date, self.revoke_date) = (State::Given, day, None);
            }
            Change::Revoke => (self.state, self.revoke_date) = (State::Revoked, day),
        }
        self.history.push_front(Entry { change, author, at });
        self.history.truncate(ENTRIES_KEPT);
    }
}

impl Author {
    /// A citizen who is nobody's test patient.
    pub fn stranger() -> Self {
        Self::of(&Caller::citizen("81000003517"))
    }

    pub fn of(caller: &Caller) -> Self {
        Self {
            ssin: caller.ssin.as_str().into(),
            profile: caller.profile,
        }
    }
}
