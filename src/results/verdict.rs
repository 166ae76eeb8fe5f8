//! The one rule that turns outcomes into a verdict.

use serde::{Deserialize, Serialize};

use super::deviation::Findings;
use super::{
    CaseResult, Deviation, DeviationDetail, IncidentKind, Outcome, Results, WaiverStanding, counted,
};

/// From best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    Passed,
    Partial,
    Incomplete,
    Failed,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Counts {
    pub passed: usize,
    pub failed: usize,
    pub error: usize,
    pub skipped: usize,
    /// Passed cases that carry a warning; also counted in `passed`.
    pub warned: usize,
    /// Failed cases under a waiver; also counted in `failed`.
    pub waived: usize,
}

/// One reason why the verdict is no better than `verdict`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct VerdictReason {
    pub verdict: Verdict,
    pub reason: String,
}

impl Results {
    pub fn judge(&self) -> Verdict {
        Verdict::worst_of(&self.verdict_reasons())
    }

    /// All that stands between this run and a pass, the gravest first.
    pub fn verdict_reasons(&self) -> Vec<VerdictReason> {
        use Verdict::{Failed, Incomplete, Partial};
        let counts = self.counts();
        let mut objections = VerdictReason::to_ending(self.stopped.as_deref(), &self.unrestored);
        let mut object = |verdict, reason| objections.push(VerdictReason { verdict, reason });
        if counts.failed > counts.waived {
            let cases = counted(counts.failed - counts.waived, "case");
            object(Failed, format!("{cases} failed."));
        }
        let is_in_no_case = |it: &&Deviation| it.cases.is_empty() && !it.waived;
        if let count @ 1.. = self.deviations.iter().filter(is_in_no_case).count() {
            let deviations = counted(count, "deviation");
            object(
                Failed,
                format!("Noting or restoring a test patient showed {deviations}."),
            );
        }
        for (waiver, standing) in self.waiver_standings() {
            if matches!(standing, WaiverStanding::Expired | WaiverStanding::Unneeded) {
                let standing = standing.as_str();
                object(
                    Failed,
                    format!("The waiver of {} is {standing}.", waiver.name()),
                );
            }
        }
        let waivers = self.current_waivers();
        let cut_short = self
            .cases
            .iter()
            .filter(|it| waivers.leave_error_in(it, self.strict));
        if let count @ 1.. = counts.error + cut_short.count() {
            let cases = counted(count, "case");
            object(Incomplete, format!("{cases} got no usable answer."));
        }
        if self.has_shared_patient() {
            object(
                Incomplete,
                "A test patient seems to be shared with another tester.".into(),
            );
        }
        if counts.failed == 0 && self.has_only_tolerated_refusals() {
            object(
                Incomplete,
                "No call succeeded: where one should have, its refusal was only tolerated.".into(),
            );
        }
        if counts.passed + counts.failed + counts.error == 0 {
            object(Incomplete, "No case ran.".into());
        }
        let skipped = self
            .cases
            .iter()
            .filter(|it| it.outcome == Outcome::Skipped);
        if let count @ 1.. = skipped.filter(|case| case.checklist.is_some()).count() {
            let cases = counted(count, "case");
            object(Incomplete, format!("{cases} of the checklist did not run."));
        }
        if self.left_out > 0 {
            let cases = counted(self.left_out, "case");
            object(Partial, format!("A filter left out {cases}."));
        }
        objections.sort_by_key(|objection| std::cmp::Reverse(objection.verdict));
        objections
    }

    /// Stores all that follows from the findings, once nothing else will change.
    pub fn judged(mut self) -> Self {
        self.cases
            .iter_mut()
            .for_each(CaseResult::identify_findings);
        (self.deviations, self.warnings) = self.findings().grouped();
        let unwaived = self.findings().unwaived(&self.deviations);
        for deviation in &mut self.deviations {
            deviation.waived = !unwaived.contains(&deviation.id);
        }
        self.incidents = self.find_incidents();
        self.matrix = self.matrix_rows();
        self.verdict = self.judge();
        self
    }

    pub fn has_shared_patient(&self) -> bool {
        let mut incidents = self.incidents.iter();
        incidents.any(|it| it.kind == IncidentKind::SharedPatient)
    }

