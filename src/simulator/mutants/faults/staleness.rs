//! Reads that are out of date for good, or by turns. Waiting for a change to show must not hide them.

use jiff::Timestamp;

use crate::consent::Operation::{self, Consult, History};
use crate::simulator::answer::Answer;
use crate::simulator::mutants::{Catalogue, Scene};
use crate::simulator::patients::Patients;

/// After the ready patients' pasts, and before any run.
const FROZEN_AT: Timestamp = Timestamp::constant(1_735_689_600, 0);

const CONSENT: [&str; 2] = ["consult-revoked", "consult-given"];
const ENTRIES: &str = "history-entry-per-change";

pub fn add(all: &mut Catalogue) {
    all.fault("frozen", CONSENT[0])
        .also(&CONSENT[1..])
        .in_context()
        .on(&[Consult], "is cached for good")
        .answers(frozen);
    all.fault("frozen", ENTRIES)
        .in_context()
        .on(&[History], "is cached for good")
        .answers(frozen);
    all.fault("reads-frozen", CONSENT[0])
        .also(&[CONSENT[1], ENTRIES])
        .in_context()
        .about("the consent and the history come from a replica that has stopped")
        .answers(frozen);
    all.fault("404-cached", CONSENT[1])
        .also(&CONSENT[..1])
        .in_context()
        .with_patients(Patients::forget_citizen)
        .on(
            &[Consult],
            "still answers 404 after the citizen's first declaration",
        )
        .answers(|scene| match scene.record().history.back() {
            Some(first) if first.at > FROZEN_AT => frozen(scene),
            _ => scene.serve(),
        });
    let by_turns: [(Operation, &str, &[&str]); 2] = [
        (Consult, CONSENT[0], &CONSENT[1..]),
        (History, ENTRIES, &[]),
    ];
    for (operation, breaks, also) in by_turns {
        all.fault("stale-node", breaks)
            .also(also)
            .in_context()
            .on(&[operation], "comes by turns from a node that has stopped")
            .answers(move |scene| match scene.count(operation.name()) % 2 {
                0 => frozen(scene),
                _ => scene.serve(),
            });
        all.fault("goes-back", breaks)
            .also(also)
            .in_context()
            .on(
                &[operation],
                "shows a change, and at every third call the state before it",
            )
            .answers(move |scene| {
                let is_turn = scene.count(operation.name()) % 3 == 0;
                let before = scene.record().history.get(1).map(|it| it.at);
                let newest = scene.record().history.front().map(|it| it.at);
                match before.filter(|_| is_turn && newest > Some(FROZEN_AT)) {
                    Some(time) => scene.serve_as_of(time),
                    None => scene.serve(),
                }
            });
    }
}

fn frozen(scene: &mut Scene) -> Answer {
    match scene.call.is_read() {
        true => scene.serve_as_of(FROZEN_AT),
        false => scene.serve(),
    }
}
