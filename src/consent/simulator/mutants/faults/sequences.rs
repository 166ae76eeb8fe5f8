//! Defines the faults that show only after particular calls in a row, or with two calls at once.

use std::time::Duration;

use crate::consent::model::Operation::{Consult, Declare, Revoke};
use crate::consent::simulator::answer::ServiceAnswer;
use crate::consent::simulator::backend::EarlierExchange;
use crate::consent::simulator::mutants::Catalogue;
use crate::consent::simulator::refusal::Refusal;

/// How long a declaration stays uncommitted. It is long enough for a second one, sent at the same
/// moment, to arrive.
const COMMIT_TIME: Duration = Duration::from_millis(50);

pub fn add(all: &mut Catalogue) {
    all.sequence_fault("stale-after-bad-page-size", "consult-revoked")
        .on_consult("still says GIVEN after VAL011, then a revocation")
        .after_success(|context, answer| {
            // The stale status lasts until a call that is not a consultation. If it went away on
            // the next read, it would pass for a lagging replica.
            let before = match context.recent {
                [before @ .., last] if last.request.is(Consult) => before,
                all => all,
            };
            if let [.., first, second] = before
                && first.code == Some("VAL011")
                && second.status == 204
            {
                answer.edit_json(|consent| consent["status"] = "GIVEN".into());
            }
        });
    all.sequence_fault("unrecorded-after-two-conflicts", "history-entry-per-change")
        .on(&[Revoke], "adds no entry after two refused declarations")
        .after_success(|context, _| {
            if let [.., first, second] = context.recent
                && first.code == Some("BIZ001")
                && second.code == Some("BIZ001")
            {
                context.record().history.pop_front();
            }
        });
    all.sequence_fault("locked-after-two-refusals", "declare-after-revocation")
        .on(
            &[Declare],
            "answers 409 after a refused revocation, then VAL002",
        )
        .intercepts(ServiceAnswer::refusal(Refusal::AlreadyExists), |context| {
            let is_locked = matches!(context.recent, [.., first, second]
                if first.request.is(Revoke)
                    && first.code == Some("BIZ002")
                    && second.code == Some("VAL002"));
            is_locked && context.dry_run().0.is_success()
        });
    all.sequence_fault("page-size-sticks", "history-complete")
        .on_history("reuses the last pageSize after a page, then VAL011")
        .when(|request| request.page_size.is_none())
        .answers(|context| {
            if let [.., first, second] = context.recent
                && first.status == 200
                && second.code == Some("VAL011")
            {
                context.request.page_size = first.request.page_size.clone();
            }
            context.serve()
        });
    all.sequence_fault("race", "declare-conflict")
        .on(&[Declare], "lets two declarations at once both succeed")
        .after(|context, answer| {
            let committing = |earlier: &EarlierExchange| {
                earlier.status == 201 && earlier.answered_at > context.request.now
            };
            if answer.has_code("BIZ001") && context.recent.last().is_some_and(committing) {
                context.force_change();
                *answer = context.success();
            } else if answer.is_success() {
                answer.delay = COMMIT_TIME;
            }
        });
}
