//! Loads the runs of a dossier, picks the deciding run of each source, and combines their verdicts.

use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use jiff::Timestamp;

use super::simplify;
use crate::report::sections::performance;
use crate::report::software::{self, Software};
use crate::report::wording;
use crate::results::{
    CaseResult, Evidence, Outcome, PERF_FILE, Partner, Perf, RESULTS_FILE, Results, SavedRun,
    Standing, TargetInfo, Verdict, VerdictReason, counted,
};

/// The kind of run that a piece of evidence comes from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum EvidenceSource {
    Tests(Evidence),
    Perf,
}

/// The loaded content of a run's `results.json` or `perf.json`.
pub enum RunData {
    Tests(Box<Results>),
    Perf(Box<Perf>),
}

/// One saved run, with the facts that test runs and measurements have in common.
pub struct DossierRun {
    /// The run's position in the timeline, counted from 1.
    pub number: usize,
    pub source: EvidenceSource,
    pub started_at: Timestamp,
    pub finished_at: Timestamp,
    pub target: TargetInfo,
    pub partner: Option<Partner>,
    pub reasons: Vec<VerdictReason>,
    /// The phrase that says how much the run covered, such as "3 of 4 requirements verified".
    pub extent: String,
    pub data: RunData,
    /// The bytes of the file as it was saved, with what an earlier release did not mask now masked.
    pub raw: Vec<u8>,
    file: PathBuf,
}

/// All the runs of a dossier, oldest first. There is at least one, and all have the same target.
pub struct DossierRuns {
    older: Vec<DossierRun>,
    newest: DossierRun,
}

impl EvidenceSource {
    /// All sources, from the most to the least important for a reader.
    pub const ALL: [Self; 4] = [
        Self::Tests(Evidence::Suite),
        Self::Tests(Evidence::Watch),
        Self::Tests(Evidence::Explore),
        Self::Perf,
    ];

    pub fn label(self) -> &'static str {
        match self {
            Self::Tests(Evidence::Suite) => "Test suite",
            Self::Tests(Evidence::Watch) => "Partner's software",
            Self::Tests(Evidence::Explore) => "Generated sequences",
            Self::Perf => "Performance",
        }
    }

    pub fn command(self) -> &'static str {
        match self {
            Self::Tests(evidence) => evidence.command(),
            Self::Perf => "perf",
        }
    }
}

impl DossierRun {
    fn new(file: PathBuf, data: RunData) -> anyhow::Result<Self> {
        let (source, period, target, partner, reasons, extent) = match &data {
            RunData::Tests(it) => {
                let (period, source) = (
                    (it.started_at, it.finished_at),
                    EvidenceSource::Tests(it.evidence),
                );
                (
                    source,
                    period,
                    &it.target,
                    &it.partner,
                    it.verdict_reasons(),
                    wording::extent(it),
                )
            }
            RunData::Perf(it) => {
                let period = (it.started_at, it.finished_at);
                (
                    EvidenceSource::Perf,
                    period,
                    &it.target,
                    &it.partner,
                    it.verdict_reasons(),
                    performance::extent(it),
                )
            }
        };
        Ok(Self {
            number: 0,
            source,
            started_at: period.0,
            finished_at: period.1,
            target: target.clone(),
            partner: partner.clone(),
            reasons,
            extent,
            raw: SavedRun::redacted_bytes(&file)?,
            data,
            file,
        })
    }

    fn load(folder: &Path) -> anyhow::Result<Vec<Self>> {
        let SavedRun { results, perf } = SavedRun::load(folder)?;
        let results =
            results.map(|(file, it)| Self::new(file, RunData::Tests(simplify::results(it).into())));
        let perf = perf.map(|(file, it)| Self::new(file, RunData::Perf(simplify::perf(it).into())));
        results.into_iter().chain(perf).collect()
    }

    pub fn verdict(&self) -> Verdict {
        Verdict::worst_of(&self.reasons)
    }

    fn is_whole_pass(&self) -> bool {
        self.verdict() == Verdict::Passed && !self.results().is_some_and(has_open_checklist)
    }

    /// Returns whether this run tested again everything that failed in `earlier`. For each failed
    /// case it must have run the same case, or else cases that cover the same requirements.
    fn retests(&self, earlier: &Self) -> bool {
        // A `watch` run always counts as a retest, because fixed software may never send the
        // request that failed.
        let now = self.results().filter(|it| it.evidence != Evidence::Watch);
        let (Some(now), Some(then)) = (now, earlier.results()) else {
            return true;
        };
        let ran = |case: &&CaseResult| matches!(case.outcome, Outcome::Passed | Outcome::Failed);
        let is_retested =
            |failed: &CaseResult| match now.cases.iter().find(|it| it.name == failed.name) {
                Some(same) => ran(&same),
                None => {
                    let is_covered = |id| {
                        now.cases
                            .iter()
                            .filter(ran)
                            .any(|it| it.covers.contains(id))
                    };
                    now.left_out == 0
                        && !failed.covers.is_empty()
                        && failed.covers.iter().all(is_covered)
                }
            };
        let mut failed = then.cases.iter().filter(|it| it.outcome == Outcome::Failed);
        failed.all(is_retested)
    }

    pub fn results(&self) -> Option<&Results> {
        match &self.data {
            RunData::Tests(results) => Some(results),
            RunData::Perf(_) => None,
        }
    }

    pub fn path_in_dossier(&self) -> String {
        let name = if self.source == EvidenceSource::Perf {
            PERF_FILE
        } else {
            RESULTS_FILE
        };
        format!("runs/{:02}-{}/{name}", self.number, self.source.command())
    }
}

