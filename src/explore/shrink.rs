//! Makes a diverging sequence as short as it can.

use super::calls::{Call, Sequence};
use crate::consent::State;

/// `diverges` runs a sequence and gives the index of the call that diverged, if one did.
/// At most `budget` calls are made. The result ends at its diverging call.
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

/// The sequence without a stretch of its calls, the shortest first. The last call always stays.
/// Then the sequence with one call in its plain form.
fn candidates(sequence: &Sequence) -> Vec<Sequence> {
    let states: Vec<_> = sequence.walk().map(|(state, _)| state).collect();
    let last = sequence.calls.len().saturating_sub(1);
    let without = |from: usize, to: usize| {
        let mut shorter = sequence.clone();
        shorter.calls.drain(from..to);
        // Without its first calls, it starts in the state that they led to.
        if from == 0 {
            shorter.start = states[to];
        }
        shorter
    };
    let stretches = (1..=last)
        .rev()
        .flat_map(|length| (0..=last - length).map(move |from| (from, from + length)));
    let mut candidates: Vec<_> = stretches.map(|(from, to)| without(from, to)).collect();
    candidates.dedup();
    for (index, (state, call)) in sequence.walk().enumerate() {
        if let Some(plain) = plain_form(call, state).filter(|it| *it != call) {
            let mut simpler = sequence.clone();
            simpler.calls[index] = plain;
            candidates.push(simpler);
        }
    }
    candidates
}

/// A plain call diverges more reliably: a race needs luck, and on a page, entries that tie can hide a lost one.
fn plain_form(call: Call, state: State) -> Option<Call> {
    match call {
        Call::History(Some(1..)) => Some(Call::History(None)),
        _ => call.change(state).map(Call::Write),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::consent::Change;
    use crate::explore::calls::Call::{Consult, History, Write};

    fn sequence(start: State, calls: &[Call]) -> Sequence {
        let (actor, calls) = ("citizen", calls.to_vec());
        Sequence {
            actor,
            start,
            calls,
        }
    }

    /// A service that diverges on a consultation, some time after a page of 7 of a revoked consent.
    fn diverges(sequence: &Sequence) -> Option<usize> {
        let trigger = sequence
            .walk()
            .position(|it| it == (State::Revoked, History(Some(7))))?;
        let later = sequence.calls[trigger..]
            .iter()
            .position(|it| *it == Consult)?;
        Some(trigger + later)
    }

    fn long() -> Sequence {
        let (revoke, declare) = (Write(Change::Revoke), Write(Change::Declare));
        let calls = [
            Consult,
            revoke,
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
        let shortest = shrink(long(), 1000, async |it| diverges(it)).await;
        assert_eq!(
            shortest,
            sequence(State::Revoked, &[History(Some(7)), Consult])
        );
    }

    #[tokio::test]
    async fn unusual_calls_become_plain_where_that_still_diverges() {
        let unusual = sequence(State::Revoked, &[Call::Race, History(Some(2))]);
        let needs_both = async |it: &Sequence| (it.calls.len() == 2).then_some(1);
        let plain = shrink(unusual, 1000, needs_both).await;
        assert_eq!(plain.calls, [Write(Change::Declare), History(None)]);
    }

    #[tokio::test]
    async fn it_stops_at_its_budget_with_a_sequence_that_diverges() {
        let mut calls = 0;
        let counting = async |it: &Sequence| {
            calls += it.calls.len();
            diverges(it)
        };
        let result = shrink(long(), 10, counting).await;
        assert!((1..=10).contains(&calls), "{calls}");
        assert!(diverges(&result).is_some());
    }
}
