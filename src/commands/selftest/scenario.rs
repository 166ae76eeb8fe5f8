//! One behaviour of the simulator to run the suite on.

use std::collections::BTreeSet;
use std::time::Duration;

use anyhow::Result;

use crate::consent::connected::ConnectedTarget;
use crate::consent::simulator::{self, Mutant};

/// This is longer than any variant needs. The default would only make the runs on faults slower.
const SETTLING_TIME: Duration = Duration::from_millis(500);

pub(super) type RequirementIds = BTreeSet<String>;

/// One behaviour of the simulator to run the suite on.
#[derive(Clone, Copy)]
pub struct Scenario {
    /// The fault or variant to simulate. With `None`, the simulator behaves as the cookbook says.
    pub mutant: Option<&'static Mutant>,
    /// Whether the mandator's history is at the cap. Judging such a history takes longer than all
    /// the rest of a run.
    pub has_long_history: bool,
}

impl Scenario {
    /// Starts a simulator with this behaviour.
    pub(super) async fn connect(self) -> Result<ConnectedTarget> {
        connect(self.mutant.into_iter().collect(), self.has_long_history).await
    }
}

/// Starts a simulator with these mutants, of which each wraps those after it.
pub(super) async fn connect(
    mutants: Vec<&'static Mutant>,
    has_long_history: bool,
) -> Result<ConnectedTarget> {
    let shortening = if has_long_history {
        &[]
    } else {
        simulator::without_long_history()
    };
    let options = simulator::Options {
        mutants: shortening.iter().chain(mutants).collect(),
        ..Default::default()
    };
    let mut connected = ConnectedTarget::to_simulator(options).await?;
    connected.target.settling_time = SETTLING_TIME;
    Ok(connected)
}
