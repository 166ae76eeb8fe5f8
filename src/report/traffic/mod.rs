//! What the exchanges of a run show: which software sent them, and which operations they call.

#[cfg(feature = "cli")]
pub mod operations;
pub mod software;

use std::collections::HashSet;

use crate::results::{CaseResult, Exchange, Results, StepResult};

/// Returns each exchange of the run's cases once, although `watch` stores an exchange under every
/// rule that it concerns.
pub fn exchanges(results: &Results) -> Vec<(&CaseResult, &StepResult, &Exchange)> {
    let (mut all, mut known) = (Vec::new(), HashSet::new());
    for case in &results.cases {
        for step in &case.steps {
            for exchange in &step.exchanges {
                let request = (&exchange.request.method, &exchange.request.url);
                if known.insert((exchange.started_at, exchange.duration_ms.to_bits(), request)) {
                    all.push((case, step, exchange));
                }
            }
        }
    }
    all
}
