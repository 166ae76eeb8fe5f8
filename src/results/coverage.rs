//! What a run says about each requirement and checklist item.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::{
    CaseResult, ChecklistItem, Deviation, Evidence, Outcome, Party, Phase, Requirement, Results,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Standing {
    Verified,
    Failed,
    NotVerified,
}

/// A requirement's standing, as `results.json` has it for other programs.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct MatrixRow {
    pub requirement: String,
    pub standing: Standing,
    /// Why it was not verified.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
}

#[derive(Debug, Serialize)]
pub struct Coverage<'a, T> {
    pub subject: &'a T,
    pub standing: Standing,
    /// Why it was not verified.
    pub reason: Option<String>,
    /// The ids of the deviations that fail it, or else the one that kept it from being verified.
    pub deviations: Vec<&'a str>,
    /// The names of the cases that bear on it, the worst first.
    pub cases: Vec<&'a str>,
}

/// Why the cases do not verify something.
enum Doubt<'a> {
    Deviation(&'a str),
    Reason(&'a str),
}

/// The deviation that each finding's id counts towards.
type Roots<'a> = HashMap<&'a str, &'a Deviation>;

impl Results {
    /// The requirements that this kind of run is about, which are the client's for `watch` and else the
    /// service's, and any other that a deviation names.
    pub fn requirement_matrix(&self) -> Vec<Coverage<'_, Requirement>> {
        let mut covering: HashMap<&str, Vec<&CaseResult>> = HashMap::new();
        for case in &self.cases {
            for id in &case.covers {
                covering.entry(id).or_default().push(case);
            }
        }
        let mut failing: HashMap<&str, Vec<&str>> = HashMap::new();
        for deviation in &self.deviations {
            if let Some(id) = &deviation.requirement {
                failing.entry(id).or_default().push(&deviation.id);
            }
        }
        let roots = self.roots();
        let rows = self.requirements.iter().filter_map(|requirement| {
            let id = requirement.id.as_str();
            let deviations = failing.remove(id).unwrap_or_default();
            if requirement.binds != self.party() && deviations.is_empty() {
                return None;
            }
            let cases = covering.remove(id).unwrap_or_default();
            let doubt = match (&requirement.untestable, &cases[..]) {
                (Some(reason), []) => Some(Doubt::Reason(reason)),
                _ => self.doubt_about(id, &cases, &roots),
            };
            Some(coverage(requirement, deviations, doubt, cases))
        });
        rows.collect()
    }

    /// An item fails only for what its own cases are about, and not for what they met on the way.
    pub fn checklist_standing(&self) -> Vec<Coverage<'_, ChecklistItem>> {
        let roots = self.roots();
        let items = self.checklist.items.iter();
        items
            .map(|item| {
                let belongs = |case: &&CaseResult| case.checklist.as_ref() == Some(&item.id);
                let cases: Vec<_> = self.cases.iter().filter(belongs).collect();
                let own = cases.iter().flat_map(|it| self.own_deviations(it, &roots));
                let deviations: indexmap::IndexSet<&str> = own.collect();
                let doubt = self.doubt_among(&cases, &roots, |case| {
                    let is_whole = case.unproven.iter().all(|it| it.because.is_none());
                    case.outcome == Outcome::Passed || !case.held.is_empty() && is_whole
                });
                coverage(item, Vec::from_iter(deviations), doubt, cases)
            })
            .collect()
    }

    /// "n of m requirements verified".
    pub fn requirements_verified(&self) -> (usize, usize) {
        let mut matrix = self.requirement_matrix();
        matrix.retain(|row| row.subject.binds == self.party());
        let verified = matrix
            .iter()
            .filter(|row| row.standing == Standing::Verified);
        (verified.count(), matrix.len())
    }

    pub(super) fn matrix_rows(&self) -> Vec<MatrixRow> {
        let rows = self.requirement_matrix().into_iter();
        rows.map(|row| MatrixRow {
            requirement: row.subject.id.clone(),
            standing: row.standing,
            reason: row.reason,
        })
        .collect()
    }

    fn party(&self) -> Party {
        match self.evidence {
            Evidence::Watch => Party::Client,
            Evidence::Suite | Evidence::Explore => Party::Service,
        }
    }

    fn roots(&self) -> Roots<'_> {
        let members = self.deviations.iter().flat_map(|deviation| {
            let ids = deviation.includes.iter().chain([&deviation.id]);
            ids.map(move |id| (id.as_str(), deviation))
        });
        members.collect()
    }

    fn own_deviations<'a>(&self, case: &CaseResult, roots: &Roots<'a>) -> Vec<&'a str> {
        let tests = case.steps.iter().filter(|step| step.phase == Phase::Test);
        let breaches = tests.flat_map(|step| &step.findings);
        let breaches = breaches.filter(|it| it.is_breach_of_suite(self.strict));
        let seen = breaches.filter_map(|it| roots.get(it.deviation.as_deref()?).copied());
        let is_own = |it: &&Deviation| {
            let requirement = it.requirement.as_ref();
            requirement.is_none_or(|id| case.covers.contains(id))
        };
        seen.filter(is_own).map(|it| it.id.as_str()).collect()
    }

    fn doubt_about<'a>(
        &'a self,
        id: &str,
        cases: &[&'a CaseResult],
        roots: &Roots<'a>,
    ) -> Option<Doubt<'a>> {
        let unproven = |case: &'a CaseResult| case.unproven.iter().find(|it| it.requirement == id);
        // A check of it failed, and another deviation explains that. Or one failed that may be about it.
        let unclear = cases.iter().find_map(|case| {
            let tests = case.steps.iter().filter(|step| step.phase == Phase::Test);
            let mut breaches = tests.flat_map(|step| &step.findings);
            let breach = breaches.find(|it| {
                it.is_breach_of_suite(self.strict)
                    && it.requirement.as_ref().is_none_or(|it| it == id)
            })?;
            roots.get(breach.deviation.as_deref()?)
        });
        if let Some(deviation) = unclear {
            return Some(Doubt::Deviation(&deviation.id));
        }
        let doubt = self.doubt_among(cases, roots, |case| match case.outcome {
            Outcome::Passed => unproven(case).is_none(),
            _ => case.held.iter().any(|it| it == id),
        })?;
        let has_error = cases.iter().any(|case| case.outcome == Outcome::Error);
        let stated = cases.iter().filter_map(|case| unproven(case));
        let stated = stated
            .filter(|_| !has_error)
            .min_by_key(|it| it.because.is_none());
        Some(stated.map_or(
            doubt,
            |it| match it.because.as_deref().and_then(|id| roots.get(id)) {
                Some(deviation) => Doubt::Deviation(&deviation.id),
                None => Doubt::Reason(&it.reason),
            },
        ))
    }

    /// `None` if one of the cases `shows` what they are about, and none lost an answer.
    fn doubt_among<'a>(
        &self,
        cases: &[&'a CaseResult],
        roots: &Roots<'a>,
        shows: impl Fn(&'a CaseResult) -> bool,
    ) -> Option<Doubt<'a>> {
        if cases.iter().any(|case| case.outcome == Outcome::Error) {
            return Some(Doubt::Reason("A case got no usable answer."));
        }
        if cases.iter().any(|case| shows(case)) {
            return None;
        }
        let mut findings = cases.iter().flat_map(|case| case.findings());
        let in_the_way = findings.find_map(|it| roots.get(it.deviation.as_deref()?));
        let skip = cases.iter().find_map(|case| case.reason.as_deref());
        Some(match (in_the_way, skip) {
            (Some(deviation), _) => Doubt::Deviation(&deviation.id),
            (None, Some(reason)) => Doubt::Reason(reason),
            _ if !cases.is_empty() => Doubt::Reason("A case failed."),
            _ if self.left_out == 0 => Doubt::Reason("No case covers it."),
            _ => Doubt::Reason("No case that ran covers it."),
        })
    }
}

