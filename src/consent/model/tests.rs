//! Tests the model against a small correct service, and against single defects in it.

use http::Method;
use jiff::ToSpan;
use proptest::prelude::*;

use super::*;
use crate::testing::seeded;

const CAP: usize = 5;

fn limits() -> Limits {
    Limits {
        zone: TimeZone::get("Europe/Brussels").unwrap(),
        skew: SignedDuration::from_mins(5),
        cap: CAP,
    }
}

/// A correct service for one patient, as §5.3 to §5.6 describe it.
struct Service {
    now: Timestamp,
    /// The history, newest first.
    entries: Vec<Entry>,
}

impl Service {
    fn state(&self) -> State {
        let newest = self.entries.first().and_then(|entry| entry.change);
        newest.map_or(State::NeverGiven, Change::result)
    }

    fn day_of(&self, change: Change) -> Day {
        let entry = self
            .entries
            .iter()
            .find(|entry| entry.change == Some(change));
        let day = |at| Day::On(limits().zone.to_datetime(at).date());
        entry.and_then(|entry| entry.at).map_or(Day::Absent, day)
    }

    fn change(&mut self, change: Change) {
        let (at, change) = (Some(self.now), Some(change));
        self.entries.insert(
            0,
            Entry {
                at,
                change,
                names_other_patient: false,
            },
        );
    }

    /// Answers one request, and returns the model's assessment of that answer.
    fn call(
        &mut self,
        operation: Operation,
        page_size: Option<usize>,
        model: &mut Patient,
    ) -> Assessment {
        let period = Period {
            sent: self.now,
            answered: self.now,
        };
        let (state, answer) = (self.state(), AnswerKind::due(operation, self.state()));
        match operation.change() {
            Some(change) => {
                let mut fitting_states = State::ALL.to_vec();
                fitting_states.retain(|state| AnswerKind::due(operation, *state) == answer);
                let outcome = if answer.is_success() {
                    self.change(change);
                    WriteOutcome::Accepted
                } else {
                    WriteOutcome::Refused(answer)
                };
                model.record_write(
                    Write {
                        change,
                        period,
                        profile: None,
                    },
                    outcome,
                    &fitting_states,
                )
            }
            None if operation == Operation::Consult => {
                let consent = Consent {
                    state,
                    sign_date: self.day_of(Change::Declare),
                    revoke_date: match state {
                        State::Revoked => self.day_of(Change::Revoke),
                        _ => Day::Absent,
                    },
                    read_at: self.now,
                };
                model.read_consent(Some(consent), period, &limits())
            }
            None if self.entries.is_empty() => model.record_no_history(period),
            None => {
                let entries = self.entries.iter().take(page_size.unwrap_or(CAP));
                let listing = Listing {
                    entries: entries.copied().collect(),
                    page_size,
                    has_exact_times: true,
                };
                model.read_history(Some(listing), period, &limits())
            }
        }
    }
}

fn service_after(changes: usize) -> Service {
    let mut service = Service {
        now: "2026-03-28T20:00:00Z".parse().unwrap(),
        entries: Vec::new(),
    };
    for change in Change::ALL.into_iter().cycle().take(changes) {
        service.change(change);
        service.now += 1.hour();
    }
    service
}

fn rules(assessment: &Assessment) -> Vec<Rule> {
    assessment
        .breaches
        .iter()
        .map(|breach| breach.key.rule)
        .collect()
}

proptest! {
    #![proptest_config(seeded())]

    /// The pauses cross midnight and the start of summer time, and the history reaches its cap.
    #[test]
    fn a_right_service_breaks_no_rule(
        changes in 0..8_usize,
        calls in prop::collection::vec((0..4_usize, prop::option::of(1..=CAP), 1..20_000_i64), 0..40),
    ) {
        let (mut service, mut model) = (service_after(changes), Patient::new(None));
        for (operation, page_size, pause) in calls {
            service.now += pause.seconds();
            let assessment = service.call(Operation::ALL[operation], page_size, &mut model);
            prop_assert_eq!(rules(&assessment), []);
            prop_assert!(model.states().contains(&service.state()));
        }
    }

    /// Entries in the future then lie between entries with earlier times, and many times are equal.
    #[test]
    fn changes_of_one_kind_that_are_dated_in_the_future_explain_all_that_follows(
        late in prop::sample::select(&Change::ALL[..]),
        calls in prop::collection::vec((0..4_usize, prop::option::of(1..=CAP), 0..2_i64), 0..40),
    ) {
        let (mut service, mut model) = (service_after(1), Patient::new(None));
        let future = Rule::FutureTime.on(Operation::History);
        for (operation, page_size, pause) in calls {
            service.now += pause.seconds();
            let count = service.entries.len();
            let assessment = service.call(Operation::ALL[operation], page_size, &mut model);
            if service.entries.len() > count && service.entries[0].change == Some(late) {
                service.entries[0].at = Some(service.now + 1.hour());
            }
            for breach in assessment.breaches {
                prop_assert!(breach.key == future || breach.part_of.contains(&future), "{breach:?}");
            }
        }
    }
}

