//! Tests how the ledger weighs reads and writes against each other.

use jiff::Timestamp;

use super::Acknowledgement::{AlreadySo, Changed, Refused, Unknown};
use super::*;
use crate::consent::Change::{Declare, Revoke};
use crate::consent::State::{Given, Revoked};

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

fn consult(ledger: &mut Ledger, state: State, is_contradictory: bool) -> Freshness {
    ledger.read_consent(consent(state), is_contradictory)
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
    assert_eq!(consult(&mut ledger, Given, true), Freshness::Behind(PERIOD));
    assert_eq!(consult(&mut ledger, Revoked, false), Freshness::Current);
    assert!(matches!(
        consult(&mut ledger, Given, true),
        Freshness::Older(_)
    ));
}

#[test]
fn after_two_unread_changes_a_consent_that_looks_right_confirms_neither() {
    let mut ledger = noted();
    ledger.record_write(Revoke, Changed, PERIOD);
    ledger.record_write(Declare, Changed, PERIOD);
    assert_eq!(consult(&mut ledger, Given, false), Freshness::Current);
    assert_eq!(
        consult(&mut ledger, Revoked, true),
        Freshness::Behind(PERIOD)
    );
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
fn only_lawful_entries_beyond_our_own_writes_point_to_another_writer() {
    let table: [(usize, State, &[Change], bool); 6] = [
        (0, Revoked, &[Declare, Revoke], true),
        (0, Given, &[Declare, Revoke, Declare], true),
        (1, Given, &[Declare, Revoke, Declare], true),
        (1, Revoked, &[Declare, Revoke], false),
        (0, Revoked, &[Declare], false),
        (1, Revoked, &[Declare, Revoke, Revoke], false),
    ];
    for (writes, state, changes, is_shared) in table {
        let mut ledger = noted();
        (0..writes).for_each(|_| ledger.record_write(Revoke, Changed, PERIOD));
        let has_other_writer = ledger.record_unjudged_reads(state, Some(&history(changes)));
        assert_eq!(
            has_other_writer, is_shared,
            "{writes} {state:?} {changes:?}"
        );
    }
}

#[test]
fn an_unknown_outcome_raises_no_doubt_if_the_write_could_change_nothing() {
    let mut ledger = noted();
    ledger.record_write(Declare, Unknown, PERIOD);
    assert_eq!(ledger.is_active(), Some(true));
}

#[test]
fn a_shorter_history_went_back_only_if_the_known_entry_returns() {
    let (short, long) = (history(&[Declare]), history(&[Declare, Revoke]));
    let mut ledger = Ledger::default();
    assert!(ledger.history_regression(&long, PERIOD).is_none());
    // The second stale read in a row is compared with the same history as the first.
    for _ in 0..2 {
        let regression = ledger.history_regression(&short, PERIOD).unwrap();
        assert!(regression.breach(&long).is_some());
        let mut renewed = long.clone();
        renewed.entries[0].at = Timestamp::from_second(60).ok();
        assert_eq!(regression.breach(&renewed), None);
    }
}

#[test]
fn of_two_histories_that_were_read_at_once_neither_is_a_regression() {
    let mut ledger = Ledger::default();
    let answered = Timestamp::from_second(1).unwrap();
    ledger.history_regression(&history(&[Declare, Revoke]), Period { answered, ..PERIOD });
    assert!(
        ledger
            .history_regression(&history(&[Declare]), PERIOD)
            .is_none()
    );
}

#[test]
fn a_consent_that_an_unread_refusal_may_have_changed_is_no_regression() {
    let mut ledger = noted();
    assert!(ledger.consent_regression(&consent(Given)).is_none());
    assert!(ledger.consent_regression(&consent(Revoked)).is_some());
    ledger.record_write(Revoke, Refused, PERIOD);
    assert!(ledger.consent_regression(&consent(Revoked)).is_none());
}
