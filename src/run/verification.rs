//! Which of the requirements that a case covers it really got to test.

use std::collections::HashSet;

use crate::expect::Judgement;
use crate::results::{CaseResult, Outcome, Unproven};
use crate::suite::{Call, Step};

#[derive(Default)]
pub struct Verification {
    tested: HashSet<String>,
    /// A test that is tied to no requirement has run. It stands for all that the case covers.
    has_untied_test: bool,
    /// What lawful answers left open, and what a deviation stood in the way of.
    unproven: Vec<Unproven>,
    /// The requirements of the steps that did not run.
    left: HashSet<String>,
    /// One of those may have tested anything, or the case went off its course.
    is_all_left: bool,
}

impl Verification {
    /// `obstacle` is the deviation that explains any check that could not run.
    pub fn add(&mut self, call: &Call, judgement: &mut Judgement, obstacle: Option<&str>) {
        self.has_untied_test |= call.expect.has_untied_tests();
        self.tested.extend(judgement.tested.drain(..));
        self.unproven.append(&mut judgement.unproven);
        let hindered = judgement.hindered.drain(..);
        self.unproven.extend(hindered.map(|id| doubt(id, obstacle)));
    }

    pub fn leave_all(&mut self) {
        self.is_all_left = true;
    }

    pub fn leave_call(&mut self, call: &Call) {
        self.is_all_left |= call.expect.answers.is_some() || call.expect.has_untied_tests();
        self.left.extend(call.tied().map(str::to_owned));
    }

    pub fn leave(&mut self, steps: &[Step]) {
        for call in steps.iter().flat_map(Step::calls) {
            self.leave_call(call);
        }
    }

    /// Fills in `unproven` and `held`. `obstacle` is the first deviation that the case saw.
    pub fn conclude(self, case: &mut CaseResult, obstacle: Option<&str>) {
        for id in &case.covers {
            let stated = self.unproven.iter().find(|it| it.requirement == *id);
            let is_tested = (self.has_untied_test || self.tested.contains(id))
                && !(self.is_all_left || self.left.contains(id));
            match (stated, case.outcome) {
                (Some(stated), _) => case.unproven.push(stated.clone()),
                (_, Outcome::Skipped | Outcome::Error) => {}
                _ if !is_tested => case.unproven.push(doubt(id.clone(), obstacle)),
                (_, Outcome::Failed) if case.reason.is_none() => case.held.push(id.clone()),
                _ => {}
            }
        }
    }
}

fn doubt(id: String, obstacle: Option<&str>) -> Unproven {
    match obstacle {
        Some(deviation) => Unproven::because_of(id, deviation),
        None => Unproven::new(id, "the answers gave its checks no chance to run"),
    }
}