fn coverage<'a, T>(
    subject: &'a T,
    mut deviations: Vec<&'a str>,
    doubt: Option<Doubt<'a>>,
    mut cases: Vec<&'a CaseResult>,
) -> Coverage<'a, T> {
    let (standing, reason) = match doubt {
        _ if !deviations.is_empty() => (Standing::Failed, None),
        None => (Standing::Verified, None),
        Some(Doubt::Reason(reason)) => (Standing::NotVerified, Some(reason.to_owned())),
        Some(Doubt::Deviation(id)) => {
            deviations.push(id);
            (Standing::NotVerified, Some(format!("because of {id}")))
        }
    };
    cases.sort_by_key(|case| std::cmp::Reverse(case.outcome));
    Coverage {
        subject,
        standing,
        reason,
        deviations,
        cases: cases.iter().map(|case| case.name.as_str()).collect(),
    }
}

#[cfg(test)]
mod tests {
    use super::Outcome::{Error, Failed, Passed, Skipped};
    use super::*;
    use crate::results::{Phase, Unproven, sample};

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
    fn a_pass_without_the_chance_to_fail_verifies_nothing() {
        let mut results = sample::results(&[Passed]);
        let requirement = results.cases[0].covers[0].clone();
        results.cases[0]
            .unproven
            .push(Unproven::new(requirement, "too short"));
        assert_eq!(
            first(&results),
            (Standing::NotVerified, Some("too short".into()))
        );
    }

    #[test]
    fn a_failed_case_blames_only_what_its_findings_name() {
        let mut results = sample::seeing(&[&[sample::breach("other/get/x", &[])]]);
        let because = Some("because of other/get/x".to_owned());
        assert_eq!(first(&results), (Standing::NotVerified, because));
        results.cases[0].held = results.cases[0].covers.clone();
        assert_eq!(first(&results).0, Standing::Verified);
    }

    #[test]
    fn a_finding_fails_its_requirement_in_any_case_and_phase() {
        let mut results = sample::seeing(&[&[], &[sample::breach("consult-given/get/x", &[])]]);
        results.cases[1].covers.clear();
        results.cases[1].steps[0].phase = Phase::SetUp;
        assert_eq!(first(&results.judged()).0, Standing::Failed);
    }
}
