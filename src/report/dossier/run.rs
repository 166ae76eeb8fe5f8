//! One saved run of a dossier, which is a test run or a measurement.

use std::path::{Path, PathBuf};

use anyhow::Result;
use jiff::Timestamp;

use super::DossierFile;
use crate::report::document::Cell;
use crate::report::perf::sections as performance;
use crate::report::text::wording;
use crate::results::{
    CaseResult, Evidence, Outcome, PERF_FILE, Partner, Perf, Place, RESULTS_FILE, Results,
    SavedRun, Standing, StepResult, TargetInfo, Verdict, VerdictReason,
};

/// The kind of run that a piece of evidence comes from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Source {
    Tests(Evidence),
    Perf,
}

/// A run, with the facts that test runs and measurements have in common.
pub struct Run {
    /// The run's position in the timeline, counted from 1.
    pub number: usize,
    pub source: Source,
    pub started_at: Timestamp,
    pub finished_at: Timestamp,
    pub target: TargetInfo,
    pub partner: Option<Partner>,
    pub reasons: Vec<VerdictReason>,
    /// The phrase that says how much the run covered, such as "3 of 4 requirements verified".
    pub extent: String,
    /// The bytes of the file as it was saved, with what an earlier release did not mask now masked.
    pub raw: Vec<u8>,
    pub file: PathBuf,
    /// A run has either `results` or `perf`, as its source says.
    pub results: Option<Results>,
    pub perf: Option<Perf>,
}

impl Source {
    /// All sources, from the most to the least important for a reader.
    pub const ALL: [Self; 6] = [
        Self::Tests(Evidence::Client),
        Self::Tests(Evidence::Guided),
        Self::Tests(Evidence::Suite),
        Self::Tests(Evidence::Watch),
        Self::Tests(Evidence::Explore),
        Self::Perf,
    ];

    pub fn label(self) -> &'static str {
        match self {
            Self::Tests(Evidence::Suite) => "Test suite",
            Self::Tests(Evidence::Watch) => "Software's own calls",
            Self::Tests(Evidence::Explore) => "Generated sequences",
            Self::Tests(Evidence::Client) => "Development tests, on the simulator",
            Self::Tests(Evidence::Guided) => "Screens, read by a tester",
            Self::Perf => "Performance",
        }
    }

    pub(super) fn is_staged(self) -> bool {
        matches!(self, Self::Tests(evidence) if evidence.is_staged())
    }
}

impl Run {
    /// Loads the test run and the measurement that a folder may hold.
    pub fn load(folder: &Path) -> Result<Vec<Self>> {
        let (saved, mut runs) = (SavedRun::load(folder)?, Vec::new());
        if let Some((file, results)) = saved.results {
            let results = simplified(results);
            runs.push(Self {
                number: 0,
                source: Source::Tests(results.evidence),
                started_at: results.started_at,
                finished_at: results.finished_at,
                target: results.target.clone(),
                partner: results.partner.clone(),
                reasons: results.verdict_reasons(),
                extent: wording::extent(&results),
                raw: SavedRun::redacted_bytes(&file)?,
                file,
                results: Some(results),
                perf: None,
            });
        }
        if let Some((file, perf)) = saved.perf {
            let perf = simplified_perf(perf);
            runs.push(Self {
                number: 0,
                source: Source::Perf,
                started_at: perf.started_at,
                finished_at: perf.finished_at,
                target: perf.target.clone(),
                partner: perf.partner.clone(),
                reasons: perf.verdict_reasons(),
                extent: performance::extent(&perf),
                raw: SavedRun::redacted_bytes(&file)?,
                file,
                results: None,
                perf: Some(perf),
            });
        }
        Ok(runs)
    }

    pub fn verdict(&self) -> Verdict {
        Verdict::worst_of(&self.reasons)
    }

    pub fn badge(&self) -> Cell {
        Cell::badge(self.verdict().into(), self.verdict().as_str())
    }

