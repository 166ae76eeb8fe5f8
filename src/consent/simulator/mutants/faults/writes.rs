//! Defines the faults in declaring and revoking a consent (§5.3, §5.4).

use crate::consent::model::Operation::{Declare, Revoke};
use crate::consent::model::State::{Deceased, Given, NeverGiven, Revoked};
use crate::consent::simulator::answer::ServiceAnswer;
use crate::consent::simulator::identities::IDENTITIES;
use crate::consent::simulator::mutants::Catalogue;
use crate::consent::simulator::patients::PatientRecord;
use crate::consent::simulator::refusal::Refusal;
use crate::consent::simulator::request::Profile;

pub fn add(all: &mut Catalogue) {
    statuses(all);
    effects(all);
    wrong_patient(all);
    by_state(all);
    card_demanded(all);
}

fn statuses(all: &mut Catalogue) {
    let table = [
        (Declare, "declare-created", [200, 204, 500]),
        (Revoke, "revoke-no-content", [200, 202, 500]),
    ];
    for (operation, breaks, statuses) in table {
        for status in statuses {
            all.fault(&format!("answers-{status}"), breaks)
                .on(&[operation], &format!("works, but answers {status}"))
                .after_success(move |_, answer| answer.status = status);
        }
    }
}

fn effects(all: &mut Catalogue) {
    for (operation, breaks) in [
        (Declare, "declare-activates"),
        (Revoke, "revoke-deactivates"),
    ] {
        all.subtle_fault("has-no-effect", breaks)
            .on(&[operation], "answers well, and changes nothing")
            .answers(|context| context.dry_run().0);
        all.subtle_fault("only-in-history", breaks)
            .on(&[operation], "is recorded, but the status stays")
            .answers(|context| {
                let (answer, changed) = context.dry_run();
                context.record().history = changed.history;
                answer
            });
    }
    all.subtle_fault("forgets-patient", "consult-revoked")
        .also(&["history-found", "history-entry-per-change"])
        .on(&[Revoke], "erases the consent and its history")
        .after_success(|context, _| *context.record() = PatientRecord::default());
    all.subtle_fault("refused-after-revocation", "declare-after-revocation")
        .on(&[Declare], "answers 409 for a revoked consent")
        .intercepts(ServiceAnswer::refusal(Refusal::AlreadyExists), |context| {
            context.dry_run().0.is_success() && context.record().state == Revoked
        });
}

fn wrong_patient(all: &mut Catalogue) {
    all.subtle_fault("reaches-everyone", "consent-per-patient")
        .on_writes("also changes every other living patient's consent")
        .after_success(|context, _| {
            let changed = context.record().clone();
            for (_, other) in context.patients.all() {
                if let Some(entry) = changed.history.front()
                    && matches!(other.state, Given | Revoked)
                    && other.state != changed.state
                {
                    other.apply(entry.change, entry.author.clone(), entry.at);
                }
            }
        });
    let representatives = [
        ("parent", Profile::Parent, "access-parent"),
        ("mandatary", Profile::Mandatary, "access-mandatary"),
    ];
    for (name, profile, breaks) in representatives {
        all.subtle_fault(&format!("lands-on-{name}"), breaks)
            .on_writes(&format!("changes the {name}'s own consent"))
            .answers(move |context| {
                let own_ssin = match context.request.caller() {
                    Some(caller) if caller.profile == profile => caller.ssin.clone(),
                    _ => return context.serve(),
                };
                let (answer, changed) = context.dry_run();
                *context.patients.record(&own_ssin) = changed;
                answer
            });
    }
    // In these, one actor's change also reaches the patient of one other actor.
    let writers = IDENTITIES.iter().take(3);
    let writers = writers.filter_map(|writer| Some((writer.actor, writer.patient.as_ref()?.ssin)));
    for (from, source) in writers.clone() {
        for (to, target) in writers.clone().filter(|(to, _)| *to != from) {
            all.subtle_fault(&format!("leaks-from-{from}-to-{to}"), "consent-per-patient")
                .on_writes(&format!("by the {from} also changes the {to}'s patient"))
                .when(move |request| request.ssin == source)
                .after_success(move |context, _| {
                    context.request.ssin = target.to_owned();
                    context.serve_unchecked();
                });
        }
    }
}

/// Adds the faults in handling a write that the state forbids: it gets the wrong status, or it is
/// refused and still has an effect.
fn by_state(all: &mut Catalogue) {
    let table = [
        (Declare, Given, "declare-conflict", [201, 500]),
        (Declare, Deceased, "declare-deceased", [201, 404]),
        (Revoke, NeverGiven, "revoke-never-given", [204, 500]),
        (Revoke, Revoked, "revoke-already-revoked", [204, 409]),
        (Revoke, Deceased, "revoke-deceased", [204, 404]),
    ];
    for (operation, state, breaks, statuses) in table {
        let word = match state {
            NeverGiven => "never-given",
            Given => "active",
            Revoked => "revoked",
            Deceased => "deceased",
        };
        for status in statuses {
            let summary = format!("answers {status} in the state {word}");
            all.fault(&format!("{word}-answers-{status}"), breaks)
                .subtle_if(status < 300)
                .on(&[operation], &summary)
                .after_if(forbidden_by_state, move |context, answer| {
                    if context.record().state == state {
                        answer.status = status;
                        if answer.is_success() {
                            *answer = context.success();
                        }
                    }
                });
        }
        let summary = format!("is refused in the state {word}, yet enters the history");
        all.subtle_fault(&format!("{word}-refused-but-recorded"), "error-no-effect")
            .on(&[operation], &summary)
            .after_if(forbidden_by_state, move |context, _| {
                let before = context.record().clone();
                if before.state == state {
                    context.force_change();
                    let history = std::mem::take(&mut context.record().history);
                    *context.record() = PatientRecord { history, ..before };
                }
            });
    }
    all.subtle_fault("deceased-refused-but-done", "error-no-effect")
        .on_writes("answers BIZ004, and makes the change")
        .after_code("BIZ004", |context, _| context.force_change());
    all.subtle_fault("conflict-revokes", "error-no-effect")
        .on(&[Declare], "answers BIZ001, and leaves the consent revoked")
        .after_code("BIZ001", |context, _| {
            let record = context.record();
            (record.state, record.revoke_date) = (Revoked, record.sign_date);
        });
}

fn forbidden_by_state(answer: &ServiceAnswer) -> bool {
    matches!(answer.status, 404 | 409)
}

fn card_demanded(all: &mut Catalogue) {
    let operations = [
        (Declare, "declare-card-optional"),
        (Revoke, "revoke-card-optional"),
    ];
    for (operation, breaks) in operations {
        for (name, profile) in [("citizen", Profile::Citizen), ("parent", Profile::Parent)] {
            all.fault(&format!("wants-card-from-{name}"), breaks)
                .on(&[operation], &format!("answers VAL003 to a {name}"))
                .when(move |request| request.is_by(profile))
                .before(|request| {
                    request.edit_caller(|caller| caller.profile = Profile::Physician)
                });
        }
    }
}