/// Returns the rules that are broken if the service is tampered with after a declaration.
fn after_declaring(tamper: fn(&mut Service)) -> Vec<Rule> {
    let (mut service, mut model) = (service_after(2), Patient::new(None));
    for operation in [Operation::Consult, Operation::History, Operation::Declare] {
        assert_eq!(rules(&service.call(operation, None, &mut model)), []);
    }
    tamper(&mut service);
    let reads = [Operation::Consult, Operation::History];
    reads
        .iter()
        .flat_map(|read| rules(&service.call(*read, None, &mut model)))
        .collect()
}

#[test]
fn one_defect_breaks_one_rule() {
    assert_eq!(after_declaring(|_| ()), []);
    assert_eq!(
        after_declaring(|service| {
            service.entries.remove(0);
        }),
        [Rule::NotActivated]
    );
    assert_eq!(
        after_declaring(|service| service.change(Change::Declare)),
        [Rule::ExtraEntry]
    );
    assert_eq!(
        after_declaring(|service| {
            service.entries.remove(1);
        }),
        [Rule::LostEntry]
    );
    assert_eq!(
        after_declaring(|service| service.entries.swap(1, 2)),
        [Rule::Order]
    );
    assert_eq!(
        after_declaring(|service| service.entries[0].at = Some(service.now + 10.minutes())),
        [Rule::FutureTime]
    );
    assert_eq!(
        after_declaring(|service| service.entries[0].at = Some(service.now - 10.minutes())),
        [Rule::WrongTime]
    );
}

#[test]
fn entries_in_the_future_do_not_excuse_an_extra_one() {
    for in_future in [1, 2] {
        let (mut service, mut model) = (service_after(2), Patient::new(None));
        for operation in [Operation::Consult, Operation::History, Operation::Declare] {
            service.call(operation, None, &mut model);
        }
        service.change(Change::Declare);
        for entry in &mut service.entries[..in_future] {
            entry.at = Some(service.now + 1.hour());
        }
        let read = service.call(Operation::History, None, &mut model);
        assert_eq!(rules(&read), [Rule::FutureTime, Rule::ExtraEntry]);
        assert!(!read.breaches[1].part_of.contains(&read.breaches[0].key));
    }
}

#[test]
fn a_change_that_shows_after_all_blames_the_read_that_denied_it() {
    let (mut service, mut model) = (service_after(1), Patient::new(None));
    service.call(Operation::Consult, None, &mut model);
    service.call(Operation::Revoke, None, &mut model);
    let revocation = service.entries.remove(0);
    let denied = service.call(Operation::Consult, None, &mut model);
    assert_eq!(rules(&denied), [Rule::NotDeactivated]);
    service.entries.insert(0, revocation);
    let shown = service.call(Operation::Consult, None, &mut model);
    let stale = DeviationKey::shown_as(State::Revoked, State::Given);
    assert_eq!(rules(&shown), [stale.rule]);
}

#[test]
fn entries_that_come_back_were_cut_off_even_if_their_times_tie() {
    let (mut service, mut model) = (service_after(4), Patient::new(None));
    service.entries[1].at = service.entries[0].at;
    let older = service.entries.split_off(1);
    service.call(Operation::History, None, &mut model);
    service.entries.extend(older);
    let whole = service.call(Operation::History, None, &mut model);
    assert_eq!(rules(&whole), [Rule::Truncated]);
}

#[test]
fn a_request_has_the_reasons_for_refusal_that_the_cookbook_gives() {
    let reasons = |method: Method, path: &str, query: &str| {
        let caller = Caller {
            profile: Some(Profile::Citizen),
            patient: Some("85073003328".to_owned()),
            ..Caller::default()
        };
        let reasons = Request::parse(&method, path, query, caller)?.refusal_reasons();
        let reasons = reasons
            .iter()
            .map(|reason| (reason.answer.name(), reason.is_certain));
        Some(reasons.collect::<Vec<_>>())
    };
    let (own, history) = ("/consents/85073003328", "/histories/85073003328");
    assert_eq!(reasons(Method::GET, own, "pageSize=0"), Some(vec![]));
    assert_eq!(
        reasons(Method::GET, history, "pageSize=0"),
        Some(vec![("page-size-invalid", true)])
    );
    assert_eq!(
        reasons(Method::POST, own, "patientCardNumber=1"),
        Some(vec![("card-invalid", false)])
    );
    assert_eq!(
        reasons(Method::DELETE, "/consents/85073003329", ""),
        Some(vec![("ssin-checksum", true), ("other-patient", true)])
    );
    assert_eq!(reasons(Method::POST, history, ""), None);
}
