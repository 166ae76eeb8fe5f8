//! Defines the faults whose reads are out of date, for good or on some calls. A suite that waits
//! for a change to show must still catch them.

use jiff::Timestamp;

use crate::consent::model::Operation::{self, Consult, History};
use crate::consent::simulator::answer::ServiceAnswer;
use crate::consent::simulator::mutants::{Catalogue, MutantContext};
use crate::consent::simulator::patients::Patients;

/// The time at which a stale replica stopped, 2025-01-01. It is after every prepared history and
/// before any run.
const FROZEN_AT: Timestamp = Timestamp::constant(1_735_689_600, 0);

const CONSENT: [&str; 2] = ["consult-revoked", "consult-given"];
const ENTRIES: &str = "history-entry-per-change";

pub fn add(all: &mut Catalogue) {
    all.fault("frozen", CONSENT[0])
        .also(&CONSENT[1..])
        .not_shown_alone()
        .on(&[Consult], "is cached for good")
        .answers(frozen);
    all.fault("frozen", ENTRIES)
        .not_shown_alone()
        .on(&[History], "is cached for good")
        .answers(frozen);
    all.fault("reads-frozen", CONSENT[0])
        .also(&[CONSENT[1], ENTRIES])
        .not_shown_alone()
        .about("the consent and the history come from a replica that has stopped")
        .answers(frozen);
    all.fault("404-cached", CONSENT[1])
        .also(&CONSENT[..1])
        .not_shown_alone()
        .with_patients(Patients::forget_citizen)
        .on(
            &[Consult],
            "still answers 404 after the citizen's first declaration",
        )
        .answers(|context| match context.record().history.back() {
            Some(first) if first.at > FROZEN_AT => frozen(context),
            _ => context.serve(),
        });
    let by_turns: [(Operation, &str, &[&str]); 2] = [
        (Consult, CONSENT[0], &CONSENT[1..]),
        (History, ENTRIES, &[]),
    ];
    for (operation, breaks, also) in by_turns {
        all.fault("stale-node", breaks)
            .also(also)
            .not_shown_alone()
            .on(&[operation], "comes by turns from a node that has stopped")
            .answers(move |context| match context.count(operation.name()) % 2 {
                0 => frozen(context),
                _ => context.serve(),
            });
        all.fault("goes-back", breaks)
            .also(also)
            .not_shown_alone()
            .on(
                &[operation],
                "shows a change, and at every third call the state before it",
            )
            .answers(move |context| {
                let is_turn = context.count(operation.name()) % 3 == 0;
                let before = context.record().history.get(1).map(|it| it.at);
                let newest = context.record().history.front().map(|it| it.at);
                match before.filter(|_| is_turn && newest > Some(FROZEN_AT)) {
                    Some(time) => context.serve_as_of(time),
                    None => context.serve(),
                }
            });
    }
}

fn frozen(context: &mut MutantContext) -> ServiceAnswer {
    match context.request.is_read() {
        true => context.serve_as_of(FROZEN_AT),
        false => context.serve(),
    }
}
