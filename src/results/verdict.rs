//! The rule that turns the outcomes of a run into its verdict.

use serde::{Deserialize, Serialize};

use super::{
    CaseResult, Deviation, Evidence, Incident, IncidentKind, Outcome, Results, Reversal,
    RunFindings, Standing, WaiverStanding, counted, incident,
};

/// The overall result of a run. The variants are ordered from best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    Passed,
    Partial,
    Incomplete,
    Failed,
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

    /// Returns every reason why this run is not a pass, with the most serious first.
    pub fn verdict_reasons(&self) -> Vec<VerdictReason> {
        use Verdict::{Failed, Incomplete, Partial, Passed};
        let [passed, failed, in_error] =
            [Outcome::Passed, Outcome::Failed, Outcome::Error].map(|outcome| self.count(outcome));
        // `watch` changes no patient and repeats no call: that is up to the software that it watches.
        let is_watch = self.evidence == Evidence::Watch;
        let unrestored = if is_watch { &[] } else { &self.unrestored[..] };
        let mut reasons = VerdictReason::for_abnormal_end(self.stopped.as_deref(), unrestored);
        reasons.extend(self.record.verdict_reasons(is_watch));
        reasons.extend(VerdictReason::for_shared_patient(&self.incidents));
        let mut add = |verdict, reason| reasons.push(VerdictReason { verdict, reason });
        if is_watch {
            for line in &self.unrestored {
                add(Passed, format!("Not restored: {line}"));
            }
        }
        if let count @ 1.. = failed - self.count_waived() {
            let cases = counted(count, "case");
            add(Failed, format!("{cases} failed."));
        }
        let is_in_no_case = |seen: &&Deviation| seen.cases.is_empty() && !seen.waived;
        if let count @ 1.. = self.deviations.iter().filter(is_in_no_case).count() {
            let deviations = counted(count, "deviation");
            let reason = format!("Noting or restoring a test patient showed {deviations}.");
            add(Failed, reason);
        }
        for (waiver, standing) in self.waiver_standings() {
            if matches!(standing, WaiverStanding::Expired | WaiverStanding::Unneeded) {
                let advice = if standing == WaiverStanding::Unneeded {
                    " Remove it."
                } else {
                    ""
                };
                let (name, standing) = (waiver.name(), standing.as_str());
                add(
                    Failed,
                    format!("The waiver of {name} is {standing}.{advice}"),
                );
            }
        }
        for gap in self.findings().waiver_gaps() {
            add(Failed, gap.description());
        }
        let waivers = self.current_waivers();
        let hides_error = |case: &&CaseResult| waivers.would_hide_error(case, self.strict);
        // A round is read while it goes on, and `stopped` says how much of it is still to do.
        let is_round = self.evidence == Evidence::Guided && self.stopped.is_some();
        let is_to_do = |case: &&CaseResult| is_round && case.not_run;
        let unusable = in_error - self.cases_with(Outcome::Error).filter(is_to_do).count();
        if let count @ 1.. = unusable + self.cases.iter().filter(hides_error).count() {
            let cases = counted(count, "case");
            let missing = self.evidence.response();
            add(Incomplete, format!("{cases} got no usable {missing}."));
        }
        if failed == 0 && self.has_only_tolerated_refusals() {
            let text = "No call succeeded: where one should have, its refusal was only tolerated.";
            add(Incomplete, text.into());
        }
        if passed + failed + in_error == 0 {
            add(Incomplete, "No case ran.".into());
        }
        let skipped = self.cases_with(Outcome::Skipped);
        if self.evidence.is_staged() {
            // Software need not have every operation, but a pass must not claim those that it lacks.
            let mut open = self.checklist_standing();
            open.retain(|item| item.standing == Standing::NotVerified);
            if !open.is_empty() && self.left_out == 0 && failed + in_error == 0 {
                let items: Vec<_> = open.iter().map(|item| item.subject.id.as_str()).collect();
                add(Partial, format!("Not verified: {}.", items.join(", ")));
            }
        } else if let count @ 1.. = skipped.filter(|case| case.checklist.is_some()).count() {
            let cases = counted(count, "case");
            add(Incomplete, format!("{cases} of the checklist did not run."));
        }
        if self.left_out > 0 {
            let cases = counted(self.left_out, "case");
            add(Partial, format!("A filter left out {cases}."));
        }
        reasons.extend(self.reasons_of_tester());
        reasons.sort_by_key(|reason| std::cmp::Reverse(reason.verdict));
        reasons
    }

    /// Returns what a reader must know of a round in which a person was free to skip and to repeat.
    fn reasons_of_tester(&self) -> Vec<VerdictReason> {
        if self.evidence != Evidence::Guided {
            return Vec::new();
        }
        let mut reasons = Vec::new();
        let mut add = |verdict: Verdict, is_so: fn(&&CaseResult) -> bool, what: &str| {
            if let count @ 1.. = self.cases.iter().filter(is_so).count() {
                reasons.push(verdict.because(format!("{what}: {}.", counted(count, "scenario"))));
            }
        };
        add(
            Verdict::Partial,
            |case| case.is_passed_over(),
            "Skipped by the tester, or not shown by the software",
        );
        add(
            Verdict::Passed,
            |case| !case.other_attempts.is_empty(),
            "Repeated",
        );
        let is_mended = |case: &&CaseResult| {
            let mut others = case.other_attempts.iter();
            case.outcome == Outcome::Passed && others.any(|other| other.outcome == Outcome::Failed)
        };
        add(
            Verdict::Passed,
            is_mended,
            "Failed in one attempt, and passed in a later one",
        );
        reasons.push(Verdict::Passed.because(
            "consent-check observed the requests and the answers. What the screens showed is the tester's statement.",
        ));
        reasons
    }

    /// Fills in the deviations, the warnings, the incidents, the matrix and the verdict. Call this
    /// after the last change to the findings.
    pub fn judged(mut self) -> Self {
        let rulings = self.record.rulings();
        rulings.judge_steps(&mut self.restore_steps);
        for case in &mut self.cases {
            rulings.judge_case(case, self.strict);
            case.identify_findings();
        }
        (self.deviations, self.warnings) = self.findings().grouped();
        self.incidents = incident::find(&self.findings());
        self.matrix = self.matrix_rows();
        self.verdict = self.judge();
        self
    }

    pub fn has_shared_patient(&self) -> bool {
        VerdictReason::for_shared_patient(&self.incidents).is_some()
    }

    /// Returns whether the whole suite ran, every response was an error, and a 4xx was tolerated in
    /// place of a 2xx. Without this check, a service that refuses everyone would pass a suite that
    /// tolerates a 403 or a 404.
    fn has_only_tolerated_refusals(&self) -> bool {
        let steps = || self.cases.iter().flat_map(|case| &case.steps);
        let exchanges = steps().flat_map(|step| &step.exchanges);
        let mut responses = exchanges.flat_map(|exchange| &exchange.response);
        let mut findings = steps().flat_map(|step| &step.findings);
        self.is_whole_suite()
            && responses.all(|response| response.status >= 400)
            && findings.any(|finding| finding.reversal == Some(Reversal::Refused))
    }

    pub fn findings(&self) -> RunFindings<'_> {
        RunFindings {
            cases: &self.cases,
            steps_without_case: &self.restore_steps,
            requirements: &self.requirements,
            waivers: self.current_waivers(),
            strict: self.strict,
            deviations: &self.deviations,
            warnings: &self.warnings,
        }
    }

    pub fn count(&self, outcome: Outcome) -> usize {
        self.cases_with(outcome).count()
    }

    /// Counts the passed cases that have a warning.
    pub fn count_warned(&self) -> usize {
        let passed = self.cases_with(Outcome::Passed);
        passed.filter(|case| !case.warnings.is_empty()).count()
    }

    /// Counts the failed cases that a waiver covers.
    pub fn count_waived(&self) -> usize {
        let cases = self.cases.iter();
        cases.filter_map(|case| self.waiver_of(case)).count()
    }

    pub fn cases_with(&self, outcome: Outcome) -> impl Iterator<Item = &CaseResult> {
        let cases = self.cases.iter();
        cases.filter(move |case| case.outcome == outcome)
    }
}

impl VerdictReason {
    pub(super) fn for_shared_patient(incidents: &[Incident]) -> Option<Self> {
        let mut kinds = incidents.iter().map(|incident| incident.kind);
        kinds.find(|kind| *kind == IncidentKind::SharedPatient)?;
        Some(Verdict::Incomplete.because("A test patient seems to be shared with another tester."))
    }

    /// Returns the reasons for a run of any kind that stopped early or left a patient unrestored.
    pub(super) fn for_abnormal_end(stopped: Option<&str>, unrestored: &[String]) -> Vec<Self> {
        let stopped = stopped.map(|reason| format!("The run stopped early: {reason}"));
        let unrestored = unrestored.iter().map(|why| format!("Not restored: {why}"));
        let all = stopped.into_iter().chain(unrestored);
        all.map(|text| Verdict::Incomplete.because(text)).collect()
    }
}

impl Verdict {
    pub fn because(self, reason: impl Into<String>) -> VerdictReason {
        VerdictReason {
            verdict: self,
            reason: reason.into(),
        }
    }

    /// Returns the worst verdict among the reasons, or `Passed` if there are none.
    pub fn worst_of(reasons: &[VerdictReason]) -> Self {
        let verdicts = reasons.iter().map(|reason| reason.verdict);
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
