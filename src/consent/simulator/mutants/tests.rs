//! Tests the catalogue as a whole: its requirements, its names, and that every mutant has an
//! effect.

use std::collections::HashSet;

use jiff::{SignedDuration, Timestamp};
use serde::Deserialize;

use super::MutantKind;
use crate::consent::model::Operation;
use crate::consent::simulator::answer::{Body, ServiceAnswer};
use crate::consent::simulator::backend::Backend;
use crate::consent::simulator::identities::{IDENTITIES, Identity};
use crate::consent::simulator::request::{Caller, ServiceRequest, TokenStatus};
use crate::consent::simulator::spelling::Spelling;
use crate::consent::simulator::tokens::caller;
use crate::results::ssin::Ssin;
use crate::results::{Party, Requirement};
use crate::suite::Forgery;

const SPELLINGS: [Spelling; 10] = [
    "trailing-slash",
    "doubled-slash",
    "capital",
    "parameter",
    "suffix",
    "encoded-letter",
    "encoded-digit",
    "dot-segment",
    "head",
    "method-override",
];

fn testable_requirements() -> HashSet<String> {
    #[derive(Deserialize)]
    struct File {
        requirements: Vec<Requirement>,
    }
    let file: File = serde_saphyr::from_str(include_str!("../../../../requirements.yaml")).unwrap();
    let testable = |requirement: &Requirement| {
        requirement.binds == Party::Service && requirement.untestable.is_none()
    };
    let requirements = file.requirements.into_iter().filter(testable);
    requirements.map(|requirement| requirement.id).collect()
}

#[test]
fn the_faults_break_every_testable_requirement_and_no_other() {
    let testable = testable_requirements();
    // This requirement has no fault. The path of /health is undocumented, so refusing the monitor
    // can only be a warning.
    let mut broken = HashSet::from(["health-monitor".to_owned()]);
    for mutant in super::all() {
        assert!(
            mutant.breaks.iter().all(|id| testable.contains(*id)),
            "{}",
            mutant.name
        );
        if mutant.kind == MutantKind::Fault {
            broken.insert(mutant.breaks[0].to_owned());
        }
    }
    let unmatched: Vec<_> = broken.symmetric_difference(&testable).collect();
    assert!(unmatched.is_empty(), "{unmatched:?}");
}

#[test]
fn names_and_summaries_are_unique() {
    let mut texts = HashSet::new();
    for mutant in super::all() {
        assert!(texts.insert(mutant.name), "{}", mutant.name);
        assert!(texts.insert(mutant.summary), "{}", mutant.summary);
    }
}

/// A mutant that changed nothing would pass for a lawful variant, or survive as a fault.
#[test]
fn every_mutant_changes_some_answer() {
    let requests = random_requests(20_000);
    let mut plain = Backend::new(Vec::new());
    let expected: Vec<_> = requests
        .iter()
        .map(|request| plain.answer(request.clone()))
        .collect();
    // These act before the backend, on the routes and on the tokens.
    let others = [
        "spelling-served-with-every-check",
        "gateway-ignores-role-of-other-client",
    ];
    let wrappers = super::all().filter(|mutant| !others.contains(&mutant.name));
    let without_effect = wrappers.filter(|mutant| {
        let mut backend = Backend::new(vec![mutant]);
        let mut pairs = requests.iter().zip(&expected);
        pairs.all(|(request, expected)| same_on_the_wire(backend.answer(request.clone()), expected))
    });
    let without_effect: Vec<_> = without_effect.map(|mutant| mutant.name).collect();
    assert!(without_effect.is_empty(), "{without_effect:?}");
}

fn same_on_the_wire(answer: ServiceAnswer, other: &ServiceAnswer) -> bool {
    (answer.status, &answer.headers) == (other.status, &other.headers)
        && (answer.body == other.body && matches!(answer.body, Body::History(_))
            || answer.body.into_bytes() == other.body.clone().into_bytes())
}

fn random_requests(count: i64) -> Vec<ServiceRequest> {
    let mut random = fastrand::Rng::with_seed(1);
    let callers: Vec<_> = IDENTITIES
        .iter()
        .filter_map(|identity| caller(&identity.claims()))
        .collect();
    let newcomer = Identity::named("newcomer").unwrap().ssin;
    let start: Timestamp = "2026-03-02T10:00:00.5Z".parse().unwrap();
    let times = (0..count).map(|tick| start + SignedDuration::from_millis(tick));
    times
        .map(|now| random_request(&mut random, &callers, now))
        .filter(|request| !(request.is(Operation::Declare) && request.ssin == newcomer))
        .collect()
}

/// Returns a random request. Most requests are valid, so that the patients' states keep changing.
fn random_request(
    random: &mut fastrand::Rng,
    callers: &[Caller],
    now: Timestamp,
) -> ServiceRequest {
    fn mostly<T: Clone>(random: &mut fastrand::Rng, usual: T, others: &[T]) -> T {
        others
            .get(random.usize(..others.len() * 4))
            .cloned()
            .unwrap_or(usual)
    }
    let caller = Caller {
        rest_access_elsewhere: random.bool(),
        ..random.choice(callers).unwrap().clone()
    };
    let other = random.choice(callers).unwrap().patient.clone();
    let own = Ssin::parse(&caller.patient)
        .or(Ssin::parse(IDENTITIES[0].ssin))
        .unwrap();
    let wrong_ssins = [
        other,
        own.with_wrong_checksum(),
        own.with_impossible_month(),
        own.with_letter(),
        own.too_short(),
        own.too_long(),
    ];
    let forgeries = [
        Forgery::Unsigned,
        Forgery::UnsignedCapital,
        Forgery::EmptySignature,
        Forgery::Hs256,
        Forgery::EmbeddedKey,
        Forgery::UnknownKey,
        Forgery::AlteredSignature,
    ];
    let wrong_tokens = [
        TokenStatus::Missing,
        TokenStatus::Unreadable,
        TokenStatus::Forged(caller.clone(), random.choice(forgeries).unwrap()),
        TokenStatus::Expired(caller.clone()),
    ];
    let operation = random.choice(Operation::ALL);
    let page_size = random.choice(["1", "2", "2", "0", "0", "-1", "x", "3", "99"]);
    let ssin = mostly(random, own.as_str().to_owned(), &wrong_ssins);
    let first_on_connection = random.choice(callers).cloned();
    ServiceRequest {
        spelling: mostly(random, None, &SPELLINGS.map(Some)),
        forwarded_user: mostly(random, None, &[Some(ssin.clone())]),
        first_on_connection: mostly(random, None, &[first_on_connection]),
        operation: if random.u8(..16) == 0 {
            None
        } else {
            operation
        },
        token: mostly(random, TokenStatus::Genuine(caller), &wrong_tokens),
        ssin,
        card_number: mostly(random, None, &[Some("591191706458"), Some("1")]).map(Into::into),
        page_size: page_size.and_then(|size| (random.u8(..4) > 0).then(|| size.into())),
        has_tracing_headers: random.u8(..16) > 0,
        accepts_gzip: true,
        has_content_length: random.u8(..16) > 0,
        now,
    }
}
