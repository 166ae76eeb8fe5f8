//! Sums up the results of all scenarios, and records the score baseline_of the suite.

use std::path::Path;

use anyhow::{Context, Result};

use super::ScenarioResult;
use crate::consent::simulator::{Mutant, MutantKind};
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
    results
        .iter()
        .filter(|it| matches!(it.kind(), MutantKind::Fault { .. }))
}

/// Counts the faults that were caught and blamed rightly, and the variants that passed.
pub fn score(results: &[ScenarioResult], suite: &Suite) -> SelftestScore {
    let variants = || results.iter().filter(|it| it.kind() == MutantKind::Variant);
    let rightly = faults(results).filter(|it| it.is_judged_rightly(suite));
    SelftestScore {
        faults: faults(results).count(),
        faults_caught: faults(results)
            .filter(|it| it.verdict == Verdict::Failed)
            .count(),
        faults_blamed_rightly: suite.contract.is_some().then(|| rightly.count()),
        variants: variants().count(),
        variants_passed: variants().filter(|it| it.is_judged_rightly(suite)).count(),
    }
}

/// Compares the runs on faults with `baselines`, which come from [`super::run_baselines`]. Returns
/// `None` if no fault was run.
pub fn cost(results: &[ScenarioResult], baselines: &[ScenarioResult; 2]) -> Option<ReportCost> {
    let sorted = |figure: &dyn Fn(&ScenarioResult) -> usize| {
        let mut figures = Vec::from_iter(faults(results).map(figure));
        figures.sort_unstable();
        figures
    };
    let baseline_of = |result: &ScenarioResult| &baselines[usize::from(!result.has_long_history)];
    let deviations = sorted(&|it| it.deviations);
    let lines = sorted(&|it| it.lines.saturating_sub(baseline_of(it).lines));
    let unverified = sorted(&|result| {
        let breaks = result.mutant.map(Mutant::breaks).unwrap_or_default();
        let lost = baseline_of(result).verified.difference(&result.verified);
        lost.filter(|it| !breaks.contains(&it.as_str())).count()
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
    let faults = || results.iter().filter(|it| it.kind() != MutantKind::Variant);
    let names = suite.cases.iter().map(|case| &case.name);
    names
        .filter(|name| !faults().any(|it| it.failed_cases.contains(name)))
        .collect()
}

/// Saves the score in the suite's folder, where reports and the dossier find it.
pub fn record_score(score: SelftestScore, suite: &Suite, folder: &Path) -> Result<()> {
    let path = folder.join(SCORE_FILE);
    let recorded = serde_json::to_string_pretty(&RecordedScore::new(suite, score))? + "\n";
    std::fs::write(&path, recorded).with_context(|| format!("cannot write {}", path.display()))
}
