//! Tracks which of the requirements that a case covers it really got to test.

use std::collections::HashSet;

use crate::results::{CaseResult, Outcome, UnprovenRequirement};
use crate::suite::expect::Judgement;
use crate::suite::{Call, Step};

#[derive(Clone, Default)]
pub struct TestedRequirements {
    tested: HashSet<String>,
    /// A check that names no requirement has run. Such a check counts for all that the case covers.
    has_general_check: bool,
    /// The requirements that a lawful response left open, or whose checks a deviation blocked.
    unproven: Vec<UnprovenRequirement>,
    /// The requirements of the steps that did not run.
    skipped: HashSet<String>,
    /// No requirement counts as tested: a step that did not run could have tested any, or the patient was in the wrong state.
    is_all_skipped: bool,
}

impl TestedRequirements {
    /// Adds what one response tested. `cause` is the id of the deviation that explains any blocked check.
    pub fn add(&mut self, call: &Call, judgement: &mut Judgement, cause: Option<&str>) {
        self.has_general_check |= call.expect.has_tests_without_requirement();
        self.tested.extend(judgement.tested.drain(..));
        self.unproven.append(&mut judgement.unproven);
        let blocked = judgement.blocked.drain(..);
        self.unproven.extend(blocked.map(|id| untested(id, cause)));
    }

    pub fn skip_all(&mut self) {
        self.is_all_skipped = true;
    }

    pub fn skip_call(&mut self, call: &Call) {
        self.is_all_skipped |=
            call.expect.answers.is_some() || call.expect.has_tests_without_requirement();
        self.skipped
            .extend(call.named_requirements().map(str::to_owned));
    }

    pub fn skip_steps(&mut self, steps: &[Step]) {
        for call in steps.iter().flat_map(Step::calls) {
            self.skip_call(call);
        }
    }

    /// Fills in the case's `unproven` and `held`. `cause` is the id of the first deviation that the case met.
    pub fn fill_in(self, case: &mut CaseResult, cause: Option<&str>) {
        for id in &case.covers {
            let stated = self
                .unproven
                .iter()
                .find(|unproven| unproven.requirement == *id);
            let is_tested = (self.has_general_check || self.tested.contains(id))
                && !(self.is_all_skipped || self.skipped.contains(id));
            match (stated, case.outcome) {
                (Some(stated), _) => case.unproven.push(stated.clone()),
                (_, Outcome::Skipped | Outcome::Error) => {}
                _ if !is_tested => case.unproven.push(untested(id.clone(), cause)),
                (_, Outcome::Failed) if case.reason.is_none() => case.held.push(id.clone()),
                _ => {}
            }
        }
    }
}

fn untested(requirement: String, cause: Option<&str>) -> UnprovenRequirement {
    match cause {
        Some(deviation) => UnprovenRequirement::because_of(requirement, deviation),
        None => {
            UnprovenRequirement::new(requirement, "the answers gave its checks no chance to run")
        }
    }
}
