//! Runs cases side by side, but those that share a patient one after the other, in order.

use std::collections::{BTreeSet, VecDeque};
use std::num::NonZeroUsize;

use anyhow::Result;
use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;

use super::Session;
use crate::results::CaseResult;
use crate::ssin::Ssin;
use crate::suite::Case;

/// How far past waiting cases the next one is sought. It keeps a long queue linear.
const LOOK_AHEAD: usize = 256;

impl Session {
    /// [`Session::claim`] for the actors of those cases that can run.
    pub async fn claim_for(&self, cases: &[&Case], waiting: impl Fn(&str)) -> Result<()> {
        let runnable = cases.iter().filter(|case| self.skip_reason(case).is_none());
        self.claim(
            runnable.flat_map(|case| &case.actors).map(String::as_str),
            waiting,
        )
        .await
    }

    /// Runs them by their rank. The results are in the order of `cases`; `done` sees each as it ends.
    pub async fn run_all(
        &self,
        cases: &[&Case],
        jobs: NonZeroUsize,
        mut done: impl FnMut(&CaseResult),
    ) -> Vec<CaseResult> {
        let patients: Vec<Vec<&Ssin>> = cases
            .iter()
            .map(|case| self.patients_in(case).into_keys().collect())
            .collect();
        let mut waiting: VecDeque<usize> = (0..cases.len()).collect();
        (waiting.make_contiguous()).sort_by_key(|index| cases[*index].rank);
        let mut busy = BTreeSet::new();
        let mut running = FuturesUnordered::new();
        let mut results = Vec::with_capacity(cases.len());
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
            results.push((index, result));
        }
        results.sort_by_key(|(index, _)| *index);
        results.into_iter().map(|(_, result)| result).collect()
    }
}

/// The first case whose patients are neither in use nor wanted by a case before it.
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
