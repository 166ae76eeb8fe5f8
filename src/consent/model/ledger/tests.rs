//! Tests how the ledger weighs reads and writes against each other.

use jiff::Timestamp;

use super::Acknowledgement::{AlreadySo, Changed, Refused, Unknown};
use super::*;
use crate::consent::model::Change::{Declare, Revoke};
use crate::consent::model::Entry;
use crate::consent::model::State::{Given, Revoked};

const PERIOD: Period = Period {
    sent: Timestamp::UNIX_EPOCH,
    answered: Timestamp::UNIX_EPOCH,
};

fn consent(state: State) -> Consent {
    Consent {
        state,
        sign_date: Day::Absent,
        revoke_date: Day::Absent,
        read_at: PERIOD.sent,
    }
}

/// Returns `None` for a current read, and otherwise whether it went back.
fn consult(ledger: &mut Ledger, state: State, is_contradictory: bool) -> Option<bool> {
    let staleness = ledger.read_consent(consent(state), is_contradictory);
    staleness.map(|staleness| staleness.went_back)
}

/// Returns a history of these changes, which are given oldest first and dated a second apart.
fn history(changes: &[Change]) -> Listing {
    let entries = changes
        .iter()
        .enumerate()
        .rev()
        .map(|(second, change)| Entry {
            at: Timestamp::from_second(second as i64).ok(),
            change: Some(*change),
            names_other_patient: false,
        });
    Listing {
        entries: entries.collect(),
        page_size: None,
        has_exact_times: true,
    }
}

/// Returns the ledger of a patient whose consent was first read as active.
fn noted() -> Ledger {
    let mut ledger = Ledger::default();
    ledger.read_history(Some(&history(&[Declare])), false, false);
    consult(&mut ledger, Given, false);
    ledger
}

#[test]
fn a_read_is_behind_until_the_change_has_shown_and_goes_back_after_that() {
    let mut ledger = noted();
    ledger.record_write(Revoke, Changed, PERIOD);
    assert_eq!(consult(&mut ledger, Given, true), Some(false));
    assert_eq!(consult(&mut ledger, Revoked, false), None);
    assert_eq!(consult(&mut ledger, Given, true), Some(true));
}

#[test]
fn after_two_unread_changes_a_consent_that_looks_right_confirms_neither() {
    let mut ledger = noted();
    ledger.record_write(Revoke, Changed, PERIOD);
    ledger.record_write(Declare, Changed, PERIOD);
    assert_eq!(consult(&mut ledger, Given, false), None);
    assert_eq!(consult(&mut ledger, Revoked, true), Some(false));
}

#[test]
fn a_read_alone_does_not_outweigh_an_acknowledged_or_unknown_write() {
    for outcome in [Changed, Unknown] {
        let mut ledger = noted();
        ledger.record_write(Revoke, outcome, PERIOD);
        consult(&mut ledger, Given, false);
        assert_eq!(ledger.is_active(), None);
        ledger.record_write(Declare, AlreadySo, PERIOD);
        assert_eq!(ledger.is_active(), Some(true));
        ledger.record_write(Revoke, Refused, PERIOD);
        consult(&mut ledger, Given, false);
        assert_eq!(ledger.is_active(), None);
    }
}

#[test]
fn a_needless_write_and_the_history_outweigh_a_consent_that_it_left_alone() {
    for (before, is_active) in [(Revoked, Some(true)), (Given, None)] {
        let mut ledger = noted();
        consult(&mut ledger, before, false);
        ledger.record_write(Declare, AlreadySo, PERIOD);
        consult(&mut ledger, Revoked, false);
        assert_eq!(ledger.is_active(), is_active);
    }
}

#[test]
fn entries_beyond_our_own_changes_point_to_another_writer() {
    let table: [(usize, &[Change], bool); 5] = [
        (0, &[Declare, Revoke], true),
        (0, &[Declare, Revoke, Declare], true),
        (1, &[Declare, Revoke, Declare], true),
        (1, &[Declare, Revoke], false),
        (0, &[Declare], false),
    ];
    for (writes, changes, is_shared) in table {
        let mut ledger = noted();
        (0..writes).for_each(|_| ledger.record_write(Revoke, Changed, PERIOD));
        ledger.audit_history(Some(&history(changes)));
        assert_eq!(
            ledger.may_have_other_writer(),
            is_shared,
            "{writes} {changes:?}"
        );
    }
}

#[test]
fn old_entries_with_new_times_are_not_another_writers() {
    for (changes, is_shared) in [(&[Declare][..], false), (&[Declare, Revoke], true)] {
        let mut ledger = noted();
        let mut retimed = history(changes);
        for entry in &mut retimed.entries {
            entry.at = Timestamp::from_second(60).ok();
        }
        ledger.audit_history(Some(&retimed));
        assert_eq!(ledger.may_have_other_writer(), is_shared, "{changes:?}");
    }
}

#[test]
fn a_history_that_has_missed_a_change_rules_out_no_other_writer_in_later_cases() {
    let mut ledger = noted();
    ledger.record_write(Revoke, Changed, PERIOD);
    ledger.audit_history(Some(&history(&[Declare])));
    assert!(!ledger.may_have_other_writer());
    ledger.end_case(false);
    assert!(ledger.may_have_other_writer());
}

#[test]
fn an_unknown_outcome_raises_no_doubt_if_the_write_could_change_nothing() {
    let mut ledger = noted();
    ledger.record_write(Declare, Unknown, PERIOD);
    assert_eq!(ledger.is_active(), Some(true));
}

#[test]
fn the_first_read_of_a_case_can_be_stale_although_it_contradicts_nothing() {
    let mut ledger = noted();
    ledger.record_write(Revoke, Changed, PERIOD);
    consult(&mut ledger, Revoked, false);
    let mut read = |changes| ledger.read_history(Some(&history(changes)), false, false);
    assert_eq!(read(&[Declare, Revoke]), None);
    assert!(read(&[Declare]).is_some_and(|staleness| staleness.went_back));
    assert_eq!(consult(&mut ledger.clone(), Given, false), Some(true));
    // A refused write may have been carried out, and then the consent is not stale.
    ledger.record_write(Declare, Refused, PERIOD);
    assert_eq!(consult(&mut ledger, Given, false), None);
}
