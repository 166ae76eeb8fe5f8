//! Findings with one cause become one deviation.

use std::collections::{HashMap, HashSet};

use indexmap::{IndexMap, IndexSet};
use serde::{Deserialize, Serialize};

use super::waiver::Waivers;
use super::{CaseResult, Finding, Requirement, Severity, StepResult, Waiver};

/// One way in which the service, or under `watch` the client, differs from the specification.
/// Warnings are grouped into the same form.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Deviation {
    pub id: String,
    /// `None` if the check that found it is tied to no requirement.
    pub requirement: Option<String>,
    pub message: String,
    /// The names of the cases that saw it. Empty if only the upkeep of a patient did, or `perf`.
    pub cases: Vec<String>,
    pub waived: bool,
    /// The ids of other findings that this deviation explains.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub includes: Vec<String>,
    #[serde(skip)]
    example: Place,
}

/// A deviation with all that a report says about it.
#[derive(Clone, Copy, Debug)]
pub struct DeviationDetail<'a> {
    pub deviation: &'a Deviation,
    pub requirement: Option<&'a Requirement>,
    /// The waiver that accepts it. If it is waived case by case, that of `case`.
    pub waiver: Option<&'a Waiver>,
    /// The case of the shortest exchange that shows it, then that exchange's step and finding.
    pub case: Option<&'a CaseResult>,
    pub step: &'a StepResult,
    pub finding: &'a Finding,
    /// The earlier step that the answer contradicts, such as the write that had no effect.
    pub cause: Option<&'a StepResult>,
}

/// Where a finding is. Without a case, its step is among the loose ones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct Place {
    case: Option<usize>,
    step: usize,
    finding: usize,
}

#[derive(Clone, Copy)]
struct Sighting<'a> {
    id: &'a str,
    place: Place,
    case: Option<&'a CaseResult>,
    step: &'a StepResult,
    finding: &'a Finding,
}

/// The findings of one run or one measurement.
pub(super) struct Findings<'a> {
    pub cases: &'a [CaseResult],
    /// The steps that belong to no case.
    pub loose: &'a [StepResult],
    pub requirements: &'a [Requirement],
    pub waivers: Waivers<'a>,
    pub strict: bool,
}

impl Deviation {
    /// Whether findings with this id count towards the deviation.
    pub fn has(&self, id: &str) -> bool {
        self.id == id || self.includes.iter().any(|it| it == id)
    }
}

impl<'a> Findings<'a> {
    /// The deviations and the warnings, each in the order of the requirements. None is marked as waived.
    pub fn grouped(&self) -> (Vec<Deviation>, Vec<Deviation>) {
        let (breaches, mut warnings): (Vec<_>, Vec<_>) = self
            .sightings()
            .partition(|it| it.finding.is_breach(self.strict));
        let failed: HashSet<&str> = breaches.iter().map(|it| it.id).collect();
        warnings.retain(|it| {
            let mut causes = it.finding.part_of.iter();
            !failed.contains(it.id) && !causes.any(|id| failed.contains(id.as_str()))
        });
        (self.group(breaches), self.group(warnings))
    }

    /// The ids of the deviations of which some finding is not waived.
    pub fn unwaived(&self, deviations: &[Deviation]) -> HashSet<String> {
        let roots: HashMap<&str, &Deviation> = deviations
            .iter()
            .flat_map(|it| (it.includes.iter().chain([&it.id])).map(move |id| (id.as_str(), it)))
            .collect();
        let breaches = self.sightings();
        let breaches = breaches.filter(|it| it.finding.is_breach(self.strict));
        let unwaived = breaches.filter_map(|it| {
            let root = roots.get(it.id)?;
            let is_waived = self.waivers.of_finding(it.finding).is_some()
                || match it.case {
                    Some(case) => self.waivers.naming(case).is_some(),
                    // No waiver can name the upkeep, so it follows the cases that saw the same.
                    None => !root.cases.is_empty(),
                };
            (!is_waived).then(|| root.id.clone())
        });
        unwaived.collect()
    }

