//! Works out which requirements and checklist items a run verified, failed or left unverified.

use std::collections::HashMap;

use indexmap::IndexSet;
use serde::{Deserialize, Serialize};

use super::{
    CaseResult, ChecklistItem, Deviation, Evidence, Finding, Outcome, Phase, Requirement, Results,
};

/// What a run showed about a requirement or a checklist item.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Standing {
    Verified,
    Failed,
    NotVerified,
}

impl Standing {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Verified => "verified",
            Self::Failed => "failed",
            Self::NotVerified => "not verified",
        }
    }
}

/// A requirement's standing, as `results.json` stores it for other programs.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct MatrixRow {
    pub requirement: String,
    pub standing: Standing,
    /// The reason why the requirement was not verified.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
}

/// The standing of a requirement or a checklist item, with the deviations and cases behind it.
#[derive(Debug)]
pub struct Coverage<'a, T> {
    pub subject: &'a T,
    pub standing: Standing,
    /// Whether waivers cover every deviation that fails the subject.
    pub is_waived: bool,
    /// The reason why the subject was not verified.
    pub reason: Option<String>,
    /// The ids of the deviations that fail the subject, or else of the one that kept it from being
    /// verified.
    pub deviations: Vec<&'a str>,
    /// The names of the cases that ran for the subject, with the worst outcome first. If it is
    /// verified, these are only the cases that verified it.
    pub cases: Vec<&'a str>,
}

