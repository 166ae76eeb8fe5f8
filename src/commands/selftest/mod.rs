//! Scores a suite on the simulator's mutants, which are its faults and its lawful variants. The
//! suite must catch each fault, blame the right requirement for it, and pass each variant.

mod cross_check;
#[cfg(test)]
mod mixtures;
mod result;
mod score;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, ensure};
use tokio::sync::Semaphore;

pub use result::ScenarioResult;
pub use score::{ReportCost, cases_without_catch, cost, record_score, score};

use crate::consent::connected::ConnectedTarget;
use crate::consent::simulator::Options;
use crate::consent::simulator::mutants::{self, Mutant, MutantKind};
use crate::input;
use crate::suite::{CONTRACT_FILE, Suite};

/// This many scenarios run at once, which keeps the cores busy while cases wait.
const MAX_SIMULATORS: usize = 40;
/// This is longer than any variant needs. The default would only make the runs on faults slower.
const SETTLING_TIME: Duration = Duration::from_millis(500);

type RequirementIds = BTreeSet<String>;

/// One behaviour of the simulator to run the suite on.
#[derive(Clone, Copy)]
struct Scenario {
    /// The fault or variant to simulate. With `None`, the simulator behaves as the cookbook says.
    mutant: Option<&'static Mutant>,
    /// Whether the mandator's history is at the cap. Judging such a history takes longer than all
    /// the rest of a run.
    has_long_history: bool,
}

impl Scenario {
    /// Starts a simulator with this behaviour.
    async fn connect(self) -> Result<ConnectedTarget> {
        connect(self.mutant.into_iter().collect(), self.has_long_history).await
    }
}

/// Starts a simulator with these mutants, of which each wraps those after it.
async fn connect(
    mut mutants: Vec<&'static Mutant>,
    has_long_history: bool,
) -> Result<ConnectedTarget> {
    if !has_long_history {
        mutants.insert(0, mutants::without_long_history());
    }
    let options = Options {
        mutants,
        ..Options::default()
    };
    let mut connected = ConnectedTarget::to_simulator(options).await?;
    connected.target.settling_time = SETTLING_TIME;
    Ok(connected)
}

/// Fails if the suite has no contract. Without one, a run neither names the requirement that a
/// fault breaks nor restores the patients, and the score is about both.
pub fn ensure_contract(suite: &Suite) -> Result<()> {
    ensure!(
        suite.contract.is_some(),
        "the suite has no {CONTRACT_FILE}, so `selftest` cannot score it; move its cases into the \
         copy of the built-in suite that `consent-check init --with-suite` writes"
    );
    Ok(())
}

/// Returns the mutants whose name holds `filter`, with the variants first. Faults that need a
/// particular sequence of calls are included, but do not count in the score, since finding them is
/// the job of `explore`.
pub fn select_mutants(filter: &str) -> Result<Vec<&'static Mutant>> {
    let is_chosen = |mutant: &&Mutant| mutant.name.contains(filter);
    let mut chosen: Vec<_> = mutants::all().filter(is_chosen).collect();
    ensure!(
        !chosen.is_empty(),
        "no fault or variant matches `{filter}`; {}",
        input::suggest(filter, mutants::all().map(|mutant| mutant.name))
    );
    chosen.sort_by_key(|mutant| mutant.kind != MutantKind::Variant);
    Ok(chosen)
}

/// Runs the suite on the simulator without a mutant. The first result is that with the long
/// history, and the second that without.
pub async fn run_baselines(suite: &Arc<Suite>) -> Result<[ScenarioResult; 2]> {
    let baseline = |has_long_history| {
        let scenario = Scenario {
            mutant: None,
            has_long_history,
        };
        ScenarioResult::run(suite.clone(), scenario)
    };
    Ok(tokio::try_join!(baseline(true), baseline(false))?.into())
}

/// Runs the suite on each mutant, and calls `on_result` for each in the order of `mutants`.
/// Without `always_long_history`, only the mutants that need the long history get it.
pub async fn run_mutants(
    suite: &Arc<Suite>,
    mutants: Vec<&'static Mutant>,
    always_long_history: bool,
    on_result: impl Fn(&ScenarioResult),
) -> Result<Vec<ScenarioResult>> {
    let permits = Arc::new(Semaphore::new(MAX_SIMULATORS));
    let mut tasks = Vec::new();
    for mutant in mutants {
        let scenario = Scenario {
            mutant: Some(mutant),
            has_long_history: always_long_history || mutant.needs_long_history,
        };
        let (permits, suite) = (permits.clone(), suite.clone());
        tasks.push(tokio::spawn(async move {
            let _permit = permits.acquire().await?;
            ScenarioResult::run(suite, scenario).await
        }));
    }
    let mut results = Vec::new();
    for task in tasks {
        let result = task.await??;
        on_result(&result);
        results.push(result);
    }
    Ok(results)
}
