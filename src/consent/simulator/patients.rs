//! Stores each patient's consent and its history.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp};

use super::identities::{BYSTANDER, IDENTITIES, ReadyPatient};
use super::request::Profile;
use super::rules::{BRUSSELS, HISTORY_CAP};
use crate::consent::model::{Change, State};

/// The most history entries that are stored for a patient. It is more than an answer ever shows,
/// but bounded, so that a load test does not fill the memory.
pub const MAX_ENTRIES: usize = 2 * HISTORY_CAP;

/// The time of the oldest entry in every prepared history. It is that of the example in §5.6:
/// 2022-05-30T09:14:04+02:00.
const FIRST_CHANGE: Timestamp = Timestamp::constant(1_653_894_844, 0);

/// The record of each patient, by SSIN.
pub struct Patients(pub HashMap<String, PatientRecord>);

/// One patient's consent and its history.
#[derive(Clone, Default)]
pub struct PatientRecord {
    pub state: State,
    pub sign_date: Option<Date>,
    pub revoke_date: Option<Date>,
    /// The changes to the consent, newest first.
    pub history: VecDeque<HistoryEntry>,
}

/// One declaration or revocation in a patient's history.
#[derive(Clone, PartialEq)]
pub struct HistoryEntry {
    pub change: Change,
    pub author: Author,
    pub at: Timestamp,
}

/// The person who made a change.
#[derive(Clone, PartialEq)]
pub struct Author {
    pub ssin: Arc<str>,
    pub profile: Profile,
}

impl Patients {
    /// Returns the patients that the simulator starts with: one for each identity that has one, and
    /// the bystander.
    pub fn ready() -> Self {
        let mut patients = Self(HashMap::new());
        let mut add = |patient: &ReadyPatient, author| {
            *patients.record(patient.ssin) =
                PatientRecord::with_history(patient.state, patient.revocations, &author);
        };
        for identity in &IDENTITIES {
            if let Some(patient) = &identity.patient {
                add(patient, Author::new(identity.ssin, identity.profile));
            }
        }
        add(&BYSTANDER, Author::citizen(BYSTANDER.ssin));
        patients
    }

    /// Returns the patient's record. An unknown patient is added as one who never consented.
    pub fn record(&mut self, ssin: &str) -> &mut PatientRecord {
        self.0.entry(ssin.to_owned()).or_default()
    }
}

impl PatientRecord {
    /// Returns a consent that reached `state` long ago, after it was given and revoked `earlier`
    /// times.
    pub fn with_history(state: State, earlier: usize, author: &Author) -> Self {
        let last_changes = match state {
            State::NeverGiven => return Self::default(),
            State::Given | State::Deceased => 1,
            State::Revoked => 2,
        };
        let count = 2 * earlier + last_changes;
        // In a short history each change gets a day of its own. A long history has shorter pauses,
        // so that it still ends long ago.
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

    /// Makes a change and adds it to the history. This does not check that the state allows the
    /// change; [`State::after`] does.
    pub fn apply(&mut self, change: Change, author: Author, at: Timestamp) {
        let day = Some(BRUSSELS.to_datetime(at).date());
        match change {
            Change::Declare => {
                (self.state, self.sign_date, self.revoke_date) = (State::Given, day, None);
            }
            Change::Revoke => (self.state, self.revoke_date) = (State::Revoked, day),
        }
        self.history.push_front(HistoryEntry { change, author, at });
        self.history.truncate(MAX_ENTRIES);
    }
}

impl HistoryEntry {
    /// Returns the time to the second, with the offset of Brussels.
    pub fn timestamp(&self) -> String {
        let time = self.at.display_with_offset(BRUSSELS.to_offset(self.at));
        format!("{time:.0}")
    }
}

impl Author {
    pub fn new(ssin: &str, profile: Profile) -> Self {
        let ssin = ssin.into();
        Self { ssin, profile }
    }

    pub fn citizen(ssin: &str) -> Self {
        Self::new(ssin, Profile::Citizen)
    }
}