/// What kept a subject from being verified: a deviation's id, or a sentence.
enum UnverifiedCause<'a> {
    BlockedBy(&'a str),
    Reason(&'a str),
}

use UnverifiedCause::{BlockedBy, Reason};

impl Results {
    /// Returns the coverage of each requirement on the party under test, which is the client for
    /// `client` and `watch`, and otherwise the service. A requirement on the other party is included only if a
    /// deviation names it.
    pub fn requirement_matrix(&self) -> Vec<Coverage<'_, Requirement>> {
        let mut covering: HashMap<&str, Vec<&CaseResult>> = HashMap::new();
        for case in &self.cases {
            for id in &case.covers {
                covering.entry(id).or_default().push(case);
            }
        }
        let mut failing: HashMap<&str, Vec<&str>> = HashMap::new();
        for deviation in self.deviations.iter() {
            for id in deviation.requirements() {
                failing.entry(id).or_default().push(&deviation.id);
            }
        }
        let rows = self.requirements.iter().filter_map(|requirement| {
            let id = requirement.id.as_str();
            let deviations = failing.remove(id).unwrap_or_default();
            if requirement.binds != self.evidence.party() && deviations.is_empty() {
                return None;
            }
            let cases = covering.remove(id).unwrap_or_default();
            let cause = match (&requirement.untestable, &cases[..]) {
                (Some(reason), []) => Some(Reason(reason)),
                _ => self.why_requirement_unverified(id, &cases),
            };
            let verifies = |case: &CaseResult| verifies_requirement(case, id);
            Some(self.coverage(requirement, deviations, cause, cases, verifies))
        });
        rows.collect()
    }

    /// Returns the coverage of each checklist item. An item fails only for a deviation that its own
    /// cases test for, not for one that they ran into on the way.
    pub fn checklist_standing(&self) -> Vec<Coverage<'_, ChecklistItem>> {
        let mut rows = Vec::new();
        for item in &self.checklist.items {
            let belongs = |case: &&CaseResult| case.checklist.as_ref() == Some(&item.id);
            let cases: Vec<_> = self.cases.iter().filter(belongs).collect();
            let own = cases.iter().flat_map(|case| self.own_deviations(case));
            let deviations = own.collect::<IndexSet<_>>().into_iter().collect();
            // Software that left a field out of its reply has not shown what the item asks for.
            let gaps = |case: &CaseResult| self.evidence.is_staged() && !case.unproven.is_empty();
            let verifies = |case: &CaseResult| verifies_item(case) && !gaps(case);
            let cause = self.why_unverified(&cases, verifies);
            rows.push(self.coverage(item, deviations, cause, cases, verifies));
        }
        rows
    }

    /// Returns how many requirements on the party under test were verified, and how many there are.
    pub fn requirements_verified(&self) -> (usize, usize) {
        let mut matrix = self.requirement_matrix();
        matrix.retain(|row| row.subject.binds == self.evidence.party());
        let total = matrix.len();
        matrix.retain(|row| row.standing == Standing::Verified);
        (matrix.len(), total)
    }

    pub(super) fn matrix_rows(&self) -> Vec<MatrixRow> {
        let stored = |row: Coverage<'_, Requirement>| MatrixRow {
            requirement: row.subject.id.clone(),
            standing: row.standing,
            reason: row.reason,
        };
        self.requirement_matrix().into_iter().map(stored).collect()
    }

    fn coverage<'a, T>(
        &self,
        subject: &'a T,
        mut deviations: Vec<&'a str>,
        cause: Option<UnverifiedCause<'a>>,
        mut cases: Vec<&'a CaseResult>,
        verifies: impl Fn(&CaseResult) -> bool,
    ) -> Coverage<'a, T> {
        let (standing, reason) = match cause {
            _ if !deviations.is_empty() => (Standing::Failed, None),
            None => (Standing::Verified, None),
            Some(Reason(reason)) => (Standing::NotVerified, Some(reason.to_owned())),
            Some(BlockedBy(id)) => {
                deviations.push(id);
                (Standing::NotVerified, Some(format!("because of {id}")))
            }
        };
        cases.retain(|case| {
            let has_run = case.outcome != Outcome::Skipped && !case.not_run;
            has_run && (standing != Standing::Verified || verifies(case))
        });
        cases.sort_by_key(|case| std::cmp::Reverse(case.outcome));
        let is_waived = |id: &&str| {
            self.deviations
                .with_finding(id)
                .is_some_and(|found| found.waived)
        };
        Coverage {
            subject,
            standing,
            is_waived: deviations.iter().all(is_waived),
            reason,
            deviations,
            cases: cases.iter().map(|case| case.name.as_str()).collect(),
        }
    }

    fn deviation_of(&self, finding: &Finding) -> Option<&Deviation> {
        self.deviations.with_finding(finding.deviation.as_deref()?)
    }

    /// Returns the findings of the case's test steps that fail it, apart from OpenAPI mismatches.
    fn test_failures<'a>(&self, case: &'a CaseResult) -> impl Iterator<Item = &'a Finding> {
        let tests = case.steps.iter().filter(|step| step.phase == Phase::Test);
        let findings = tests.flat_map(|step| &step.findings);
        findings.filter(|finding| finding.is_failure(self.strict) && finding.openapi.is_none())
    }

    /// Returns the ids of the deviations that the case's test steps found, except those that break
    /// a requirement which the case does not cover.
    fn own_deviations<'a>(&'a self, case: &'a CaseResult) -> impl Iterator<Item = &'a str> {
        self.test_failures(case).filter_map(|finding| {
            let deviation = self.deviation_of(finding)?;
            let is_covered = deviation.requirements().any(|id| case.covers.contains(id));
            (is_covered || deviation.requirement.is_none()).then_some(deviation.id.as_str())
        })
    }

    /// Returns why `cases` do not verify the requirement `id`, or `None` if they do.
    fn why_requirement_unverified<'a>(
        &'a self,
        id: &str,
        cases: &[&'a CaseResult],
    ) -> Option<UnverifiedCause<'a>> {
        // A failed check leaves the requirement unverified in two situations: the check is tied to
        // it but another deviation explains the failure, or the check is tied to no requirement and
        // so might concern this one.
        let may_concern = |failure: &&Finding| failure.requirement.iter().all(|tied| tied == id);
        for case in cases {
            let failure = self.test_failures(case).find(may_concern);
            if let Some(deviation) = failure.and_then(|failure| self.deviation_of(failure)) {
                return Some(BlockedBy(&deviation.id));
            }
        }
        // That the software met a requirement in one scenario does not make up for a warning in
        // another, nor for a failure that a deviation explains.
        let mut findings = self.cases.iter().flat_map(CaseResult::findings);
        if self.evidence.is_staged()
            && let Some(finding) =
                findings.find(|finding| finding.requirement.as_deref() == Some(id))
        {
            let mut causes = finding
                .ids()
                .filter_map(|id| self.deviations.with_finding(id));
            return Some(
                causes
                    .next()
                    .map_or(Reason(&finding.message), |cause| BlockedBy(&cause.id)),
            );
        }
        let cause = self.why_unverified(cases, |case| verifies_requirement(case, id))?;
        if cases.iter().any(|case| case.outcome == Outcome::Error) {
            return Some(cause);
        }
        // What a case itself states is more exact, above all if it names a deviation.
        let unproven = cases
            .iter()
            .filter_map(|case| case.unproven.iter().find(|entry| entry.requirement == id));
        let Some(stated) = unproven.min_by_key(|entry| entry.because.is_none()) else {
            return Some(cause);
        };
        let because = stated.because.as_deref();
        let deviation = because.and_then(|id| self.deviations.with_finding(id));
        Some(deviation.map_or(Reason(&stated.reason), |deviation| BlockedBy(&deviation.id)))
    }

    /// Returns why `cases` do not verify their subject. Returns `None` if `shows` accepts at least
    /// one of them and none of them ended in error.
    fn why_unverified<'a>(
        &'a self,
        cases: &[&'a CaseResult],
        shows: impl Fn(&'a CaseResult) -> bool,
    ) -> Option<UnverifiedCause<'a>> {
        if cases.iter().any(|case| case.outcome == Outcome::Error) {
            return Some(Reason(match self.evidence {
                Evidence::Client | Evidence::Guided => "A case got no usable reply.",
                _ => "A case got no usable answer.",
            }));
        }
        // A tester chooses what to skip, so the scenarios that are left may be the easy ones.
        if cases.iter().any(|case| case.is_passed_over()) {
            return Some(Reason("A scenario for it was skipped, or not shown."));
        }
        if cases.iter().any(|case| shows(case)) {
            return None;
        }
        let mut findings = cases.iter().flat_map(|case| case.findings());
        let blocking = findings.find_map(|finding| self.deviation_of(finding));
        let gap = |case: &&'a CaseResult| Some(case.unproven.first()?.reason.as_str());
        let skip = cases.iter().find_map(|case| case.reason.as_deref());
        let skip = skip.or_else(|| cases.iter().find_map(gap));
        Some(match (blocking, skip) {
            (Some(deviation), _) => BlockedBy(&deviation.id),
            (None, Some(reason)) => Reason(reason),
            _ if !cases.is_empty() => Reason("A case failed."),
            _ if self.evidence == Evidence::Guided => Reason("The guided round does not test it."),
            _ if self.left_out == 0 => Reason("No case covers it."),
            _ => Reason("No case that ran covers it."),
        })
    }
}

