//! What the cases' outcomes say about each requirement and checklist item.

use std::collections::HashMap;

use serde::Serialize;

use super::{CaseResult, ChecklistItem, Evidence, Outcome, Party, Requirement, Results};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Standing {
    Verified,
    Failed,
    NotVerified,
}

#[derive(Debug, Serialize)]
pub struct Coverage<'a, T> {
    pub subject: &'a T,
    pub standing: Standing,
    /// Why it was not verified.
    pub reason: Option<String>,
    /// The names of the cases that bear on it, the worst first.
    pub cases: Vec<&'a str>,
}

impl Results {
    /// The requirements that this kind of run is about: the client's for `watch`, else the service's.
    pub fn requirement_matrix(&self) -> Vec<Coverage<'_, Requirement>> {
        let party = match self.evidence {
            Evidence::Watch => Party::Client,
            Evidence::Suite | Evidence::Explore => Party::Service,
        };
        let mut covering: HashMap<&str, Vec<&CaseResult>> = HashMap::new();
        for case in &self.cases {
            for id in &case.covers {
                covering.entry(id).or_default().push(case);
            }
        }
        let requirements = self.requirements.iter().filter(|it| it.binds == party);
        requirements
            .map(|requirement| {
                let cases = covering.remove(requirement.id.as_str()).unwrap_or_default();
                let mut coverage = self.coverage(requirement, &requirement.id, &cases);
                if cases.is_empty() && requirement.untestable.is_some() {
                    coverage.reason.clone_from(&requirement.untestable);
                }
                coverage
            })
            .collect()
    }

    pub fn checklist_standing(&self) -> Vec<Coverage<'_, ChecklistItem>> {
        let items = self.checklist.items.iter();
        items
            .map(|item| {
                let belongs = |case: &&CaseResult| case.checklist.as_ref() == Some(&item.id);
                let cases: Vec<_> = self.cases.iter().filter(belongs).collect();
                self.coverage(item, &item.id, &cases)
            })
            .collect()
    }

    /// "n of m requirements verified".
    pub fn requirements_verified(&self) -> (usize, usize) {
        let matrix = self.requirement_matrix();
        let verified = matrix
            .iter()
            .filter(|row| row.standing == Standing::Verified);
        (verified.count(), matrix.len())
    }

    fn coverage<'a, T>(
        &self,
        subject: &'a T,
        id: &str,
        cases: &[&'a CaseResult],
    ) -> Coverage<'a, T> {
        let (standing, reason) = match standing(id, cases) {
            Ok(standing) => (standing, None),
            Err(reason) => {
                let no_case = match self.left_out {
                    0 => "No case covers it.",
                    _ => "No case that ran covers it.",
                };
                (
                    Standing::NotVerified,
                    Some(reason.unwrap_or(no_case).to_owned()),
                )
            }
        };
        let mut cases = cases.to_vec();
        cases.sort_by_key(|case| std::cmp::Reverse(case.outcome));
        let cases = cases.iter().map(|case| case.name.as_str()).collect();
        Coverage {
            subject,
            standing,
            reason,
            cases,
        }
    }
}

/// The error is the reason why the cases settle nothing, if they give one.
fn standing<'a>(id: &str, cases: &[&'a CaseResult]) -> Result<Standing, Option<&'a str>> {
    let with = |outcome| {
        cases
            .iter()
            .copied()
            .filter(move |case| case.outcome == outcome)
    };
    let doubt = |case: &'a CaseResult| case.unproven.iter().find(|it| it.requirement == id);
    if with(Outcome::Failed).any(|case| !case.failed_in_set_up()) {
        Ok(Standing::Failed)
    } else if with(Outcome::Failed).next().is_some() {
        Err(Some("A case failed while setting up."))
    } else if with(Outcome::Error).next().is_some() {
        Err(Some("A case got no usable answer."))
    } else if with(Outcome::Passed).any(|case| doubt(case).is_none()) {
        Ok(Standing::Verified)
    } else {
        let unproven = with(Outcome::Passed)
            .find_map(doubt)
            .map(|it| it.reason.as_str());
        Err(unproven.or_else(|| with(Outcome::Skipped).find_map(|case| case.reason.as_deref())))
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
        results.cases[0].unproven.push(Unproven {
            requirement,
            reason: "too short".into(),
        });
        assert_eq!(
            first(&results),
            (Standing::NotVerified, Some("too short".into()))
        );
    }

    #[test]
    fn a_failed_set_up_does_not_blame_the_requirement() {
        let mut results = sample::results(&[Failed]);
        results.cases[0].steps[0].phase = Phase::SetUp;
        assert_eq!(first(&results).0, Standing::NotVerified);
    }
}
