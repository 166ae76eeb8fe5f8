//! The runs of a dossier, which of them decide, and what they come to together.

use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use jiff::Timestamp;

use super::reader;
use crate::report::sections::performance;
use crate::report::wording;
use crate::results::{
    CaseResult, Evidence, Outcome, PERF_FILE, Partner, Perf, RESULTS_FILE, Results, SavedRun,
    Standing, TargetInfo, Verdict, VerdictReason,
};

/// Where evidence comes from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Source {
    Tests(Evidence),
    Perf,
}

pub enum Record {
    Tests(Box<Results>),
    Perf(Box<Perf>),
}

pub struct Run {
    /// Its place in the timeline, from 1.
    pub number: usize,
    pub source: Source,
    pub started_at: Timestamp,
    pub finished_at: Timestamp,
    pub target: TargetInfo,
    pub partner: Option<Partner>,
    pub objections: Vec<VerdictReason>,
    pub extent: String,
    pub record: Record,
    /// The file as it was saved.
    pub raw: Vec<u8>,
    file: PathBuf,
}

/// Oldest first, and all on one target.
pub struct Runs {
    older: Vec<Run>,
    newest: Run,
}

impl Source {
    /// In the order of their weight with a reader.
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

impl Run {
    fn new(file: PathBuf, record: Record) -> anyhow::Result<Self> {
        let (source, period, target, partner, objections, extent) = match &record {
            Record::Tests(it) => {
                let (period, source) =
                    ((it.started_at, it.finished_at), Source::Tests(it.evidence));
                (
                    source,
                    period,
                    &it.target,
                    &it.partner,
                    it.verdict_reasons(),
                    wording::extent(it),
                )
            }
            Record::Perf(it) => {
                let period = (it.started_at, it.finished_at);
                (
                    Source::Perf,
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
            objections,
            extent,
            raw: std::fs::read(&file).with_context(|| format!("cannot read {}", file.display()))?,
            record,
            file,
        })
    }

    fn load(folder: &Path) -> anyhow::Result<Vec<Self>> {
        let SavedRun { results, perf } = SavedRun::load(folder)?;
        let results =
            results.map(|(file, it)| Self::new(file, Record::Tests(reader::results(it).into())));
        let perf = perf.map(|(file, it)| Self::new(file, Record::Perf(reader::perf(it).into())));
        results.into_iter().chain(perf).collect()
    }

    pub fn verdict(&self) -> Verdict {
        Verdict::worst_of(&self.objections)
    }

    fn is_whole_pass(&self) -> bool {
        self.verdict() == Verdict::Passed && !self.results().is_some_and(has_open_checklist)
    }

    /// Whether it tried again what failed in `earlier`: the same case, or else that case's requirements.
    fn retests(&self, earlier: &Self) -> bool {
        // Software that was mended may no longer make the call that failed.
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
        match &self.record {
            Record::Tests(results) => Some(results),
            Record::Perf(_) => None,
        }
    }

    pub fn path_in_dossier(&self) -> String {
        let name = if self.source == Source::Perf {
            PERF_FILE
        } else {
            RESULTS_FILE
        };
        format!("runs/{:02}-{}/{name}", self.number, self.source.command())
    }
}

impl Runs {
    pub fn load(folders: &[PathBuf]) -> anyhow::Result<Self> {
        let mut runs: Vec<Run> = Vec::new();
        for folder in folders {
            for run in Run::load(folder)? {
                if let Some(first) = runs.first().filter(|it| !it.target.is_same_as(&run.target)) {
                    bail!(
                        "the runs are on different targets: {}, but {}; make a dossier for each target",
                        place(first),
                        place(&run)
                    );
                }
                if runs.iter().all(|known| known.raw != run.raw) {
                    runs.push(run);
                }
            }
        }
        // Of two runs that began together, the worse counts as the newer.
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

    pub fn all(&self) -> impl DoubleEndedIterator<Item = &Run> {
        self.older.iter().chain([&self.newest])
    }

    /// The newest failure that no later run tested again; or else the newest whole pass, or the newest run.
    pub fn deciding(&self, source: Source) -> Option<&Run> {
        let runs = || self.all().filter(|run| run.source == source);
        let (mut failures, mut pass) = (Vec::<&Run>::new(), None);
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

    pub fn deciding_runs(&self) -> impl Iterator<Item = &Run> {
        Source::ALL
            .into_iter()
            .filter_map(|source| self.deciding(source))
    }

    pub fn deciding_results(&self) -> Vec<&Results> {
        self.deciding_runs().filter_map(Run::results).collect()
    }

    pub fn results(&self, evidence: Evidence) -> Option<&Results> {
        self.deciding(Source::Tests(evidence))?.results()
    }

    pub fn perf(&self) -> Option<&Perf> {
        match &self.deciding(Source::Perf)?.record {
            Record::Perf(perf) => Some(perf),
            Record::Tests(_) => None,
        }
    }

    /// The deciding run of most weight.
    pub fn lead(&self) -> &Run {
        self.deciding_runs().next().unwrap_or(&self.newest)
    }

    pub fn partner(&self) -> Option<&Partner> {
        let mut runs = self.deciding_runs().chain(self.all().rev());
        runs.find_map(|run| run.partner.as_ref())
    }

    /// Those to every deciding run, so one source's pass never covers for another's failure.
    pub fn verdict_reasons(&self) -> Vec<VerdictReason> {
        let mut objections = Vec::new();
        for run in self.deciding_runs() {
            let label = run.source.label();
            let own = run.objections.iter();
            objections.extend(own.map(|it| it.verdict.because(format!("{label}: {}", it.reason))));
            if run.verdict() == Verdict::Passed && !run.is_whole_pass() {
                let reason = format!("{label}: the checklist was not completed.");
                objections.push(Verdict::Incomplete.because(reason));
            }
        }
        if self
            .results(Evidence::Suite)
            .or(self.results(Evidence::Watch))
            .is_none()
        {
            let reason = "Neither the test suite nor the partner's software was run.";
            objections.push(Verdict::Incomplete.because(reason));
        }
        objections.sort_by_key(|objection| std::cmp::Reverse(objection.verdict));
        objections
    }
}

fn has_open_checklist(results: &Results) -> bool {
    let items = results.checklist_standing();
    results.evidence != Evidence::Explore
        && items.iter().any(|it| it.standing == Standing::NotVerified)
}

fn place(run: &Run) -> String {
    let (target, file) = (&run.target, run.file.display());
    format!(
        "{file} on {} ({})",
        target.base_url,
        wording::environment(target)
    )
}
