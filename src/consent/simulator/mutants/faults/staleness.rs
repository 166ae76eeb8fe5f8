//! Defines the faults whose reads are out of date, for good or on some calls. A suite that waits
//! for a change to show must still catch them.

use jiff::Timestamp;

use crate::consent::model::Operation::{self, Consult, History};
use crate::consent::simulator::answer::ServiceAnswer;
use crate::consent::simulator::backend::MutantContext;
use crate::consent::simulator::mutants::Catalogue;
use crate::consent::simulator::patients::Patients;

/// The time at which a stale replica stopped, 2025-01-01. It is after every prepared history and
/// before any run.
const FROZEN_AT: Timestamp = Timestamp::constant(1_735_689_600, 0);

const CONSENT: [&str; 2] = ["consult-revoked", "consult-given"];
const ENTRIES: &str = "history-entry-per-change";

pub fn add(all: &mut Catalogue) {
    all.subtle_fault("frozen", CONSENT[0])
        .also(&CONSENT[1..])
        .on_consult("is cached for good")
        .answers(frozen);
    all.subtle_fault("frozen", ENTRIES)
        .on_history("is cached for good")
        .answers(frozen);
    all.subtle_fault("reads-frozen", CONSENT[0])
        .also(&[CONSENT[1], ENTRIES])
        .about("the consent and the history come from a replica that has stopped")
        .answers(frozen);
    all.subtle_fault("404-cached", CONSENT[1])
        .also(&CONSENT[..1])
        .with_patients(Patients::forget_citizen)
        .on_consult("still answers 404 after the citizen's first declaration")
        .answers(|context| match context.record().history.back() {
            Some(first) if first.at > FROZEN_AT => frozen(context),
            _ => context.serve(),
        });
    let by_turns: [(Operation, &str, &[&str]); 2] = [
        (Consult, CONSENT[0], &CONSENT[1..]),
        (History, ENTRIES, &[]),
    ];
    for (operation, breaks, also) in by_turns {
        all.subtle_fault("stale-node", breaks)
            .also(also)
            .on(&[operation], "comes by turns from a node that has stopped")
            .answers(move |context| match context.count(operation.name()) % 2 {
                0 => frozen(context),
                _ => context.serve(),
            });
        all.subtle_fault("goes-back", breaks)
            .also(also)
            .on(
                &[operation],
                "shows a change, and at every third call the state before it",
            )
            .answers(move |context| {
                let is_turn = context.count(operation.name()) % 3 == 0;
                let history = &context.record().history;
                match history.get(1).map(|entry| entry.at) {
                    Some(before) if is_turn && history[0].at > FROZEN_AT => {
                        context.serve_as_of(before)
                    }
                    _ => context.serve(),
                }
            });
    }
}

fn frozen(context: &mut MutantContext) -> ServiceAnswer {
    context.serve_as_of(FROZEN_AT)
}
