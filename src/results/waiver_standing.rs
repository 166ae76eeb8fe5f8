//! Works out what became of each waiver in a run.

use std::collections::BTreeSet;

use super::merged_id::{requirements_in, stands_for};
use super::{
    ActualAnswer, CaseResult, Finding, Outcome, Party, Results, Standing, Waiver, WaiverSubject,
    abridged,
};

/// What became of a waiver in one run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WaiverStanding {
    /// The run saw the waived failure, and that failure does not count in the verdict.
    Applies,
    /// The run saw the named failure with an answer that no waiver covers. That failure counts.
    TooNarrow,
    /// The waiver's date has passed. This fails the verdict, whatever the run saw.
    Expired,
    /// The run tested for the waived failure and did not see it. This fails the verdict.
    Unneeded,
    /// The run had no chance to see the waived failure.
    Dormant,
}

/// A waiver that names failures which it does not cover, because they have another answer.
pub struct WaiverGap<'a> {
    pub waiver: &'a Waiver,
    /// The failures that the waiver names, and that no waiver covers.
    pub(super) uncovered: Vec<&'a Finding>,
    /// The failures that the waiver covers as it is written.
    pub(super) covered: Vec<&'a Finding>,
}

impl WaiverStanding {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Applies => "in force",
            Self::TooNarrow => "not for this answer",
            Self::Expired => "expired",
            Self::Unneeded => "unneeded",
            Self::Dormant => "dormant",
        }
    }
}

impl<'a> WaiverGap<'a> {
    pub fn description(&self) -> String {
        let seen = |finding: &&Finding| {
            let answer = finding
                .answer
                .as_ref()
                .map(|answer| format!("the answer {answer}"));
            match &finding.value {
                Some(value) if !self.waiver.values.is_empty() => {
                    Some(format!("the value {value:?}"))
                }
                _ => answer,
            }
        };
        let seen: BTreeSet<String> = self
            .uncovered
            .iter()
            .map(|finding| seen(finding).unwrap_or_else(|| finding.message.clone()))
            .collect();
        let seen: Vec<String> = seen.into_iter().collect();
        format!(
            "The waiver of {} does not cover {}.",
            self.waiver.name(),
            abridged(&seen, 3)
        )
    }

    /// Returns what `answer` must list to close the gap, or nothing if it needs no change.
    pub fn answers_needed(&self) -> BTreeSet<&'a ActualAnswer> {
        if self.waiver.answers.is_empty() && !self.waiver.values.is_empty() {
            return BTreeSet::new();
        }
        let findings = self.covered.iter().chain(&self.uncovered);
        findings
            .flat_map(|finding| &finding.answer)
            .chain(&self.waiver.answers)
            .collect()
    }

    /// Returns what `value` must list to close the gap, or nothing if the waiver names no value.
    pub fn values_needed(&self) -> BTreeSet<&'a str> {
        if self.waiver.values.is_empty() {
            return BTreeSet::new();
        }
        let values = self.uncovered.iter().flat_map(|finding| &finding.value);
        values
            .chain(&self.waiver.values)
            .map(String::as_str)
            .collect()
    }
}

impl Results {
    pub fn waiver_standings(&self) -> impl Iterator<Item = (&Waiver, WaiverStanding)> {
        let findings = self.findings();
        self.waivers.iter().map(move |waiver| {
            let gap = findings.gap_of(waiver);
            let standing = match &waiver.subject {
                _ if waiver.has_expired(self.started_at) => WaiverStanding::Expired,
                _ if !gap.uncovered.is_empty() => WaiverStanding::TooNarrow,
                _ if !gap.covered.is_empty() => WaiverStanding::Applies,
                WaiverSubject::Case(name) if self.is_case_mended(name) => WaiverStanding::Unneeded,
                WaiverSubject::Deviation(id)
                    if waiver.seen_by.is_none() && self.is_deviation_mended(id) =>
                {
                    WaiverStanding::Unneeded
                }
                _ => WaiverStanding::Dormant,
            };
            (waiver, standing)
        })
    }

    pub fn waiver_gaps(&self) -> Vec<WaiverGap<'_>> {
        self.findings().waiver_gaps()
    }

    fn is_case_mended(&self, name: &str) -> bool {
        match self.cases.iter().find(|case| case.name == name) {
            Some(case) => case.outcome == Outcome::Passed,
            // The suite has no such case, so the waiver would otherwise stay dormant for ever.
            None => self.is_whole_suite(),
        }
    }

    /// Returns whether the whole suite ran, tested the id's requirements, and did not find it.
    fn is_deviation_mended(&self, id: &str) -> bool {
        // If the id is a warning in this run, a run with `--strict` would still need the waiver.
        let mut seen = self
            .warnings
            .iter()
            .chain(self.deviations.iter())
            .flat_map(|entry| entry.ids());
        self.is_whole_suite()
            && !seen.any(|seen| stands_for(id, seen))
            && requirements_in(id).all(|subject| self.was_verified(&subject))
    }

    fn was_verified(&self, subject: &str) -> bool {
        match self
            .requirements
            .iter()
            .find(|requirement| requirement.id == subject)
        {
            Some(requirement) if requirement.binds == Party::Client => false,
            Some(_) => self
                .matrix
                .iter()
                .any(|row| row.requirement == subject && row.standing == Standing::Verified),
            // The id names no requirement. It starts with the name of a case, or belongs to another
            // suite that shares the configuration.
            None => {
                let is_named =
                    |case: &CaseResult| case.name.replace("::", ".").starts_with(subject);
                self.cases.iter().any(is_named)
                    && self
                        .cases
                        .iter()
                        .all(|case| case.outcome == Outcome::Passed)
            }
        }
    }
}
