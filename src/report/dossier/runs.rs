//! The runs of a dossier, which of them decide, and what they come to together.

use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use jiff::Timestamp;

use crate::report::sections::performance;
use crate::report::wording;
use crate::results::{
    Evidence, Objection, PERF_FILE, Partner, Perf, RESULTS_FILE, Results, SavedRun, Standing,
    TargetInfo, Verdict,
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
    pub objections: Vec<Objection>,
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
                    it.objections(),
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
                    it.objections(),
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
        let results = results.map(|(file, it)| Self::new(file, Record::Tests(it.into())));
        let perf = perf.map(|(file, it)| Self::new(file, Record::Perf(it.into())));
        results.into_iter().chain(perf).collect()
    }

    pub fn verdict(&self) -> Verdict {
        Verdict::despite(&self.objections)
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

    /// The newest run that settles the matter, by a whole pass or by any failure; or else the newest.
    pub fn deciding(&self, source: Source) -> Option<&Run> {
        let newest_first = || self.all().rev().filter(|run| run.source == source);
        let settles = |run: &&Run| matches!(run.verdict(), Verdict::Passed | Verdict::Failed);
        newest_first()
            .find(settles)
            .or_else(|| newest_first().next())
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
    pub fn objections(&self) -> Vec<Objection> {
        let mut objections = Vec::new();
        for run in self.deciding_runs() {
            let label = run.source.label();
            let own = run.objections.iter();
            objections.extend(own.map(|it| it.verdict.because(format!("{label}: {}", it.reason))));
            if run.verdict() == Verdict::Passed && run.results().is_some_and(has_open_checklist) {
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
