//! Sums up the results of all scenarios, and records the score of the suite.

use std::path::Path;

use anyhow::{Context, Result};

use super::ScenarioResult;
use crate::consent::simulator::mutants::MutantKind;
use crate::results::{SelftestScore, Verdict};
use crate::suite::{RecordedScore, SCORE_FILE, Suite};

/// How much a fault adds to what the user must read, compared with a run on the simulator without
/// it.
pub struct ReportCost {
    pub median_deviations: usize,
    pub median_extra_lines: usize,
    pub most_extra_lines: usize,
    /// The mean number of requirements that become unverified although the fault does not break
    /// them.
    pub mean_unverified: f64,
}

fn faults(results: &[ScenarioResult]) -> impl Iterator<Item = &ScenarioResult> {
    let is_fault = |result: &&ScenarioResult| result.kind() == MutantKind::Fault;
    results.iter().filter(is_fault)
}

/// Counts the faults that were caught and blamed rightly, and the variants that passed.
pub fn score(results: &[ScenarioResult]) -> SelftestScore {
    let is_variant = |result: &&ScenarioResult| result.kind() == MutantKind::Variant;
    let is_right = |result: &&ScenarioResult| result.is_judged_rightly();
    let caught = faults(results).filter(|result| result.verdict == Verdict::Failed);
    SelftestScore {
        faults: faults(results).count(),
        faults_caught: caught.count(),
        faults_blamed_rightly: Some(faults(results).filter(is_right).count()),
        variants: results.iter().filter(is_variant).count(),
        variants_passed: results.iter().filter(is_variant).filter(is_right).count(),
    }
}

/// Compares the runs on faults with `baselines`, which come from [`super::run_baselines`]. Returns
/// `None` if no fault was run.
pub fn cost(results: &[ScenarioResult], baselines: &[ScenarioResult; 2]) -> Option<ReportCost> {
    let sorted = |figure: &dyn Fn(&ScenarioResult) -> usize| {
        let mut figures: Vec<_> = faults(results).map(figure).collect();
        figures.sort_unstable();
        figures
    };
    let baseline_of = |result: &ScenarioResult| &baselines[usize::from(!result.has_long_history)];
    let deviations = sorted(&|result| result.deviations);
    let lines = sorted(&|result| result.lines.saturating_sub(baseline_of(result).lines));
    let unverified = sorted(&|result| {
        let breaks = result.mutant.map_or(&[][..], |mutant| &mutant.breaks);
        let lost = baseline_of(result).verified.difference(&result.verified);
        lost.filter(|id| !breaks.contains(&id.as_str())).count()
    });
    Some(ReportCost {
        median_deviations: *deviations.get(deviations.len() / 2)?,
        median_extra_lines: *lines.get(lines.len() / 2)?,
        most_extra_lines: *lines.last()?,
        mean_unverified: unverified.iter().sum::<usize>() as f64 / unverified.len() as f64,
    })
}

/// Returns the names of the cases that failed on no fault.
pub fn cases_without_catch<'a>(results: &[ScenarioResult], suite: &'a Suite) -> Vec<&'a String> {
    let mut names: Vec<_> = suite.cases.iter().map(|case| &case.name).collect();
    for result in results {
        if result.kind() != MutantKind::Variant {
            names.retain(|name| !result.failed_cases.contains(name));
        }
    }
    names
}

/// Saves the score in the suite's folder, where reports and the dossier find it.
pub fn record_score(score: SelftestScore, suite: &Suite, folder: &Path) -> Result<()> {
    let path = folder.join(SCORE_FILE);
    let recorded = serde_json::to_string_pretty(&RecordedScore::new(suite, score))? + "\n";
    std::fs::write(&path, recorded).with_context(|| format!("cannot write {}", path.display()))
}
