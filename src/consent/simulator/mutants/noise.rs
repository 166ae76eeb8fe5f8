//! Draws the disturbances of a shared environment at random, for the test that mixes them with faults.

use http::HeaderValue;
use http::header::RETRY_AFTER;
use jiff::{SignedDuration, Timestamp};
use parking_lot::Mutex;

use super::{Catalogue, Mutant};
use crate::consent::model::{Change, State};
use crate::consent::simulator::answer::ServiceAnswer;
use crate::consent::simulator::patients::{Author, PatientRecord};

/// The name of the noise that changes the citizen's consent.
pub const OTHER_TESTER: &str = "other-tester";

/// Returns each kind of noise with a chance of one in two, outermost first.
pub fn draw(random: &mut fastrand::Rng, citizen: &'static str) -> Vec<&'static Mutant> {
    let mut all = Catalogue::default();
    let mut pause = ServiceAnswer::empty(429);
    pause.headers.insert(RETRY_AFTER, HeaderValue::from(1));
    for (name, answer) in [
        ("deployment", ServiceAnswer::empty(503)),
        ("backend-down", ServiceAnswer::empty(500)),
        (
            "maintenance",
            ServiceAnswer::html(200, "<h1>Onderhoud</h1>"),
        ),
        ("rate-limit", pause),
    ] {
        let (start, length) = (
            random.usize(..300),
            SignedDuration::from_millis(random.i64(100..1000)),
        );
        all.variant(name).intercepts(answer, move |context| {
            let now = context.request.now;
            context.count(name) > start && now < context.first_time(name) + length
        });
    }

    let dice = Mutex::new(random.fork());
    all.variant("random-500").answers(move |context| {
        // One of the two kinds of 500 comes after the call was carried out.
        match dice.lock().u8(..100) {
            0 => {}
            1 => drop(context.serve()),
            _ => return context.serve(),
        }
        ServiceAnswer::empty(500)
    });

    let turns: Vec<usize> = (0..random.usize(1..=3))
        .map(|_| random.usize(5..120))
        .collect();
    let changes = random.usize(1..=2);
    all.variant(OTHER_TESTER).answers(move |context| {
        if context.request.ssin == citizen && turns.contains(&context.count(OTHER_TESTER)) {
            let now = context.request.now;
            for _ in 0..changes {
                let record = context.record();
                let change = if record.state == State::Given {
                    Change::Revoke
                } else {
                    Change::Declare
                };
                record.apply(change, Author::citizen(citizen), now);
            }
        }
        context.serve()
    });

    let dice = Mutex::new(random.fork());
    let lag = SignedDuration::from_millis(random.i64(20..100));
    // A fault may spoil the history, so the replica is not rebuilt from that.
    let replaced = Mutex::new(Vec::<(String, Timestamp, PatientRecord)>::new());
    all.variant("lagging-server").answers(move |context| {
        let (ssin, now) = (context.request.ssin.clone(), context.request.now);
        let (current, mut replaced) = (context.record().clone(), replaced.lock());
        replaced.retain(|(_, at, _)| *at > now - lag);
        if !context.request.is_read() {
            replaced.push((ssin, now, current));
            return context.serve();
        }
        let oldest = replaced.iter().find(|(patient, ..)| *patient == ssin);
        match oldest {
            Some((_, _, earlier)) if dice.lock().bool() => context.serve_from(earlier.clone()),
            _ => context.serve(),
        }
    });
    let all: &'static [Mutant] = all.0.leak();
    all.iter().filter(|_| random.bool()).collect()
}
