//! Merges the results of shards, or of cargo-nextest's processes, into the results of one run.

use std::collections::HashSet;

use anyhow::{Context, ensure};

use super::{CaseResult, Finding, OpenApiUse, Results, TargetInfo};

impl Results {
    /// Merges the parts of one run, and sorts the cases by name. A case that is in several parts
    /// keeps its worst outcome, and the findings of them all.
    pub fn merge(parts: Vec<Results>) -> anyhow::Result<Results> {
        let mut parts = parts.into_iter();
        let mut whole = parts.next().context("there are no results to merge")?;
        let mut suite_size = whole.suite_size();
        for part in parts {
            whole.ensure_same_run_as(&part)?;
            suite_size = suite_size.max(part.suite_size());
            whole.absorb(part);
        }
        let cases = &mut whole.cases;
        cases.sort_by(|a, b| a.name.cmp(&b.name).then(b.outcome.cmp(&a.outcome)));
        cases.dedup_by(|milder, worst| {
            let is_same = milder.name == worst.name;
            if is_same {
                keep_other_findings(worst, milder);
            }
            is_same
        });
        whole.left_out = suite_size.saturating_sub(cases.len());
        Ok(whole.judged())
    }

    fn suite_size(&self) -> usize {
        self.cases.len().saturating_add(self.left_out)
    }

    fn openapi_hashes(&self) -> impl Iterator<Item = &String> {
        let files = self.openapi.iter().flat_map(OpenApiUse::files);
        files.map(|file| &file.hash)
    }

    fn ensure_same_run_as(&self, part: &Self) -> anyhow::Result<()> {
        ensure!(
            self.evidence == part.evidence,
            "results of `{}` and of `{}` cannot be merged; `dossier` shows them side by side",
            self.evidence.command(),
            part.evidence.command()
        );
        ensure!(
            self.suite.hash == part.suite.hash,
            "the results come from different suites ({:.12} and {:.12}); remove the older ones",
            self.suite.hash,
            part.suite.hash
        );
        ensure!(
            self.openapi_hashes().eq(part.openapi_hashes()),
            "the results were not all held against the same OpenAPI file; remove the older ones"
        );
        ensure!(
            self.target.is_same_as(&part.target),
            "the results come from different targets ({} and {}); merge one target at a time",
            self.target.base_url,
            part.target.base_url
        );
        Ok(())
    }

    fn absorb(&mut self, part: Self) {
        // The pattern names every field, so that a new field does not compile until it is merged.
        let Self {
            started_at,
            finished_at,
            partner,
            openapi,
            seed,
            strict,
            ssins_shown,
            stopped,
            unrestored,
            notes,
            waivers,
            cases,
            restore_steps,
            record,
            format: _,
            interim: _,
            verdict: _,
            evidence: _,
            tool_version: _,
            target: _,
            suite: _,
            left_out: _,
            deviations: _,
            warnings: _,
            incidents: _,
            matrix: _,
            checklist: _,
            requirements: _,
            stated_software: _,
        } = part;
        self.started_at = self.started_at.min(started_at);
        self.finished_at = self.finished_at.max(finished_at);
        self.partner = self.partner.take().or(partner);
        if let Some((whole, part)) = self.openapi.as_mut().zip(openapi) {
            for (position, operation) in part.operations.iter().enumerate() {
                for status in &operation.seen {
                    whole.record_status(position, status);
                }
            }
        }
        // Each failure still names its own seed, in the command that repeats it.
        self.seed.take_if(|own| Some(*own) != seed);
        self.strict |= strict;
        self.ssins_shown |= ssins_shown;
        self.stopped = self.stopped.take().or(stopped);
        add_new(&mut self.unrestored, unrestored);
        add_new(&mut self.notes, notes);
        add_new(&mut self.waivers, waivers);
        self.cases.extend(cases);
        self.restore_steps.extend(restore_steps);
        self.record.append(record);
    }
}

impl TargetInfo {
    /// The simulator takes a new port each time, so its URL is not compared.
    pub fn is_same_as(&self, other: &Self) -> bool {
        self.environment == other.environment
            && (self.is_simulator() || self.base_url == other.base_url)
    }
}

/// Moves to `kept` each step of `other` that found something new. Otherwise a waived failure in one
/// part could hide another failure of the same case.
fn keep_other_findings(kept: &mut CaseResult, other: &mut CaseResult) {
    let known: HashSet<_> = kept.findings().map(Finding::key).collect();
    let is_new = |finding: &Finding| !known.contains(&finding.key());
    let steps = other.steps.drain(..);
    kept.steps
        .extend(steps.filter(|step| step.findings.iter().any(is_new)));
    add_new(&mut kept.warnings, std::mem::take(&mut other.warnings));
}

fn add_new<T: PartialEq>(known: &mut Vec<T>, more: Vec<T>) {
    for item in more {
        if !known.contains(&item) {
            known.push(item);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::results::Outcome::{self, Failed, Passed};
    use crate::results::{Verdict, sample};

    /// Returns the results of a shard that ran one case of a suite of two.
    fn part(name: &str, outcome: Outcome) -> Results {
        Results {
            cases: vec![sample::case(name, outcome)],
            left_out: 1,
            notes: vec!["the same note".into()],
            ..sample::results(&[])
        }
    }

    #[test]
    fn all_parts_together_leave_nothing_out() {
        let whole = Results::merge(vec![part("b", Passed), part("a", Passed)]).unwrap();
        assert_eq!((whole.verdict, whole.left_out), (Verdict::Passed, 0));
        assert_eq!(whole.cases[0].name, "a");
        assert_eq!(whole.notes.len(), 1);
    }

    #[test]
    fn a_repeated_case_keeps_its_worst_outcome_and_fills_no_gap() {
        let whole = Results::merge(vec![part("a", Passed), part("a", Passed)]).unwrap();
        assert_eq!((whole.verdict, whole.left_out), (Verdict::Partial, 1));
        let parts = vec![part("a", Passed), part("a", Failed), part("a", Passed)];
        assert_eq!(Results::merge(parts).unwrap().verdict, Verdict::Failed);
    }

    #[test]
    fn a_waived_failure_in_one_part_hides_no_other_failure_of_its_case() {
        let parts = ["a/get/x", "a/get/y"].map(|id| Results {
            waivers: vec![sample::deviation_waiver("a/get/x")],
            ..sample::with_findings(&[&[sample::breach(id, &[])]])
        });
        let whole = Results::merge(parts.into()).unwrap();
        assert_eq!(
            (whole.verdict, whole.deviations.len()),
            (Verdict::Failed, 2)
        );
    }

    #[test]
    fn parts_of_different_runs_are_refused() {
        let refusal = |change: fn(&mut Results)| {
            let mut other = part("b", Passed);
            change(&mut other);
            let merged = Results::merge(vec![part("a", Passed), other]);
            merged.unwrap_err().to_string()
        };
        assert!(refusal(|other| other.suite.hash.clear()).contains("different suites"));
        assert!(refusal(|other| other.target.base_url.push('x')).contains("different targets"));
        assert!(Results::merge(Vec::new()).is_err());
    }
}
