//! Orders the runs of a dossier, picks the deciding run of each source, and combines their verdicts.

use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};

use super::manifest::MANIFEST_FILE;
use super::run::{Run, Source};
use super::subjects::{Subject, SubjectResult};
use super::{Additions, Dossier, archive};
use crate::report::text::wording;
use crate::report::traffic::software::{self, Software};
use crate::results::{Evidence, Partner, Perf, Results, TargetInfo, Verdict, VerdictReason};

const NEITHER_RUN: &str = "Neither the test suite nor the partner's software was run.";

impl Dossier {
    pub fn load(folders: &[PathBuf]) -> anyhow::Result<Self> {
        let mut runs: Vec<Run> = Vec::new();
        for folder in folders {
            for run in Run::load(folder)? {
                // The development tests of §7.1.2 come before acceptance, so they go with any target.
                let is_on_target = |run: &&Run| !run.source.is_staged();
                let first = runs.iter().find(is_on_target).unwrap_or(&run);
                ensure!(
                    !is_on_target(&&run) || first.target.is_same_as(&run.target),
                    "the runs are on different targets: {}, but {}; make a dossier for each target",
                    describe_target(first),
                    describe_target(&run)
                );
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
        Ok(Self {
            newest: runs.pop().context("name at least one run's folder")?,
            older: runs,
            additions: Additions::default(),
        })
    }

    /// Loads the runs of a dossier that was written earlier, from its folder or its zip archive.
    pub fn load_written(path: &Path) -> anyhow::Result<Self> {
        let opened = archive::open(path)?;
        let runs = opened.folder.join("runs").read_dir();
        let runs = runs.with_context(|| {
            format!(
                "{} holds no runs/; name a dossier's folder or zip archive",
                path.display()
            )
        })?;
        let mut folders: Vec<_> = runs.flatten().map(|entry| entry.path()).collect();
        folders.retain(|folder| folder.is_dir());
        Self::load(&folders)
    }

    /// Returns whether `path` is a dossier, and not the folder or the file of one run.
    pub fn is_at(path: &Path) -> bool {
        path.join(MANIFEST_FILE).exists()
            || path
                .extension()
                .is_some_and(|end| end.eq_ignore_ascii_case("zip"))
    }

    pub(super) fn runs(&self) -> impl DoubleEndedIterator<Item = &Run> {
        self.older.iter().chain([&self.newest])
    }

    /// Returns the run that decides the verdict for `source`. That is the newest failure which no
    /// later run tested again, or else the newest complete pass, or else the newest run.
    pub(super) fn deciding(&self, source: Source) -> Option<&Run> {
        let (mut failures, mut pass, mut newest) = (Vec::new(), None, None);
        for run in self.runs().filter(|run| run.source == source) {
            if run.verdict() == Verdict::Failed {
                failures.retain(|earlier: &&Run| !run.retests(earlier));
                failures.push(run);
            } else if run.is_whole_pass() {
                failures.retain(|earlier| !run.retests(earlier));
                pass = Some(run);
            }
            newest = Some(run);
        }
        failures.pop().or(pass).or(newest)
    }

    pub fn has(&self, source: Source) -> bool {
        self.deciding(source).is_some()
    }

    pub(super) fn deciding_runs(&self) -> impl Iterator<Item = &Run> {
        let sources = Source::ALL.into_iter();
        sources.filter_map(|source| self.deciding(source))
    }

    pub(super) fn deciding_results(&self) -> Vec<&Results> {
        self.deciding_runs().flat_map(|run| &run.results).collect()
    }

    pub fn results(&self, evidence: Evidence) -> Option<&Results> {
        self.deciding(Source::Tests(evidence))?.results.as_ref()
    }

    pub fn perf(&self) -> Option<&Perf> {
        self.deciding(Source::Perf)?.perf.as_ref()
    }

    /// Returns the deciding run of the most important source that is on the dossier's target.
    pub(super) fn main_run(&self) -> &Run {
        let runs = self.deciding_runs();
        let main = runs.min_by_key(|run| run.source.is_staged());
        main.unwrap_or(&self.newest)
    }

    pub fn target(&self) -> &TargetInfo {
        &self.main_run().target
    }

    pub(super) fn partner(&self) -> Option<&Partner> {
        let runs = self.deciding_runs().chain(self.runs().rev());
        let partners = runs.flat_map(|run| &run.partner);
        partners.min_by_key(|partner| **partner == Partner::example())
    }

    pub fn software(&self) -> Software<'_> {
        let watched = self
            .results(Evidence::Watch)
            .filter(|_| self.has_watched_software());
        Software::new(self.partner(), watched.or(self.staged().next()))
    }

    /// Returns the deciding results of scenarios: those of an adapter, and those of a tester.
    pub(super) fn staged(&self) -> impl Iterator<Item = &Results> {
        let deciding = self.deciding_results().into_iter();
        deciding.filter(|results| results.evidence.is_staged())
    }

    /// Returns whether `watch` saw a request that consent-check did not send itself.
    pub(super) fn has_watched_software(&self) -> bool {
        let watched = self.results(Evidence::Watch);
        watched.is_some_and(software::has_foreign_requests)
    }

    pub fn verdict(&self) -> Verdict {
        Verdict::worst_of(&self.verdict_reasons())
    }

    /// Returns why the verdict is no better. It never claims more than the three results do.
    pub fn verdict_reasons(&self) -> Vec<VerdictReason> {
        let mut reasons = self.reasons_of_runs();
        let mut untested = Subject::ALL.to_vec();
        untested.retain(|subject| self.result_of(*subject) == SubjectResult::NotTested);
        if !untested.is_empty() {
            let names: Vec<_> = untested.into_iter().map(Subject::name).collect();
            reasons.push(Verdict::Partial.because(format!("Not tested: {}.", names.join(", "))));
        }
        reasons
    }

    /// Returns the verdict reasons of every deciding run, so that one source's pass never hides
    /// another's failure.
    pub(super) fn reasons_of_runs(&self) -> Vec<VerdictReason> {
        let mut reasons = Vec::new();
        let tests = [
            Evidence::Client,
            Evidence::Guided,
            Evidence::Suite,
            Evidence::Watch,
        ];
        if tests
            .iter()
            .all(|evidence| self.results(*evidence).is_none())
        {
            reasons.push(Verdict::Incomplete.because(NEITHER_RUN));
        }
        for run in self.deciding_runs() {
            let label = run.source.label();
            for VerdictReason { verdict, reason } in &run.reasons {
                reasons.push(verdict.because(format!("{label}: {reason}")));
            }
            if run.verdict() == Verdict::Passed && !run.is_whole_pass() {
                let reason = format!("{label}: the checklist was not completed.");
                reasons.push(Verdict::Incomplete.because(reason));
            }
        }
        reasons.sort_by_key(|why| std::cmp::Reverse(why.verdict));
        reasons
    }
}

fn describe_target(Run { file, target, .. }: &Run) -> String {
    let environment = wording::environment(target);
    format!("{} on {} ({environment})", file.display(), target.base_url)
}