    /// Returns whether the run passed and completed its checklist, which `explore` need not do.
    /// Neither need `client`, since software may lack an operation.
    pub fn is_whole_pass(&self) -> bool {
        if let Some(results) = &self.results
            && results.evidence.is_staged()
        {
            let has_gap =
                results.left_out > 0 || results.cases.iter().any(CaseResult::is_passed_over);
            return self.verdict() <= Verdict::Partial && !has_gap;
        }
        let has_open_checklist = |results: &Results| {
            let mut items = results.checklist_standing().into_iter();
            results.evidence != Evidence::Explore
                && items.any(|item| item.standing == Standing::NotVerified)
        };
        self.verdict() == Verdict::Passed && !self.results.as_ref().is_some_and(has_open_checklist)
    }

    /// Returns whether this run tested again everything that failed in `earlier`. For each failed
    /// case it must have run the same case, or else cases that cover the same requirements.
    pub fn retests(&self, earlier: &Self) -> bool {
        let (Some(now), Some(then)) = (&self.results, &earlier.results) else {
            return true;
        };
        let cases = || now.cases.iter();
        let ran = |case: &CaseResult| matches!(case.outcome, Outcome::Passed | Outcome::Failed);
        let is_covered = |id: &String| cases().any(|case| ran(case) && case.covers.contains(id));
        let is_retested = |CaseResult { name, covers, .. }: &CaseResult| {
            let same = cases().find(|case| case.name == *name);
            let is_replaced = || !covers.is_empty() && covers.iter().all(is_covered);
            same.map_or_else(|| now.left_out == 0 && is_replaced(), ran)
        };
        // A `watch` run always counts as a retest, because fixed software may never send the
        // request that failed.
        now.evidence == Evidence::Watch || then.cases_with(Outcome::Failed).all(is_retested)
    }

    pub fn to_file(&self) -> DossierFile {
        let (command, name) = match self.source {
            Source::Tests(evidence) => (evidence.command(), RESULTS_FILE),
            Source::Perf => ("perf", PERF_FILE),
        };
        let path = format!("runs/{:02}-{command}/{name}", self.number);
        (path, self.raw.clone())
    }
}

/// Simplifies a run for the reader at eHealth, by removing what refers to the suite's source and to
/// the partner's configuration. The saved files that the dossier includes are not changed.
fn simplified(mut results: Results) -> Results {
    for case in &mut results.cases {
        case.file = None;
        plain(&mut case.title);
        case.reason.iter_mut().for_each(plain);
        if let Some(actor) = &case.missing_actor {
            let reason = format!("needs a test identity that was not available: {actor}");
            case.reason = Some(reason);
        }
        for entry in &mut case.unproven {
            plain(&mut entry.reason);
        }
        case.steps.iter_mut().for_each(simplify_step);
    }
    results.restore_steps.iter_mut().for_each(simplify_step);
    let remarks = results.stopped.iter_mut().chain(&mut results.unrestored);
    remarks.chain(&mut results.notes).for_each(plain);
    results.judged()
}

fn simplified_perf(mut perf: Perf) -> Perf {
    perf.findings.iter_mut().for_each(simplify_step);
    let remarks = perf.stopped.iter_mut().chain(&mut perf.unrestored);
    remarks.chain(&mut perf.notes).for_each(plain);
    perf.judged()
}

fn simplify_step(step: &mut StepResult) {
    step.curl = None;
    step.used_at = None;
    plain(&mut step.name);
    let doubted = step.doubt.iter_mut().flat_map(|doubt| &mut doubt.findings);
    for finding in step.findings.iter_mut().chain(doubted) {
        finding.location = None;
        plain(&mut finding.message);
        finding.at.take_if(|at| matches!(at, Place::Expression(_)));
    }
}

/// Removes the backticks that mark a name in the terminal.
fn plain(text: &mut String) {
    text.retain(|c| c != '`');
}
