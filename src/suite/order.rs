//! Ranks cases by the suite's `order`, so that each case finds the state that the one before it
//! left.

use super::stage::Stage;
use super::{Action, Case, Step};

/// Sets each case's rank to the position of its stage. Cases that match no stage come last. A stage
/// that matches no case is not a mistake, because the user may have removed that case.
pub fn rank(cases: &mut [Case], stages: &[Stage]) {
    for case in cases {
        let by_name = stages.iter().position(|stage| match stage {
            Stage::Named(name) => (case.name.strip_prefix(name.as_str()))
                .is_some_and(|rest| rest.is_empty() || rest.starts_with("::")),
            Stage::Given(_) => false,
        });
        let by_set_up = || {
            let is_used =
                |stage: &Stage| matches!(stage, Stage::Given(name) if uses(&case.given, name));
            stages.iter().position(is_used)
        };
        case.rank = by_name.or_else(by_set_up).unwrap_or(stages.len());
    }
}

fn uses(steps: &[Step], wanted: &str) -> bool {
    steps.iter().any(|step| match &step.action {
        Action::Use { name, steps } => name == wanted || uses(steps, wanted),
        Action::Call(_) | Action::Nothing => false,
    })
}