    pub fn details(&self, deviations: &'a [Deviation]) -> Vec<DeviationDetail<'a>> {
        let detail = |deviation: &'a Deviation| {
            let Place {
                case,
                step,
                finding,
            } = deviation.example;
            let case = case.and_then(|index| self.cases.get(index));
            let steps = case.map_or(self.loose, |it| &it.steps);
            let (earlier, step) = (steps.get(..step)?, steps.get(step)?);
            let finding = step.findings.get(finding)?;
            let is_cause = |step: &&StepResult| {
                let mut exchanges = step.exchanges.iter();
                exchanges.any(|it| Some(it.started_at) == finding.after)
            };
            let waiver = self.waivers.of_finding(finding);
            let waiver = waiver.or_else(|| self.waivers.naming(case?));
            Some(DeviationDetail {
                deviation,
                requirement: (self.requirements.iter())
                    .find(|it| Some(&it.id) == deviation.requirement.as_ref()),
                waiver: waiver.filter(|_| deviation.waived),
                case,
                step,
                finding,
                cause: earlier.iter().rfind(is_cause),
            })
        };
        let mut details = Vec::from_iter(deviations.iter().filter_map(detail));
        // A report that shows only the first few must not spend them on what is waived.
        details.sort_by_key(|it| it.deviation.waived);
        details
    }

    fn sightings(&self) -> impl Iterator<Item = Sighting<'a>> + use<'a> {
        let cases = self.cases.iter().enumerate();
        let owners = cases.map(|(index, case)| (Some(index), Some(case), &case.steps[..]));
        let owners = owners.chain([(None, None, self.loose)]);
        owners.flat_map(|(case_index, case, steps)| {
            steps
                .iter()
                .enumerate()
                .flat_map(move |(step_index, step)| {
                    let findings = step.findings.iter().enumerate();
                    let findings = findings.filter(|(_, it)| it.severity != Severity::Error);
                    findings.filter_map(move |(finding_index, finding)| {
                        let place = Place {
                            case: case_index,
                            step: step_index,
                            finding: finding_index,
                        };
                        Some(Sighting {
                            id: finding.deviation.as_deref()?,
                            place,
                            case,
                            step,
                            finding,
                        })
                    })
                })
        })
    }

    fn group(&self, sightings: Vec<Sighting<'a>>) -> Vec<Deviation> {
        let mut by_id: IndexMap<&str, Vec<Sighting<'a>>> = IndexMap::new();
        for sighting in sightings {
            by_id.entry(sighting.id).or_default().push(sighting);
        }
        let causes = causes(&by_id);
        let mut members: IndexMap<&str, Vec<&str>> = IndexMap::new();
        for id in by_id.keys().copied() {
            members.entry(root_of(id, &causes)).or_default().push(id);
        }
        let deviations = members.into_iter().filter_map(|(root, ids)| {
            let example = by_id.get(root)?.iter().min_by_key(|it| it.length())?;
            let mut seen: Vec<_> = ids
                .iter()
                .filter_map(|id| by_id.get(id))
                .flatten()
                .collect();
            seen.sort_by_key(|it| it.place.case);
            let cases: IndexSet<_> = seen.iter().filter_map(|it| Some(&it.case?.name)).collect();
            let includes = ids.iter().filter(|id| **id != root);
            Some(Deviation {
                id: root.to_owned(),
                requirement: example.finding.requirement.clone(),
                message: example.finding.message.clone(),
                cases: cases.into_iter().cloned().collect(),
                waived: false,
                includes: includes.map(|id| (*id).to_owned()).collect(),
                example: example.place,
            })
        });
        let mut deviations: Vec<Deviation> = deviations.collect();
        let ids = self.requirements.iter().map(|it| it.id.as_str());
        let ranks: HashMap<&str, usize> = ids.zip(0..).collect();
        deviations.sort_by_cached_key(|it| {
            let rank = it.requirement.as_deref().and_then(|id| ranks.get(id));
            (rank.copied().unwrap_or(usize::MAX), it.id.clone())
        });
        deviations
    }
}

impl Sighting<'_> {
    fn is_in_own_case(&self) -> bool {
        let both = self.case.zip(self.finding.requirement.as_ref());
        both.is_some_and(|(case, id)| case.covers.contains(id))
    }

    /// The least to read comes first: a step of a case, early in it, with a short answer.
    fn length(&self) -> impl Ord + use<> {
        let answer = self.step.exchanges.last();
        let answer = answer.and_then(|it| it.response.as_ref());
        (
            self.case.is_none(),
            !self.finding.part_of.is_empty(),
            answer.map_or(usize::MAX, |it| it.body_bytes),
            self.place.step,
        )
    }
}