impl DossierRuns {
    pub fn load(folders: &[PathBuf]) -> anyhow::Result<Self> {
        let mut runs: Vec<DossierRun> = Vec::new();
        for folder in folders {
            for run in DossierRun::load(folder)? {
                if let Some(first) = runs.first().filter(|it| !it.target.is_same_as(&run.target)) {
                    bail!(
                        "the runs are on different targets: {}, but {}; make a dossier for each target",
                        describe_target(first),
                        describe_target(&run)
                    );
                }
                if runs.iter().all(|known| known.raw != run.raw) {
                    runs.push(run);
                }
            }
        }
        // If two runs started at the same time, the one with the worse verdict counts as the newer.
        runs.sort_by_key(|run| (run.started_at, run.verdict()));
        for (run, number) in runs.iter_mut().zip(1..) {
            run.number = number;
        }
        let newest = runs.pop().context("name at least one run's folder")?;
        Ok(Self {
            older: runs,
            newest,
        })
    }

    pub fn all(&self) -> impl DoubleEndedIterator<Item = &DossierRun> {
        self.older.iter().chain([&self.newest])
    }

    /// Returns the run that decides the verdict for `source`. That is the newest failure which no
    /// later run tested again, or else the newest complete pass, or else the newest run.
    pub fn deciding(&self, source: EvidenceSource) -> Option<&DossierRun> {
        let runs = || self.all().filter(|run| run.source == source);
        let (mut failures, mut pass) = (Vec::<&DossierRun>::new(), None);
        for run in runs() {
            let has_failed = run.verdict() == Verdict::Failed;
            if has_failed || run.is_whole_pass() {
                failures.retain(|earlier| !run.retests(earlier));
            }
            failures.extend(has_failed.then_some(run));
            pass = run.is_whole_pass().then_some(run).or(pass);
        }
        failures.pop().or(pass).or_else(|| runs().next_back())
    }

    pub fn deciding_runs(&self) -> impl Iterator<Item = &DossierRun> {
        EvidenceSource::ALL
            .into_iter()
            .filter_map(|source| self.deciding(source))
    }

    pub fn deciding_results(&self) -> Vec<&Results> {
        self.deciding_runs()
            .filter_map(DossierRun::results)
            .collect()
    }

    pub fn results(&self, evidence: Evidence) -> Option<&Results> {
        self.deciding(EvidenceSource::Tests(evidence))?.results()
    }

    pub fn perf(&self) -> Option<&Perf> {
        match &self.deciding(EvidenceSource::Perf)?.data {
            RunData::Perf(perf) => Some(perf),
            RunData::Tests(_) => None,
        }
    }

    /// Returns the deciding run of the most important source.
    pub fn main_run(&self) -> &DossierRun {
        self.deciding_runs().next().unwrap_or(&self.newest)
    }

    pub fn partner(&self) -> Option<&Partner> {
        let mut runs = self.deciding_runs().chain(self.all().rev());
        runs.find_map(|run| run.partner.as_ref())
    }

    pub fn software(&self) -> Software<'_> {
        let watched = self.results(Evidence::Watch);
        Software::new(self.partner(), watched)
    }

    /// Returns whether `watch` saw a request that consent-check did not send itself.
    pub fn has_tested_software(&self) -> bool {
        self.results(Evidence::Watch)
            .is_some_and(software::has_foreign_requests)
    }

    /// Returns the line beside the verdict. Unless the whole suite ran, it starts with what was not
    /// tested.
    pub fn headline(&self) -> String {
        let main_run = self.main_run();
        let extent = format!("{}: {}", main_run.source.label(), main_run.extent);
        let service = match self.results(Evidence::Suite).map(|suite| suite.left_out) {
            Some(0) => return extent,
            Some(left_out) => format!("{} of the suite", counted(left_out, "case")),
            None => "the service's requirements".to_owned(),
        };
        let mut untested = vec![service];
        if !self.has_tested_software() {
            untested.push("the partner's software".to_owned());
        }
        if self.perf().is_none() {
            untested.push("performance".to_owned());
        }
        format!("Not tested: {}. {extent}", untested.join(", "))
    }

    /// Returns the verdict reasons of every deciding run, so that one source's pass never hides
    /// another's failure.
    pub fn verdict_reasons(&self) -> Vec<VerdictReason> {
        let mut reasons = Vec::new();
        for run in self.deciding_runs() {
            let label = run.source.label();
            let own = run.reasons.iter();
            reasons.extend(own.map(|it| it.verdict.because(format!("{label}: {}", it.reason))));
            if run.verdict() == Verdict::Passed && !run.is_whole_pass() {
                let reason = format!("{label}: the checklist was not completed.");
                reasons.push(Verdict::Incomplete.because(reason));
            }
        }
        if self.results(Evidence::Suite).is_none() {
            let reason = match self.results(Evidence::Watch) {
                Some(_) => Verdict::Partial.because(
                    "The test suite was not run, so no requirement on the service was verified.",
                ),
                None => Verdict::Incomplete
                    .because("Neither the test suite nor the partner's software was run."),
            };
            reasons.insert(0, reason);
        }
        reasons.sort_by_key(|it| std::cmp::Reverse(it.verdict));
        reasons
    }
}

fn has_open_checklist(results: &Results) -> bool {
    let items = results.checklist_standing();
    results.evidence != Evidence::Explore
        && items.iter().any(|it| it.standing == Standing::NotVerified)
}

fn describe_target(run: &DossierRun) -> String {
    let (target, file) = (&run.target, run.file.display());
    format!(
        "{file} on {} ({})",
        target.base_url,
        wording::environment(target)
    )
}
