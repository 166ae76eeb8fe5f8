//! Estimates from the cases what a run will ask of its target, before anything is sent.

use std::collections::BTreeSet;

use super::Session;
use crate::suite::{Action, Call, Case, Step};

/// The requests that it takes to note one patient's state, and to check it at the end.
const RESTORE_REQUESTS: f64 = 4.0;

#[derive(Default)]
struct Estimate {
    requests: f64,
    /// The number of writes that should succeed. Each of them stays in a patient's history.
    changes: f64,
    seconds: f64,
}

impl Session {
    /// Says what the cases will cost. Returns `None` if they only read, or if the target has no
    /// rate limit, which is only so on loopback.
    pub fn forecast(&self, cases: &[&Case]) -> Option<String> {
        let rate = self.target.rate?;
        let (mut estimate, mut restored, mut writes) =
            (Estimate::default(), BTreeSet::new(), false);
        for case in self.runnable(cases) {
            // Cases run in an order that leaves their conditional set-up little to do.
            estimate.add(&case.given, 1.0, 0.0);
            estimate.add(&case.steps, 1.0, 0.5);
            estimate.add(&case.finally, 1.0, 0.5);
            let used = self.patients.of_case(case).into_keys();
            restored.extend(used.filter(|ssin| case.writes && self.is_restorable(ssin)));
            writes |= case.writes;
        }
        estimate.requests += RESTORE_REQUESTS * restored.len() as f64;
        estimate.seconds += estimate.requests / rate;
        let counted = |figure: f64, noun| crate::results::counted(figure.ceil() as u64, noun);
        writes.then(|| format!(
            "This run will send about {}, make about {} that will stay in a history, and take about {}.",
            counted(estimate.requests, "request"),
            counted(estimate.changes, "change"),
            counted(estimate.seconds, "second")
        ))
    }
}

impl Estimate {
    /// `share` is how likely the steps are to run, and `chance` how likely a condition is to hold.
    fn add(&mut self, steps: &[Step], share: f64, chance: f64) {
        for step in steps {
            let share = share * if step.is_conditional { chance } else { 1.0 };
            if let Some(wait) = &step.file.wait {
                self.seconds += share * wait.as_secs_f64();
            }
            match &step.action {
                Action::Call(call) => {
                    self.requests += share * step.calls().len() as f64;
                    self.changes += if is_change(call) { share } else { 0.0 };
                }
                Action::Use { steps, .. } => self.add(steps, share, chance),
                Action::Nothing => {}
            }
        }
    }
}

fn is_change(call: &Call) -> bool {
    let statuses = &call.expect.statuses;
    !call.method.is_safe()
        && !statuses.is_empty()
        && statuses.iter().all(|status| status.class() == 2)
}
