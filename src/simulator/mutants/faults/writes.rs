//! Faults in declaring and revoking (§5.3, §5.4).

use crate::consent::Operation::{self, Declare, Revoke};
use crate::consent::State;
use crate::simulator::answer::Answer;
use crate::simulator::call::Profile;
use crate::simulator::identities::IDENTITIES;
use crate::simulator::mutants::Catalogue;
use crate::simulator::patients::Record;
use crate::simulator::refusal::Refusal;

pub fn add(all: &mut Catalogue) {
    statuses(all);
    effects(all);
    wrong_patient(all);
    leaks(all);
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
        all.fault("has-no-effect", breaks)
            .in_context()
            .on(&[operation], "answers well, and changes nothing")
            .answers(|scene| scene.rehearse().0);
        all.fault("only-in-history", breaks)
            .in_context()
            .on(&[operation], "is recorded, but the status stays")
            .answers(|scene| {
                let (answer, changed) = scene.rehearse();
                scene.record().history = changed.history;
                answer
            });
    }
    all.fault("forgets-patient", "consult-revoked")
        .also(&["history-found", "history-entry-per-change"])
        .in_context()
        .on(&[Revoke], "erases the consent and its history")
        .after_success(|scene, _| *scene.record() = Record::default());
    all.fault("refused-after-revocation", "declare-after-revocation")
        .in_context()
        .on(&[Declare], "answers 409 for a revoked consent")
        .answers(|scene| match scene.rehearse().0 {
            plain if plain.is_success() && scene.record().state == State::Revoked => {
                Answer::refusal(Refusal::AlreadyExists)
            }
            _ => scene.serve(),
        });
}

fn wrong_patient(all: &mut Catalogue) {
    all.fault("reaches-everyone", "consent-per-patient")
        .in_context()
        .on(
            &Operation::WRITES,
            "also changes every other living patient's consent",
        )
        .after_success(|scene, _| {
            let changed = scene.record().clone();
            for (_, other) in scene.patients.all() {
                if let Some(entry) = changed.history.front()
                    && matches!(other.state, State::Given | State::Revoked)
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
        all.fault(&format!("lands-on-{name}"), breaks)
            .in_context()
            .on(
                &Operation::WRITES,
                &format!("changes the {name}'s own consent"),
            )
            .answers(move |scene| {
                let Some(caller) = scene.call.caller().filter(|it| it.profile == profile) else {
                    return scene.serve();
                };
                let own_ssin = caller.ssin.clone();
                let (answer, changed) = scene.rehearse();
                *scene.patients.record(&own_ssin) = changed;
                answer
            });
    }
}

/// One actor's change also reaches one other actor's patient.
fn leaks(all: &mut Catalogue) {
    let writers = || IDENTITIES.iter().take(3);
    let pairs = writers().flat_map(|from| writers().map(move |to| (from, to)));
    for (from, to) in pairs.filter(|(from, to)| from.actor != to.actor) {
        let (source, target) = (from.patient(), to.patient());
        let name = format!("leaks-from-{}-to-{}", from.actor, to.actor);
        all.fault(&name, "consent-per-patient")
            .in_context()
            .on(
                &Operation::WRITES,
                &format!(
                    "by the {} also changes the {}'s patient",
                    from.actor, to.actor
                ),
            )
            .after_success(move |scene, _| {
                if let (Some(source), Some(target)) = (&source, &target)
                    && scene.call.ssin == source.as_str()
                {
                    target.as_str().clone_into(&mut scene.call.ssin);
                    scene.serve_unchecked();
                }
            });
    }
}

/// A write that the state forbids gets another status, and still changes nothing.
fn by_state(all: &mut Catalogue) {
    let table = [
        (
            Declare,
            State::Given,
            "active",
            "declare-conflict",
            [201, 500],
        ),
        (
            Declare,
            State::Deceased,
            "deceased",
            "declare-deceased",
            [201, 404],
        ),
        (
            Revoke,
            State::NeverGiven,
            "never-given",
            "revoke-never-given",
            [204, 500],
        ),
        (
            Revoke,
            State::Revoked,
            "revoked",
            "revoke-already-revoked",
            [204, 409],
        ),
        (
            Revoke,
            State::Deceased,
            "deceased",
            "revoke-deceased",
            [204, 404],
        ),
    ];
    for (operation, state, word, breaks, statuses) in table {
        for status in statuses {
            all.fault(&format!("{word}-answers-{status}"), breaks)
                .in_context_if(status < 300)
                .on(
                    &[operation],
                    &format!("answers {status} in the state {word}"),
                )
                .after_if(forbidden_by_state, move |scene, answer| {
                    if scene.record().state == state {
                        answer.status = status;
                        if answer.is_success() {
                            *answer = scene.success();
                        }
                    }
                });
        }
        all.fault(&format!("{word}-refused-but-recorded"), "error-no-effect")
            .in_context()
            .on(
                &[operation],
                &format!("is refused in the state {word}, yet enters the history"),
            )
            .after_if(forbidden_by_state, move |scene, _| {
                let before = scene.record().clone();
                if before.state == state {
                    scene.force_change();
                    let history = std::mem::take(&mut scene.record().history);
                    *scene.record() = Record { history, ..before };
                }
            });
    }
    all.fault("deceased-refused-but-done", "error-no-effect")
        .in_context()
        .on(&Operation::WRITES, "answers BIZ004, and makes the change")
        .after_if(|it| it.has_code("BIZ004"), |scene, _| scene.force_change());
    all.fault("conflict-revokes", "error-no-effect")
        .in_context()
        .on(&[Declare], "answers BIZ001, and leaves the consent revoked")
        .after_if(
            |answer| answer.has_code("BIZ001"),
            |scene, _| {
                let record = scene.record();
                (record.state, record.revoke_date) = (State::Revoked, record.sign_date);
            },
        );
}

fn forbidden_by_state(answer: &Answer) -> bool {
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
                .before(move |call| {
                    if call.is_by(profile) {
                        call.edit_caller(|caller| caller.profile = Profile::Physician);
                    }
                });
        }
    }
}