    /// A service that turns everyone away would otherwise pass a suite that tolerates a 403 or a 404.
    fn has_only_tolerated_refusals(&self) -> bool {
        let is_of_class = |status: &Option<String>, class| {
            status.as_ref().is_some_and(|it| it.starts_with(class))
        };
        let steps = || self.cases.iter().flat_map(|case| &case.steps);
        let mut answers = steps()
            .flat_map(|it| &it.exchanges)
            .flat_map(|it| &it.response);
        self.is_whole_suite()
            && answers.all(|it| it.status >= 400)
            && steps().flat_map(|it| &it.findings).any(|it| {
                it.at.as_deref() == Some("status")
                    && it.openapi.is_none()
                    && is_of_class(&it.expected, '2')
                    && is_of_class(&it.actual, '4')
            })
    }

    /// In the order of `deviations`.
    pub fn deviation_details(&self) -> Vec<DeviationDetail<'_>> {
        self.findings().details(&self.deviations)
    }

    /// In the order of `warnings`, without those that reports give as incidents.
    pub fn warning_details(&self) -> Vec<DeviationDetail<'_>> {
        let mut details = self.findings().details(&self.warnings);
        details.retain(|it| it.finding.incident.is_none());
        details
    }

    fn findings(&self) -> Findings<'_> {
        Findings {
            cases: &self.cases,
            loose: &self.upkeep,
            requirements: &self.requirements,
            waivers: self.current_waivers(),
            strict: self.strict,
        }
    }

    pub fn counts(&self) -> Counts {
        let mut counts = Counts::default();
        for case in &self.cases {
            match case.outcome {
                Outcome::Passed => {
                    counts.passed += 1;
                    counts.warned += usize::from(!case.warnings.is_empty());
                }
                Outcome::Failed => {
                    counts.failed += 1;
                    counts.waived += usize::from(self.waiver_of(case).is_some());
                }
                Outcome::Error => counts.error += 1,
                Outcome::Skipped => counts.skipped += 1,
            }
        }
        counts
    }
}

impl VerdictReason {
    /// To a run of any kind that did not end as it should.
    pub(super) fn to_ending(stopped: Option<&str>, unrestored: &[String]) -> Vec<Self> {
        let stopped = stopped.map(|reason| format!("The run stopped early: {reason}"));
        let unrestored = unrestored.iter().map(|it| format!("Not restored: {it}"));
        let reasons = stopped.into_iter().chain(unrestored);
        reasons.map(|it| Verdict::Incomplete.because(it)).collect()
    }
}

impl Verdict {
    pub fn because(self, reason: impl Into<String>) -> VerdictReason {
        VerdictReason {
            verdict: self,
            reason: reason.into(),
        }
    }

    pub fn worst_of(objections: &[VerdictReason]) -> Self {
        let verdicts = objections.iter().map(|objection| objection.verdict);
        verdicts.max().unwrap_or(Self::Passed)
    }

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Passed => "passed",
            Self::Partial => "partial",
            Self::Incomplete => "incomplete",
            Self::Failed => "failed",
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Outcome::{Error, Failed, Passed, Skipped};
    use super::*;
    use crate::results::sample;

    #[test]
    fn outcomes_decide_in_order_of_gravity() {
        let verdict = |outcomes: &[Outcome]| sample::results(outcomes).verdict;
        assert_eq!(verdict(&[Passed, Error, Failed]), Verdict::Failed);
        assert_eq!(verdict(&[Passed, Error]), Verdict::Incomplete);
        assert_eq!(verdict(&[Skipped]), Verdict::Incomplete);
        assert_eq!(verdict(&[]), Verdict::Incomplete);
        assert_eq!(verdict(&[Passed, Skipped]), Verdict::Passed);
    }

    #[test]
    fn a_run_that_is_not_whole_never_passes() {
        let after = |change: fn(&mut Results)| {
            let mut results = sample::results(&[Passed, Skipped]);
            change(&mut results);
            results.judge()
        };
        assert_eq!(after(|r| r.left_out = 1), Verdict::Partial);
        assert_eq!(
            after(|r| r.stopped = Some("interrupted".into())),
            Verdict::Incomplete
        );
        assert_eq!(
            after(|r| r.unrestored.push("citizen".into())),
            Verdict::Incomplete
        );
        assert_eq!(
            after(|r| r.cases[1].checklist = Some("history".into())),
            Verdict::Incomplete
        );
    }
}
