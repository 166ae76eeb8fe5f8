//! Groups the findings of a run by cause, so that each cause is reported as one deviation.

use std::collections::HashMap;

use indexmap::{IndexMap, IndexSet};

use super::deviation::{Deviation, Deviations};
use super::same_defect::{self, Symptom};
use super::waiver::{Scope, Waivers};
use super::{CaseResult, Finding, Requirement, Severity, StepResult, Waiver, WaiverGap};

/// A deviation together with everything that a report shows about it.
#[derive(Clone, Copy, Debug)]
pub struct DeviationDetail<'a> {
    pub deviation: &'a Deviation,
    pub requirement: Option<&'a Requirement>,
    /// If the deviation is waived case by case, this is the waiver of `case`.
    pub waiver: Option<&'a Waiver>,
    /// `case`, `step` and `finding` are the clearest example of the deviation.
    pub case: Option<&'a CaseResult>,
    pub step: &'a StepResult,
    pub finding: &'a Finding,
    /// The earlier step that the response contradicts, such as a write that had no effect.
    pub cause: Option<&'a StepResult>,
}

/// One finding that has a deviation id, with the case and the step in which it occurred.
struct Occurrence<'a> {
    id: &'a str,
    /// The position among all the occurrences of the run.
    position: usize,
    case: Option<&'a CaseResult>,
    earlier_steps: &'a [StepResult],
    step: &'a StepResult,
    finding: &'a Finding,
}

type ById<'a> = IndexMap<&'a str, Vec<&'a Occurrence<'a>>>;

/// The findings of one run or one measurement, with what is needed to group and waive them.
pub struct RunFindings<'a> {
    pub(super) cases: &'a [CaseResult],
    pub(super) steps_without_case: &'a [StepResult],
    pub(super) requirements: &'a [Requirement],
    pub(super) strict: bool,
    pub waivers: Waivers<'a>,
    pub deviations: &'a Deviations,
    pub warnings: &'a Deviations,
}