fn verifies_requirement(case: &CaseResult, id: &str) -> bool {
    match case.outcome {
        Outcome::Passed => case.unproven.iter().all(|entry| entry.requirement != id),
        Outcome::Skipped => false,
        Outcome::Failed | Outcome::Error => case.held.iter().any(|held| held == id),
    }
}

fn verifies_item(case: &CaseResult) -> bool {
    let is_whole = case.unproven.iter().all(|entry| entry.because.is_none());
    case.outcome == Outcome::Passed || !case.held.is_empty() && is_whole
}

#[cfg(test)]
mod tests {
    use super::Outcome::{Error, Failed, Passed, Skipped};
    use super::*;
    use crate::results::{Phase, UnprovenRequirement, sample};

    fn first(results: &Results) -> (Standing, Option<String>) {
        let row = results.requirement_matrix().remove(0);
        (row.standing, row.reason)
    }

    #[test]
    fn a_requirement_is_verified_only_by_a_pass_that_nothing_contradicts() {
        let standing = |outcomes: &[Outcome]| first(&sample::results(outcomes)).0;
        assert_eq!(standing(&[Passed, Skipped]), Standing::Verified);
        assert_eq!(standing(&[Passed, Failed]), Standing::Failed);
        assert_eq!(standing(&[Passed, Error]), Standing::NotVerified);
        assert_eq!(standing(&[Skipped]), Standing::NotVerified);
        assert_eq!(standing(&[]), Standing::NotVerified);
    }

    #[test]
    fn a_verified_row_cites_only_the_cases_that_verified_it() {
        let mut results = sample::results(&[Skipped, Passed, Passed]);
        let unproven = UnprovenRequirement::new(&results.cases[2].covers[0], "too short");
        results.cases[2].unproven.push(unproven);
        assert_eq!(results.requirement_matrix()[0].cases, ["consents::case_1"]);
        assert!(
            sample::results(&[Skipped]).requirement_matrix()[0]
                .cases
                .is_empty()
        );
    }

    #[test]
    fn a_pass_without_the_chance_to_fail_verifies_nothing() {
        let mut results = sample::results(&[Passed]);
        let requirement = results.cases[0].covers[0].clone();
        results.cases[0]
            .unproven
            .push(UnprovenRequirement::new(requirement, "too short"));
        assert_eq!(
            first(&results),
            (Standing::NotVerified, Some("too short".into()))
        );
    }

    #[test]
    fn a_failed_case_blames_only_what_its_findings_name() {
        let mut results = sample::with_findings(&[&[sample::breach("other/get/x", &[])]]);
        let because = Some("because of other/get/x".to_owned());
        assert_eq!(first(&results), (Standing::NotVerified, because));
        results.cases[0].held = results.cases[0].covers.clone();
        assert_eq!(first(&results).0, Standing::Verified);
    }

    #[test]
    fn a_finding_fails_its_requirement_in_any_case_and_phase() {
        let mut results =
            sample::with_findings(&[&[], &[sample::breach("consult-given/get/x", &[])]]);
        results.cases[1].covers.clear();
        results.cases[1].steps[0].phase = Phase::SetUp;
        assert_eq!(first(&results.judged()).0, Standing::Failed);
    }
}
