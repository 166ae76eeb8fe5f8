//! Runs cases side by side. Cases that share a patient run one after the other, by their rank.

use std::collections::{BTreeSet, VecDeque};
use std::num::NonZeroUsize;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;

use super::Session;
use crate::results::CaseResult;
use crate::results::ssin::Ssin;
use crate::suite::Case;

/// How many waiting cases are searched for one that can start. The limit keeps a long queue linear.
const LOOK_AHEAD: usize = 256;

impl Session {
    /// Runs up to `jobs` cases at once, and calls `done` as each ends. The results are in the order of `cases`.
    pub async fn run_all(
        &self,
        cases: &[&Case],
        jobs: NonZeroUsize,
        mut done: impl FnMut(&CaseResult),
    ) -> Vec<CaseResult> {
        let patients_of = |case: &&Case| self.patients.of_case(case).into_keys().collect();
        let patients: Vec<Vec<&Ssin>> = cases.iter().map(patients_of).collect();
        let mut by_rank: Vec<usize> = (0..cases.len()).collect();
        by_rank.sort_by_key(|index| cases[*index].rank);
        let mut waiting = VecDeque::from(by_rank);
        let mut busy = BTreeSet::new();
        let mut running = FuturesUnordered::new();
        let mut results = vec![None; cases.len()];
        loop {
            while running.len() < jobs.get()
                && let Some(index) = take_next(&mut waiting, &patients, &busy)
            {
                busy.extend(&patients[index]);
                running.push(async move { (index, self.run_case(cases[index]).await) });
            }
            let Some((index, result)) = running.next().await else {
                break;
            };
            busy.retain(|ssin| !patients[index].contains(ssin));
            done(&result);
            results[index] = Some(result);
        }
        results.into_iter().flatten().collect()
    }
}

/// Takes the first case whose patients are neither in use nor wanted by a case before it.
fn take_next(
    waiting: &mut VecDeque<usize>,
    patients: &[Vec<&Ssin>],
    busy: &BTreeSet<&Ssin>,
) -> Option<usize> {
    let mut taken = busy.clone();
    let is_free = |index: &usize| {
        let wanted = &patients[*index];
        let is_free = wanted.iter().all(|ssin| !taken.contains(ssin));
        taken.extend(wanted);
        is_free
    };
    let position = waiting.iter().take(LOOK_AHEAD).position(is_free)?;
    waiting.remove(position)
}