impl<'a> RunFindings<'a> {
    /// Returns the deviations and the warnings, each in the order of the requirements.
    pub(super) fn grouped(&self) -> (Deviations, Deviations) {
        let (mut failures, mut warnings) = (ById::new(), ById::new());
        let occurrences = self.occurrences();
        for seen in &occurrences {
            if seen.finding.is_failure(self.strict) {
                failures.entry(seen.id).or_default().push(seen);
            }
        }
        // The rest are warnings. One that a deviation includes or explains would add nothing.
        for seen in &occurrences {
            if !seen.finding.ids().any(|id| failures.contains_key(&**id)) {
                warnings.entry(seen.id).or_default().push(seen);
            }
        }
        let mut deviations = self.group(&failures);
        let unmerged = Deviations::new(deviations.clone(), &deviations);
        // Only a run of the whole suite has deviations here, and these replace its earlier ones.
        let mut waivers = self.waivers;
        waivers.deviations = waivers.deviations.and(Some(&unmerged));
        for deviation in &mut deviations {
            // A waiver cannot name a step outside the cases. If cases saw the same deviation, their
            // waivers decide.
            let is_waived = |seen: &&Occurrence<'_>| {
                seen.case.is_none() && !deviation.cases.is_empty()
                    || waivers.of_finding_in(seen.case, seen.finding).is_some()
            };
            let occurrences = deviation.ids().filter_map(|id| failures.get(&**id));
            let waived = occurrences.flatten().all(is_waived);
            deviation.waived = waived;
        }
        let merged = same_defect::merged(&deviations, |deviation| {
            let occurrences = failures.get(&*deviation.id)?.iter();
            occurrences.map(|seen| Symptom::of(seen.finding)).collect()
        });
        let warnings = Deviations::new(self.group(&warnings), &[]);
        (Deviations::new(merged, &deviations), warnings)
    }

    /// Returns the findings that fail the run unless they are waived.
    pub fn failures(&self) -> Vec<&'a Finding> {
        let all = self.occurrences().into_iter().map(|seen| seen.finding);
        all.filter(|seen| seen.is_failure(self.strict)).collect()
    }

    /// Sorts the failures that `waiver` names into those that it covers and those that none covers.
    pub(super) fn gap_of(&self, waiver: &'a Waiver) -> WaiverGap<'a> {
        let (mut covered, mut uncovered) = (Vec::new(), Vec::new());
        for Occurrence { case, finding, .. } in self.occurrences() {
            match self.waivers.scope(waiver, case, finding) {
                _ if !finding.is_failure(self.strict) => {}
                Scope::Covers => covered.push(finding),
                Scope::OtherAnswer if self.waivers.of_finding_in(case, finding).is_none() => {
                    uncovered.push(finding)
                }
                Scope::OtherAnswer | Scope::Unrelated => {}
            }
        }
        WaiverGap {
            waiver,
            uncovered,
            covered,
        }
    }

    pub fn waiver_gaps(&self) -> Vec<WaiverGap<'a>> {
        let gaps = self.waivers.in_force().map(|waiver| self.gap_of(waiver));
        gaps.filter(|gap| !gap.uncovered.is_empty()).collect()
    }

    /// Returns the details of each deviation, with the waived ones last.
    pub fn deviation_details(&self) -> Vec<DeviationDetail<'a>> {
        self.details(self.deviations)
    }

    /// Returns the details of each warning, except those that reports show as incidents.
    pub fn warning_details(&self) -> Vec<DeviationDetail<'a>> {
        let mut details = self.details(self.warnings);
        details.retain(|detail| detail.finding.incident.is_none());
        details
    }

    /// Looks up the example, the requirement and the waiver of each deviation.
    fn details(&self, deviations: &'a [Deviation]) -> Vec<DeviationDetail<'a>> {
        let occurrences = self.occurrences();
        let detail = |deviation: &'a Deviation| {
            let example = occurrences.get(deviation.example)?;
            let (case, finding) = (example.case, example.finding);
            let is_cause = |step: &&StepResult| {
                let mut exchanges = step.exchanges.iter();
                exchanges.any(|exchange| Some(exchange.started_at) == finding.after)
            };
            let broken = deviation.requirement.as_ref();
            let mut requirements = self.requirements.iter();
            let waiver = || self.waivers.of_finding_in(case, finding);
            Some(DeviationDetail {
                deviation,
                requirement: requirements.find(|known| broken == Some(&known.id)),
                waiver: if deviation.waived { waiver() } else { None },
                case,
                step: example.step,
                finding,
                cause: example.earlier_steps.iter().rfind(is_cause),
            })
        };
        let mut details: Vec<_> = deviations.iter().filter_map(detail).collect();
        // A report that shows only the first few must not fill that room with waived ones.
        details.sort_by_key(|detail| detail.deviation.waived);
        details
    }

    /// Returns the steps of each case, and then those outside the cases.
    pub(super) fn steps(&self) -> impl Iterator<Item = (Option<&'a CaseResult>, &'a [StepResult])> {
        let cases = self.cases.iter().map(|case| (Some(case), &case.steps[..]));
        cases.chain([(None, self.steps_without_case)])
    }

    fn occurrences(&self) -> Vec<Occurrence<'a>> {
        let mut all = Vec::new();
        for (case, steps) in self.steps() {
            for (index, step) in steps.iter().enumerate() {
                for finding in &step.findings {
                    if let Some(id) = &finding.deviation
                        && finding.severity != Severity::Error
                    {
                        all.push(Occurrence {
                            id,
                            position: all.len(),
                            case,
                            earlier_steps: &steps[..index],
                            step,
                            finding,
                        });
                    }
                }
            }
        }
        all
    }

    fn group(&self, by_id: &ById<'_>) -> Vec<Deviation> {
        let causes = causes(by_id);
        let mut members: IndexMap<&str, Vec<&str>> = IndexMap::new();
        for id in by_id.keys().copied() {
            members.entry(root_of(id, &causes)).or_default().push(id);
        }
        let deviations = members.into_iter().filter_map(|(root, ids)| {
            let example = by_id.get(root)?.iter().min_by_key(|seen| {
                // An example that a waiver covers would not show why the deviation still fails.
                let waiver = self.waivers.of_finding_in(seen.case, seen.finding);
                (waiver.is_some(), seen.example_rank())
            })?;
            let mut all: Vec<_> = ids.iter().flat_map(|id| &by_id[id]).collect();
            all.sort_by_key(|seen| seen.position);
            let cases = all.iter().filter_map(|seen| seen.case);
            let cases: IndexSet<_> = cases.map(|case| &case.name).collect();
            let includes = ids.into_iter().filter(|id| *id != root);
            Some(Deviation {
                id: root.to_owned(),
                requirement: example.finding.requirement.clone(),
                message: example.finding.message.clone(),
                cases: cases.into_iter().cloned().collect(),
                also_breaks: Vec::new(),
                waived: false,
                includes: includes.map(str::to_owned).collect(),
                example: example.position,
            })
        });
        let mut deviations: Vec<Deviation> = deviations.collect();
        let ids = self.requirements.iter().map(|known| known.id.as_str());
        let ranks: HashMap<&str, usize> = ids.zip(0..).collect();
        deviations.sort_by_cached_key(|deviation| {
            let requirement = deviation.requirement.as_deref();
            let rank = requirement.and_then(|id| ranks.get(id));
            (rank.copied().unwrap_or(usize::MAX), deviation.id.clone())
        });
        deviations
    }
}

