//! Works out what became of each waiver in a run.

use std::collections::BTreeSet;

use super::deviation_id::{requirements_in, stands_for};
use super::{
    ActualAnswer, CaseResult, Deviation, Finding, Outcome, Results, Standing, Waiver,
    WaiverSubject, some_of,
};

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
        let describe = |finding: &&Finding| match (&finding.value, &finding.answer) {
            (Some(value), _) if !self.waiver.values.is_empty() => format!("the value {value:?}"),
            (_, Some(answer)) => format!("the answer {answer}"),
            (_, None) => finding.message.clone(),
        };
        let seen: BTreeSet<String> = self.uncovered.iter().map(describe).collect();
        let seen = some_of(&seen.into_iter().collect::<Vec<_>>());
        let name = self.waiver.name();
        format!("The waiver of {name} does not cover {seen}.")
    }

    /// Returns what `answer` must list to close the gap, or nothing if it needs no change.
    pub fn answers_needed(&self) -> BTreeSet<&'a ActualAnswer> {
        if self.waiver.answers.is_empty() && !self.waiver.values.is_empty() {
            return BTreeSet::new();
        }
        let findings = self.covered.iter().chain(&self.uncovered);
        let answers = findings.flat_map(|finding| &finding.answer);
        answers.chain(&self.waiver.answers).collect()
    }

    /// Returns what `value` must list to close the gap, or nothing if the waiver names no value.
    pub fn values_needed(&self) -> BTreeSet<&'a str> {
        if self.waiver.values.is_empty() {
            return BTreeSet::new();
        }
        let values = self.uncovered.iter().flat_map(|finding| &finding.value);
        let values = values.chain(&self.waiver.values);
        values.map(String::as_str).collect()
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
                WaiverSubject::Case(name) if self.is_case_fixed(name) => WaiverStanding::Unneeded,
                WaiverSubject::Deviation(id)
                    if waiver.may_be_seen_in(self.evidence) && self.is_deviation_fixed(id) =>
                {
                    WaiverStanding::Unneeded
                }
                _ => WaiverStanding::Dormant,
            };
            (waiver, standing)
        })
    }

    fn is_case_fixed(&self, name: &str) -> bool {
        match self.cases.iter().find(|case| case.name == name) {
            Some(case) => case.outcome == Outcome::Passed,
            // The suite has no such case, so the waiver would otherwise stay dormant for ever.
            None => self.is_whole_suite(),
        }
    }

    /// Returns whether the whole suite ran, tested the id's requirements, and did not find it.
    fn is_deviation_fixed(&self, id: &str) -> bool {
        // If the id is a warning in this run, a run with `--strict` would still need the waiver.
        let seen = self.warnings.iter().chain(self.deviations.iter());
        self.is_whole_suite()
            && !seen.flat_map(Deviation::ids).any(|own| stands_for(id, own))
            && requirements_in(id).all(|subject| self.was_verified(&subject))
    }

    fn was_verified(&self, subject: &str) -> bool {
        if let Some(requirement) = self.requirements.iter().find(|known| known.id == subject) {
            let mut rows = self.matrix.iter().filter(|row| row.requirement == subject);
            return requirement.binds == self.evidence.party()
                && rows.any(|row| row.standing == Standing::Verified);
        }
        // The id names no requirement. It starts with the name of a case, or belongs to another
        // suite that shares the configuration.
        let is_named = |case: &CaseResult| case.name.replace("::", ".").starts_with(subject);
        self.cases.iter().any(is_named) && self.count(Outcome::Passed) == self.cases.len()
    }
}
