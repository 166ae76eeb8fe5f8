//! Orders the runs of a dossier, picks the deciding run of each source, and combines their verdicts.

use std::path::PathBuf;

use anyhow::{Context, ensure};

use super::Dossier;
use super::run::{Run, Source};
use crate::report::text::wording;
use crate::report::traffic::software::{self, Software};
use crate::results::{Evidence, Partner, Perf, Results, Verdict, VerdictReason};

const ONLY_WATCHED: &str =
    "The test suite was not run, so no requirement on the service was verified.";
const NEITHER_RUN: &str = "Neither the test suite nor the partner's software was run.";

impl Dossier {
    pub fn load(folders: &[PathBuf]) -> anyhow::Result<Self> {
        let mut runs: Vec<Run> = Vec::new();
        for folder in folders {
            for run in Run::load(folder)? {
                let first = runs.first().unwrap_or(&run);
                ensure!(
                    first.target.is_same_as(&run.target),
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
        })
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

    pub(super) fn deciding_runs(&self) -> impl Iterator<Item = &Run> {
        let sources = Source::ALL.into_iter();
        sources.filter_map(|source| self.deciding(source))
    }

    pub(super) fn deciding_results(&self) -> Vec<&Results> {
        self.deciding_runs().flat_map(|run| &run.results).collect()
    }

    pub(super) fn results(&self, evidence: Evidence) -> Option<&Results> {
        self.deciding(Source::Tests(evidence))?.results.as_ref()
    }

    pub(super) fn perf(&self) -> Option<&Perf> {
        self.deciding(Source::Perf)?.perf.as_ref()
    }

    /// Returns the deciding run of the most important source.
    pub(super) fn main_run(&self) -> &Run {
        self.deciding_runs().next().unwrap_or(&self.newest)
    }

    pub(super) fn partner(&self) -> Option<&Partner> {
        let mut runs = self.deciding_runs().chain(self.runs().rev());
        runs.find_map(|run| run.partner.as_ref())
    }

    pub(super) fn software(&self) -> Software<'_> {
        Software::new(self.partner(), self.results(Evidence::Watch))
    }

    /// Returns whether `watch` saw a request that consent-check did not send itself.
    pub(super) fn has_tested_software(&self) -> bool {
        let watched = self.results(Evidence::Watch);
        watched.is_some_and(software::has_foreign_requests)
    }

    pub fn verdict(&self) -> Verdict {
        Verdict::worst_of(&self.verdict_reasons())
    }

    /// Returns the verdict reasons of every deciding run, so that one source's pass never hides
    /// another's failure.
    pub(super) fn verdict_reasons(&self) -> Vec<VerdictReason> {
        let mut reasons = match (self.results(Evidence::Suite), self.results(Evidence::Watch)) {
            (Some(_), _) => Vec::new(),
            (None, Some(_)) => vec![Verdict::Partial.because(ONLY_WATCHED)],
            (None, None) => vec![Verdict::Incomplete.because(NEITHER_RUN)],
        };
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