impl Occurrence<'_> {
    fn is_in_own_case(&self) -> bool {
        let both = self.case.zip(self.finding.requirement.as_ref());
        both.is_some_and(|(case, id)| case.covers.contains(id))
    }

    /// Returns a sort key that puts the clearest example first. It prefers a step of a case, then a
    /// finding with no other possible cause, then a short response, then an early step.
    fn example_rank(&self) -> impl Ord + use<> {
        let response = self.step.exchanges.last();
        let response = response.and_then(|last| last.response.as_ref());
        (
            self.case.is_none(),
            // A stale cache shows in any scenario, but only its own shows it when it runs alone.
            self.step.dialogue.is_some() && !self.is_in_own_case(),
            !self.finding.part_of.is_empty(),
            response.map_or(usize::MAX, |response| response.body_bytes),
            self.earlier_steps.len(),
        )
    }
}

/// Maps a deviation id to the id that explains it. An id is included only if every one of its
/// findings is explained by another id that the run saw.
fn causes<'a>(by_id: &ById<'a>) -> HashMap<&'a str, &'a str> {
    let mut causes = HashMap::new();
    // If two ids explain each other, the one handled later remains as the deviation. That should be
    // the one whose requirement its case covers, so such ids are sorted last.
    let mut ids: Vec<_> = by_id.iter().collect();
    ids.sort_by_key(|(_, occurrences)| occurrences.iter().any(|seen| seen.is_in_own_case()));
    for (id, occurrences) in ids {
        let explanation = |occurrence: &&Occurrence<'a>| {
            let mut others = occurrence.finding.part_of.iter().map(String::as_str);
            others.find(|other| by_id.contains_key(other) && root_of(other, &causes) != *id)
        };
        let explanations: Option<Vec<&str>> = occurrences.iter().map(explanation).collect();
        if let Some(cause) = explanations.and_then(|all| all.first().copied()) {
            causes.insert(*id, cause);
        }
    }
    causes
}

/// Follows `causes` from `id` to the id that nothing else explains.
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
        deviations
            .map(|deviation| (&*deviation.id, deviation.cases.len()))
            .collect()
    }

    #[test]
    fn findings_with_one_id_are_one_deviation() {
        let results = sample::with_findings(&[
            &[breach("a/get/x", &[])],
            &[breach("a/get/x", &[]), breach("b/get/y", &[])],
        ]);
        assert_eq!(ids(&results), [("a/get/x", 2), ("b/get/y", 1)]);
    }

    #[test]
    fn a_finding_joins_the_deviation_that_explains_it_only_if_the_run_sees_that() {
        let consequence = breach("b/get/y", &["a/get/x"]);
        let both = sample::with_findings(&[
            std::slice::from_ref(&consequence),
            &[breach("a/get/x", &[])],
        ]);
        assert_eq!(ids(&both), [("a/get/x", 2)]);
        assert_eq!(both.deviations[0].includes, ["b/get/y"]);
        assert_eq!(
            ids(&sample::with_findings(&[&[consequence]])),
            [("b/get/y", 1)]
        );
    }

    #[test]
    fn a_finding_that_is_also_seen_unexplained_stays_a_deviation() {
        let results = sample::with_findings(&[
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
        assert_eq!(ids(&sample::with_findings(&[&circle])), [("c/get/z", 1)]);
    }

    #[test]
    fn of_two_that_explain_each_other_the_one_that_its_case_is_about_remains() {
        let own = breach("consult-given/get/x", &["b/get/y"]);
        let other = breach("b/get/y", &["consult-given/get/x"]);
        for findings in [[own.clone(), other.clone()], [other, own]] {
            let results = sample::with_findings(&[&findings]);
            assert_eq!(ids(&results), [("consult-given/get/x", 1)]);
        }
    }

    #[test]
    fn waived_deviations_come_last() {
        let mut results =
            sample::with_findings(&[&[breach("a/get/x", &[]), breach("b/get/y", &[])]]);
        results.waivers.push(sample::deviation_waiver("a/get/x"));
        assert_eq!(
            results.judged().findings().deviation_details()[0]
                .deviation
                .id,
            "b/get/y"
        );
    }

    #[test]
    fn warnings_are_grouped_apart_unless_the_run_is_strict() {
        let mut warning = breach("a/get/x", &[]);
        warning.severity = Severity::Warning;
        let mut results = sample::with_findings(&[&[warning.clone()], &[warning]]);
        assert_eq!((ids(&results), results.warnings.len()), (vec![], 1));
        results.strict = true;
        assert_eq!(ids(&results.judged()), [("a/get/x", 2)]);
    }
}
