//! Defines the variants in which the service is the same, but the test patients start with other
//! states and histories.

use crate::consent::model::{Change, State};
use crate::consent::simulator::mutants::Catalogue;
use crate::consent::simulator::patients::{Author, PatientRecord, Patients};
use crate::consent::simulator::rules::HISTORY_CAP;

pub fn add(all: &mut Catalogue) {
    all.variant("everyone-at-the-cap")
        .about("every history already has more than 1,500 entries")
        .starts_with(|patients| remake(patients, HISTORY_CAP / 2, |state| state));
    all.variant("nearly-at-the-cap")
        .about("every history reaches 1,500 entries within a few changes")
        .starts_with(|patients| remake(patients, HISTORY_CAP / 2 - 2, |state| state));
    all.variant("shortest-histories")
        .about("every history has only one or two entries")
        .starts_with(|patients| remake(patients, 0, |state| state));
    all.variant("opposite-start-states")
        .about("the consents that are usually given start revoked, and the reverse")
        .starts_with(|patients| {
            remake(patients, 1, |state| match state {
                State::Given => State::Revoked,
                State::Revoked => State::Given,
                other => other,
            });
        });
    all.variant("citizen-never-consented")
        .about("the citizen starts without a consent")
        .starts_with(Patients::forget_citizen);
    all.variant("older-entries-of-another-patient")
        .about("the entries from before the run name a patient with another SSIN as their author")
        .starts_with(|patients| {
            let entries = patients.all().flat_map(|(_, record)| &mut record.history);
            entries.for_each(|entry| entry.author = Author::stranger());
        });
    all.variant("revoked-before-death")
        .about("the deceased patient had revoked the consent")
        .starts_with(|patients| {
            for (_, record) in patients.all() {
                if record.state == State::Deceased
                    && let Some(last) = record.history.front().cloned()
                {
                    record.apply(Change::Revoke, last.author, last.at);
                    record.state = State::Deceased;
                }
            }
        });
}

/// Gives every patient a new history with this many earlier revocations. `state` maps a patient's
/// state to the new one.
fn remake(patients: &mut Patients, revocations: usize, state: fn(State) -> State) {
    for (ssin, record) in patients.all() {
        let author = Author::citizen(ssin);
        *record = PatientRecord::with_history(state(record.state), revocations, &author);
    }
}
