//! Shrinks a sequence that shows a deviation to the shortest one that still shows it.

use super::sequence::{PlannedCall, Sequence};
use crate::consent::model::State;

/// Returns the shortest diverging sequence that it finds with at most `budget` calls. The sequence
/// ends at its diverging call.
///
/// `diverges` runs a sequence, and returns the index of the call that diverged, if one did.
pub async fn shrink(
    mut shortest: Sequence,
    mut budget: usize,
    mut diverges: impl AsyncFnMut(&Sequence) -> Option<usize>,
) -> Sequence {
    'shorter: loop {
        for mut candidate in candidates(&shortest) {
            let Some(left) = budget.checked_sub(candidate.calls.len()) else {
                return shortest;
            };
            budget = left;
            if let Some(index) = diverges(&candidate).await {
                candidate.calls.truncate(index + 1);
                shortest = candidate;
                continue 'shorter;
            }
        }
        return shortest;
    }
}

/// Returns the simpler sequences to try, in order. First come those that lack a stretch of calls,
/// the shortest first; the last call is never removed. Then come those with one call replaced by
/// its plain form.
fn candidates(sequence: &Sequence) -> Vec<Sequence> {
    let calls: Vec<_> = sequence.calls_with_states().collect();
    let mut candidates = Vec::new();
    for length in (1..calls.len()).rev() {
        for from in 0..calls.len() - length {
            let mut shorter = sequence.clone();
            shorter.calls.drain(from..from + length);
            // A sequence that loses its first calls starts in the state that those calls led to.
            if from == 0 {
                (shorter.start, _) = calls[length];
            }
            candidates.push(shorter);
        }
    }
    candidates.dedup();
    for (index, (state, call)) in calls.into_iter().enumerate() {
        if let Some(plain) = plain_form(call, state).filter(|plain| plain != call) {
            let mut simpler = sequence.clone();
            simpler.calls[index] = plain;
            candidates.push(simpler);
        }
    }
    candidates
}

/// Returns the ordinary call with the same effect, which shows a deviation more reliably. A race
/// depends on timing, and on a page of the history, entries with the same time can hide a lost
/// entry.
fn plain_form(call: &PlannedCall, state: State) -> Option<PlannedCall> {
    match call {
        PlannedCall::History(Some(_)) => Some(PlannedCall::History(None)),
        _ => call.change(state).map(PlannedCall::Write),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::commands::explore::sequence::PlannedCall::{Consult, History, Write};
    use crate::consent::model::Change;

    fn sequence(start: State, calls: &[PlannedCall]) -> Sequence {
        let (actor, calls) = ("citizen", calls.to_vec());
        Sequence {
            actor,
            start,
            calls,
        }
    }

    /// Stands for a service that diverges on any consultation after a page of 7 was read of a
    /// revoked consent.
    fn diverges(sequence: &Sequence) -> Option<usize> {
        let trigger = sequence
            .calls_with_states()
            .position(|call| call == (State::Revoked, &History(Some(7))))?;
        let later = sequence.calls[trigger..]
            .iter()
            .position(|call| *call == Consult)?;
        Some(trigger + later)
    }

    fn long() -> Sequence {
        let (revoke, declare) = (Write(Change::Revoke), Write(Change::Declare));
        let calls = [
            Consult,
            revoke.clone(),
            History(None),
            History(Some(7)),
            declare,
            revoke,
            History(None),
            Consult,
        ];
        sequence(State::Given, &calls)
    }

    #[tokio::test]
    async fn only_the_calls_that_matter_remain() {
        let shortest = shrink(long(), 1000, async |candidate| diverges(candidate)).await;
        assert_eq!(
            shortest,
            sequence(State::Revoked, &[History(Some(7)), Consult])
        );
    }

    #[tokio::test]
    async fn unusual_calls_become_plain_where_that_still_diverges() {
        let unusual = sequence(State::Revoked, &[PlannedCall::Race, History(Some(2))]);
        let needs_both = async |candidate: &Sequence| (candidate.calls.len() == 2).then_some(1);
        let plain = shrink(unusual, 1000, needs_both).await;
        assert_eq!(plain.calls, [Write(Change::Declare), History(None)]);
    }

    #[tokio::test]
    async fn it_stops_at_its_budget_with_a_sequence_that_diverges() {
        let mut calls = 0;
        let counting = async |candidate: &Sequence| {
            calls += candidate.calls.len();
            diverges(candidate)
        };
        let result = shrink(long(), 10, counting).await;
        assert!((1..=10).contains(&calls), "{calls}");
        assert!(diverges(&result).is_some());
    }
}
