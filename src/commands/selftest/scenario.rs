//! Starts the simulator in the behaviour that the suite is to run on.

use std::collections::BTreeSet;
use std::time::Duration;

use anyhow::Result;

use crate::consent::connected::ConnectedTarget;
use crate::consent::simulator::Options;
use crate::consent::simulator::mutants::{Mutant, without_long_history};

/// This is longer than any variant needs. The default would only make the runs on faults slower.
const SETTLING_TIME: Duration = Duration::from_millis(500);

pub type RequirementIds = BTreeSet<String>;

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
    pub async fn connect(self) -> Result<ConnectedTarget> {
        connect(self.mutant.into_iter().collect(), self.has_long_history).await
    }
}

/// Starts a simulator with these mutants, of which each wraps those after it.
pub async fn connect(
    mut mutants: Vec<&'static Mutant>,
    has_long_history: bool,
) -> Result<ConnectedTarget> {
    if !has_long_history {
        mutants.insert(0, without_long_history());
    }
    let options = Options {
        mutants,
        ..Options::default()
    };
    let mut connected = ConnectedTarget::to_simulator(options).await?;
    connected.target.settling_time = SETTLING_TIME;
    Ok(connected)
}
