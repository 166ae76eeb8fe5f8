//! Faults that show only after particular calls in a row, or with two calls at once.

use std::time::Duration;

use crate::consent::Operation::{Consult, Declare, History, Revoke};
use crate::simulator::answer::Answer;
use crate::simulator::mutants::Catalogue;
use crate::simulator::mutants::scene::Past;
use crate::simulator::refusal::Refusal;

/// Long enough for a second declaration, sent at the same moment, to arrive.
const COMMIT_TIME: Duration = Duration::from_millis(50);

pub fn add(all: &mut Catalogue) {
    all.sequence_fault("stale-after-bad-page-size", "consult-revoked")
        .on(
            &[Consult],
            "still says GIVEN after VAL011, then a revocation",
        )
        .after_success(|scene, answer| {
            // It lasts until another kind of call, or it would only be a delay.
            let before = match scene.trail {
                [before @ .., last] if last.call.is(Consult) => before,
                all => all,
            };
            if let [.., first, second] = before
                && first.got("VAL011")
                && second.status == 204
            {
                answer.edit_json(|consent| consent["status"] = "GIVEN".into());
            }
        });
    all.sequence_fault("unrecorded-after-two-conflicts", "history-entry-per-change")
        .on(&[Revoke], "adds no entry after two refused declarations")
        .after_success(|scene, _| {
            if matches!(scene.trail, [.., first, second] if first.got("BIZ001") && second.got("BIZ001")) {
                scene.record().history.pop_front();
            }
        });
    all.sequence_fault("locked-after-two-refusals", "declare-after-revocation")
        .on(
            &[Declare],
            "answers 409 after a refused revocation, then VAL002",
        )
        .answers(|scene| {
            let locked = matches!(scene.trail, [.., first, second]
                if first.call.is(Revoke) && first.got("BIZ002") && second.got("VAL002"));
            if locked && scene.rehearse().0.is_success() {
                return Answer::refusal(Refusal::AlreadyExists);
            }
            scene.serve()
        });
    all.sequence_fault("page-size-sticks", "history-complete")
        .on(
            &[History],
            "reuses the last pageSize after a page, then VAL011",
        )
        .answers(|scene| {
            if let [.., first, second] = scene.trail
                && first.status == 200
                && second.got("VAL011")
                && scene.call.page_size.is_none()
            {
                scene.call.page_size.clone_from(&first.call.page_size);
            }
            scene.serve()
        });
    all.sequence_fault("race", "declare-conflict")
        .on(&[Declare], "lets two declarations at once both succeed")
        .after(|scene, answer| {
            let committing = |past: &Past| past.status == 201 && past.answered_at > scene.call.now;
            if answer.has_code("BIZ001") && scene.trail.last().is_some_and(committing) {
                scene.force_change();
                *answer = scene.success();
            } else if answer.is_success() {
                answer.delay = COMMIT_TIME;
            }
        });
}

impl Past {
    fn got(&self, code: &str) -> bool {
        self.refusal.as_ref().is_some_and(|it| it.code() == code)
    }
}
