//! Keeps examples of troubled calls, for a command that may make any number of calls.

use indexmap::IndexMap;

use super::{CallKind, Doubt, Suspect, Trouble};
use crate::results::{Finding, FindingKey, StepResult};

/// This many calls with the same findings are kept. The record counts them all.
const MOST_ALIKE: usize = 20;
/// A finding may quote the answer, so the number of different ones needs a limit too.
const MOST_KINDS: usize = 200;

#[derive(Default)]
pub struct TroubleSamples(IndexMap<(String, String, Vec<FindingKey>), Vec<StepResult>>);

impl TroubleSamples {
    /// Keeps the step, with its findings in doubt. Returns whether it is the first of its kind.
    pub fn add(&mut self, call: CallKind, trouble: Trouble, mut step: StepResult) -> bool {
        let findings = std::mem::take(&mut step.findings);
        let keys = findings.iter().map(Finding::key).collect();
        let key = (call.operation.clone(), call.answer.clone(), keys);
        if self.0.len() == MOST_KINDS && !self.0.contains_key(&key) {
            return false;
        }
        let alike = self.0.entry(key).or_default();
        if alike.len() < MOST_ALIKE {
            let suspect = Suspect::Trouble { call, trouble };
            step.doubt = Some(Box::new(Doubt::new(suspect, findings)));
            alike.push(step);
        }
        alike.len() == 1
    }

    /// Returns the steps. `is_retested` says that other calls have tested what these should have.
    pub fn steps(&self, is_retested: bool) -> impl Iterator<Item = StepResult> {
        self.0.values().flatten().cloned().map(move |mut step| {
            if let Some(doubt) = &mut step.doubt {
                doubt.is_retested = is_retested;
            }
            step
        })
    }
}
