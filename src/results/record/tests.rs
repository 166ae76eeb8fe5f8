//! Tests the rule that tells a defect from noise.

use super::Ruling::{Defect, Noise, Unclear};
use super::Trouble::{InternalError, WebPage};
use super::*;

const OPERATIONS: [&str; 4] = ["declare", "revoke", "consult", "history"];

fn call(operation: &str) -> CallKind {
    CallKind::new(operation, "success")
}

/// Returns the record of calls to the four operations in turn. `fails` gets each call's number.
fn traffic(calls: usize, mut fails: impl FnMut(usize, &str) -> bool) -> Record {
    let mut record = Record::default();
    for (number, operation) in (0..calls).zip(OPERATIONS.iter().cycle()) {
        record.add_call(
            call(operation),
            fails(number, operation).then_some(InternalError),
        );
    }
    record
}

fn ruling(record: &Record, operation: &str) -> Ruling {
    record.rulings().on_trouble(&call(operation), InternalError)
}

fn has_defect(record: &Record) -> bool {
    OPERATIONS
        .iter()
        .any(|operation| ruling(record, operation) == Defect)
}

#[test]
fn one_error_in_a_hundred_is_noise_even_if_it_always_hits_the_same_operation() {
    for calls in [100, 100_000] {
        let record = traffic(calls, |number, _| number % 100 == 3);
        assert_eq!(ruling(&record, "history"), Noise);
        assert_eq!(record.verdict_reasons(true), []);
    }
}

#[test]
fn random_errors_are_hardly_ever_a_defect_at_any_rate() {
    let mut random = fastrand::Rng::with_seed(1);
    for rate in [0.02, 0.1, 0.3] {
        let runs = (0..2000).map(|_| traffic(200, |_, _| random.f64() < rate));
        // The rule allows 1 run in 1,000, and the rest is a margin for this sample.
        let alarms = runs.filter(has_defect).count();
        assert!(alarms <= 4, "{rate}: {alarms}");
    }
}

#[test]
fn a_call_that_fails_far_more_than_the_others_is_a_defect_and_they_are_not() {
    let record = traffic(200, |number, operation| {
        number == 40 || operation == "history" && number % 3 == 0
    });
    assert_eq!(
        (ruling(&record, "history"), ruling(&record, "declare")),
        (Defect, Noise)
    );
    let always = traffic(16, |_, operation| {
        operation == "history" || operation == "revoke"
    });
    assert_eq!(
        (ruling(&always, "history"), ruling(&always, "revoke")),
        (Defect, Defect)
    );
}

#[test]
fn a_call_that_never_worked_in_two_attempts_cannot_be_told() {
    let record = traffic(8, |_, operation| operation == "history");
    assert_eq!(ruling(&record, "history"), Unclear);
    assert_eq!(record.verdict_reasons(false).len(), 1);
}

#[test]
fn an_outage_blames_no_call_and_a_long_one_is_incomplete() {
    let mut record = traffic(40, |_, _| false);
    (0..100).for_each(|_| record.add_call(call("consult"), Some(InternalError)));
    assert_eq!(ruling(&record, "consult"), Noise);
    assert_eq!(record.verdict_reasons(true).len(), 1);
    assert!(!has_defect(&traffic(100, |_, _| true)));
    // The client tries each operation five times, and only its very first call got through.
    let mut record = traffic(1, |_, _| false);
    for operation in OPERATIONS.iter().rev().flat_map(|operation| [operation; 5]) {
        record.add_call(call(operation), Some(InternalError));
    }
    assert!(!has_defect(&record));
}

#[test]
fn a_defect_makes_no_defect_of_a_stray_error_beside_it() {
    let mut record = traffic(100, |number, _| number == 0);
    let refusal = CallKind::new("declare", "already-exists");
    (0..30).for_each(|_| record.add_call(refusal.clone(), Some(InternalError)));
    record.add_call(refusal.clone(), Some(WebPage));
    let rulings = record.rulings();
    assert_eq!(rulings.on_trouble(&refusal, InternalError), Defect);
    assert_eq!(rulings.on_trouble(&refusal, WebPage), Noise);
    assert_eq!(ruling(&record, "declare"), Noise);
}

#[test]
fn a_record_gives_the_same_rulings_once_stored_and_when_merged_from_parts() {
    let step = call("history").with_variant("case 1".into());
    let mut failing = Record::default();
    (0..4).for_each(|_| failing.add_call(step.clone(), Some(InternalError)));
    assert_eq!(failing.rulings().on_trouble(&step, InternalError), Noise);
    let mut whole = traffic(400, |_, _| false);
    whole.append(failing);
    let stored = serde_json::to_string(&whole.compacted()).unwrap();
    let stored: Record = serde_json::from_str(&stored).unwrap();
    for record in [whole, stored] {
        assert_eq!(record.rulings().on_trouble(&step, InternalError), Defect);
    }
}

#[test]
fn a_contradiction_is_proven_by_the_history_or_by_four_tries_on_a_quiet_patient() {
    let is_proven = |seen: &[(&str, &str, bool)]| {
        let mut record = Record::default();
        for (case, id, may_be_other_tester) in seen {
            record.add_contradiction(Contradiction {
                actor: "citizen".into(),
                case: (*case).into(),
                ids: vec![(*id).into()],
                may_be_other_tester: *may_be_other_tester,
            });
        }
        record.has_proven(&["x".to_owned()])
    };
    let repeated = [("a", "x", true); 4];
    assert!(is_proven(&[("a", "x", false)]) && is_proven(&repeated));
    assert!(!is_proven(&repeated[1..]));
    assert!(!is_proven(
        &["a", "b", "c", "d"].map(|case| (case, "x", true))
    ));
    let others = ["b", "c", "d", "e", "f"].map(|case| (case, "y", true));
    assert!(is_proven(&[&repeated, &others[..3]].concat()));
    assert!(!is_proven(&[&repeated[..], &others].concat()));
}

#[test]
fn a_consequence_of_a_proven_defect_proves_nothing_by_itself() {
    let proven = |seen: &[&[&str]]| {
        let mut record = Record::default();
        for ids in seen {
            record.add_contradiction(Contradiction {
                actor: "citizen".into(),
                case: "a".into(),
                ids: ids.iter().map(|id| (*id).into()).collect(),
                may_be_other_tester: false,
            });
        }
        ["x", "y"].map(|id| record.has_proven(&[id.to_owned()]))
    };
    assert_eq!(proven(&[&["x", "y"]]), [true, false]);
    assert_eq!(proven(&[&["x", "y"], &["y"]]), [false, true]);
    assert_eq!(proven(&[&["x", "y"], &["y", "x"]]), [true, true]);
}
