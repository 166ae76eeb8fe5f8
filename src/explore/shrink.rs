//! Makes a diverging sequence as short as it can.

use super::calls::{Call, Sequence};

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
/// Then the sequence with a plain write in place of an unusual one.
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
        if let Some(plain) = call.change(state).map(Call::Write).filter(|it| *it != call) {
            let mut simpler = sequence.clone();
            simpler.calls[index] = plain;
            candidates.push(simpler);
        }
    }
    candidates
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::consent::{Change, State};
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
