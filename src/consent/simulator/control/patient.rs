//! Translates between a patient's record and the JSON in which a test sets and reads it.

use anyhow::{Context, Result, bail, ensure};
use jiff::Timestamp;
use jiff::civil::{Date, Time, time};
use serde::{Deserialize, Serialize};

use super::parse_ssin;
use crate::consent::model::{Change, State};
use crate::consent::simulator::patients::{Author, HistoryEntry, MAX_ENTRIES, PatientRecord};
use crate::consent::simulator::request::Profile;
use crate::consent::simulator::rules::BRUSSELS;
use crate::results::ssin::Ssin;

pub const EXAMPLE: &str =
    r#"{"state": "REVOKED", "sign_date": "2021-12-31", "revoke_date": "2024-03-09"}"#;

/// The times of day of the entries that follow from dates. They are those of the example in §5.6.
const SIGN_TIME: Time = time(9, 14, 4, 0);
const REVOKE_TIME: Time = time(9, 23, 43, 0);

/// The body of `/simulator/patients/{ssin}`. What a test leaves out follows from the rest.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PatientDescription {
    state: Option<State>,
    sign_date: Option<Date>,
    revoke_date: Option<Date>,
    history: Option<Vec<EntryDescription>>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct EntryDescription {
    operation: String,
    timestamp: String,
    author: Option<AuthorDescription>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct AuthorDescription {
    ssin: String,
    profile: Profile,
}

impl PatientDescription {
    pub fn of(record: &PatientRecord) -> Self {
        let describe = |entry: &HistoryEntry| EntryDescription {
            operation: entry.change.recorded_as().to_owned(),
            timestamp: entry.timestamp(),
            author: Some(AuthorDescription {
                ssin: entry.author.ssin.to_string(),
                profile: entry.author.profile,
            }),
        };
        Self {
            state: Some(record.state),
            sign_date: record.sign_date,
            revoke_date: record.revoke_date,
            history: Some(record.history.iter().map(describe).collect()),
        }
    }

    pub fn into_record(self, patient: &Ssin) -> Result<PatientRecord> {
        self.sign_date
            .into_iter()
            .chain(self.revoke_date)
            .try_for_each(check_year)?;
        let author = Author::citizen(patient.as_str());
        let mut record = match (&self.history, self.state) {
            (Some(history), _) if !history.is_empty() => replay(history, &author)?,
            (_, Some(state)) => self.with_implied_history(state, &author)?,
            (_, None) => bail!("Give a state or a history, as in {EXAMPLE}."),
        };
        if self.history.as_ref().is_some_and(Vec::is_empty) {
            record.history.clear();
        }
        let state = self.state.unwrap_or(record.state);
        ensure!(
            state == record.state || state == State::Deceased,
            "The newest entry of the history leads to another state. Correct `state`, or leave it out."
        );
        record.state = state;
        record.sign_date = self.sign_date.or(record.sign_date);
        record.revoke_date = self.revoke_date.or(record.revoke_date);
        match (state, record.sign_date, record.revoke_date) {
            (State::NeverGiven, None, None) => {}
            (State::NeverGiven, ..) => bail!("A consent that was never given has no dates."),
            (_, None, _) => {
                bail!("The history has no DECLARE_CONSENT. Add one, or give `sign_date`.")
            }
            _ => {}
        }
        Ok(record)
    }

    /// Returns a record whose history has one entry for each date of the consent.
    fn with_implied_history(&self, state: State, author: &Author) -> Result<PatientRecord> {
        let usual = PatientRecord::with_history(state, 0, author);
        if let (Some(signed), Some(revoked)) =
            (self.sign_date.or(usual.sign_date), self.revoke_date)
        {
            ensure!(
                state != State::Given || revoked <= signed,
                "A consent that is GIVEN was not revoked after its `sign_date` ({signed})."
            );
        }
        // An active consent may still show the date of an earlier revocation.
        let revoked = self.revoke_date.filter(|_| state != State::Given);
        let (Some(signed), Some(_)) = (self.sign_date.or(revoked), usual.sign_date) else {
            return Ok(usual);
        };
        let mut record = PatientRecord::default();
        record.apply(Change::Declare, author.clone(), instant(signed, SIGN_TIME)?);
        if let Some(day) = revoked.or((state == State::Revoked).then_some(signed)) {
            ensure!(
                day >= signed,
                "`revoke_date` ({day}) is before `sign_date` ({signed})."
            );
            record.apply(Change::Revoke, author.clone(), instant(day, REVOKE_TIME)?);
        }
        Ok(record)
    }
}

/// Refuses the placeholders of date types, such as the year 1. Before 1892, the offset of Brussels
/// had seconds, which a timestamp cannot show.
fn check_year(day: Date) -> Result<()> {
    ensure!(
        (1900..3000).contains(&day.year()),
        "{day} is not between the years 1900 and 2999."
    );
    Ok(())
}

/// Returns that time in Brussels. On today's date it is at most now, so that a later write is newer.
fn instant(day: Date, time: Time) -> Result<Timestamp> {
    let (at, now) = (
        BRUSSELS.to_timestamp(day.to_datetime(time))?,
        Timestamp::now(),
    );
    let is_today = day == BRUSSELS.to_datetime(now).date();
    Ok(if is_today { at.min(now) } else { at })
}

/// Returns the record that these entries lead to. They may be in any order.
fn replay(history: &[EntryDescription], patient: &Author) -> Result<PatientRecord> {
    ensure!(
        history.len() <= MAX_ENTRIES,
        "A history has at most {MAX_ENTRIES} entries."
    );
    let parse = |(index, entry): (usize, &EntryDescription)| {
        let parsed = entry.parse(patient);
        parsed.map_err(|error| anyhow::anyhow!("history[{index}]: {error}"))
    };
    let mut entries = history
        .iter()
        .enumerate()
        .map(parse)
        .collect::<Result<Vec<_>>>()?;
    // Entries of the same instant keep their order, whichever end of the list is the newest.
    if entries.first().map(|entry| entry.at) >= entries.last().map(|entry| entry.at) {
        entries.reverse();
    }
    entries.sort_by_key(|entry| entry.at);
    let mut record = PatientRecord::default();
    for entry in entries {
        record.apply(entry.change, entry.author, entry.at);
    }
    Ok(record)
}

impl EntryDescription {
    fn parse(&self, patient: &Author) -> Result<HistoryEntry> {
        if let Ok(pieces) = jiff::fmt::temporal::Pieces::parse(&self.timestamp) {
            check_year(pieces.date())?;
        }
        let mut changes = Change::ALL.into_iter();
        let change = changes.find(|change| change.recorded_as() == self.operation);
        let author = match &self.author {
            Some(author) => Author::new(parse_ssin(&author.ssin)?.as_str(), author.profile),
            None => patient.clone(),
        };
        Ok(HistoryEntry {
            change: change.context("`operation` must be DECLARE_CONSENT or REVOKE_CONSENT.")?,
            at: self.timestamp.parse().context(
                "`timestamp` must be a date and a time with an offset, such as 2024-03-09T14:05:00+01:00.",
            )?,
            author,
        })
    }
}