/// For each id whose findings are all explained by others of the run: the first of those others.
fn causes<'a>(by_id: &IndexMap<&'a str, Vec<Sighting<'a>>>) -> HashMap<&'a str, &'a str> {
    let mut causes = HashMap::new();
    // Of two that explain each other the later remains, which should be the one that a case is about.
    let mut ids = Vec::from_iter(by_id);
    ids.sort_by_key(|(_, sightings)| sightings.iter().any(Sighting::is_in_own_case));
    for (id, sightings) in ids {
        let explanation = |sighting: &Sighting<'a>| {
            let mut others = sighting.finding.part_of.iter().map(String::as_str);
            others.find(|other| by_id.contains_key(other) && root_of(other, &causes) != *id)
        };
        let explanations: Option<Vec<&str>> = sightings.iter().map(explanation).collect();
        if let Some(cause) = explanations.and_then(|all| all.first().copied()) {
            causes.insert(*id, cause);
        }
    }
    causes
}

fn root_of<'a>(mut id: &'a str, causes: &HashMap<&'a str, &'a str>) -> &'a str {
    while let Some(cause) = causes.get(id) {
        id = cause;
    }
    id
}

#[cfg(test)]
mod tests {
    use crate::results::sample::{self, breach};
    use crate::results::{Results, Severity};

    fn ids(results: &Results) -> Vec<(&str, usize)> {
        let deviations = results.deviations.iter();
        deviations.map(|it| (&*it.id, it.cases.len())).collect()
    }

    #[test]
    fn findings_with_one_id_are_one_deviation() {
        let results = sample::seeing(&[
            &[breach("a/get/x", &[])],
            &[breach("a/get/x", &[]), breach("b/get/y", &[])],
        ]);
        assert_eq!(ids(&results), [("a/get/x", 2), ("b/get/y", 1)]);
    }

    #[test]
    fn a_finding_joins_the_deviation_that_explains_it_only_if_the_run_sees_that() {
        let echo = breach("b/get/y", &["a/get/x"]);
        let both = sample::seeing(&[std::slice::from_ref(&echo), &[breach("a/get/x", &[])]]);
        assert_eq!(ids(&both), [("a/get/x", 2)]);
        assert_eq!(both.deviations[0].includes, ["b/get/y"]);
        assert_eq!(ids(&sample::seeing(&[&[echo]])), [("b/get/y", 1)]);
    }

    #[test]
    fn a_finding_that_is_also_seen_unexplained_stays_a_deviation() {
        let results = sample::seeing(&[
            &[breach("b/get/y", &["a/get/x"]), breach("a/get/x", &[])],
            &[breach("b/get/y", &[])],
        ]);
        assert_eq!(ids(&results), [("a/get/x", 1), ("b/get/y", 2)]);
    }

    #[test]
    fn findings_that_explain_each_other_leave_one_deviation() {
        let circle = [
            breach("a/get/x", &["b/get/y"]),
            breach("b/get/y", &["c/get/z", "b/get/y"]),
            breach("c/get/z", &["a/get/x"]),
        ];
        assert_eq!(ids(&sample::seeing(&[&circle])), [("c/get/z", 1)]);
    }

    #[test]
    fn of_two_that_explain_each_other_the_one_that_its_case_is_about_remains() {
        let own = breach("consult-given/get/x", &["b/get/y"]);
        let other = breach("b/get/y", &["consult-given/get/x"]);
        for findings in [[own.clone(), other.clone()], [other, own]] {
            let results = sample::seeing(&[&findings]);
            assert_eq!(ids(&results), [("consult-given/get/x", 1)]);
        }
    }

    #[test]
    fn what_is_waived_is_told_last() {
        let mut results = sample::seeing(&[&[breach("a/get/x", &[]), breach("b/get/y", &[])]]);
        results.deviations[0].waived = true;
        assert_eq!(results.deviation_details()[0].deviation.id, "b/get/y");
    }

    #[test]
    fn warnings_are_grouped_apart_unless_the_run_is_strict() {
        let mut warning = breach("a/get/x", &[]);
        warning.severity = Severity::Warning;
        let mut results = sample::seeing(&[&[warning.clone()], &[warning]]);
        assert_eq!((ids(&results), results.warnings.len()), (vec![], 1));
        results.strict = true;
        assert_eq!(ids(&results.judged()), [("a/get/x", 2)]);
    }
}
