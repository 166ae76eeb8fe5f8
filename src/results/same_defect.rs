//! Merges deviations that are one defect, such as the same wrong error code on every operation.

use std::collections::{BTreeMap, BTreeSet};

use indexmap::{IndexMap, IndexSet};
use serde::{Deserialize, Serialize};

use super::deviation_id::{alternatives, deviation_id, split_id};
use super::{ActualAnswer, Deviation, Finding, Place};

/// Where else the same finding would be the same defect.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Reach {
    /// On another operation, under the same requirement.
    Requirement,
    /// Wherever this refusal is due. It is named by its error code, or else by its status.
    Refusal(String),
    /// Wherever the partner's software fails the same check.
    Software,
}

/// What the findings of two deviations must share to be one defect.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Symptom<'a> {
    reach: &'a Reach,
    /// The requirement, if the defect does not reach beyond it.
    requirement: Option<&'a str>,
    answer: Option<&'a ActualAnswer>,
    header_value: Option<&'a str>,
}

impl<'a> Symptom<'a> {
    /// Returns `None` if the finding must stay a deviation of its own.
    pub fn of(finding: &'a Finding) -> Option<Self> {
        let reach = finding.reach.as_ref()?;
        Some(Self {
            reach,
            requirement: match reach {
                Reach::Requirement => finding.requirement.as_deref(),
                Reach::Refusal(_) | Reach::Software => None,
            },
            // The body of each refusal is different, so a flaw in it is not compared by its value.
            answer: match &finding.answer {
                Some(answer) if finding.is_about_answer() => Some(answer),
                _ => None,
            },
            header_value: match finding.at {
                Some(Place::Named(_)) => finding.value.as_deref(),
                _ => None,
            },
        })
    }
}

/// Merges the deviations that have the same check and the same symptoms, and keeps their order.
/// A waived deviation is never merged with one that is not.
pub(super) fn merged<'a>(
    deviations: &[Deviation],
    symptoms: impl Fn(&Deviation) -> Option<BTreeSet<Symptom<'a>>>,
) -> Vec<Deviation> {
    let mut by_position = BTreeMap::new();
    let mut by_requirement: IndexMap<_, (BTreeSet<_>, Vec<_>)> = IndexMap::new();
    for (position, deviation) in deviations.iter().enumerate() {
        let Some(((requirement, operation, check), symptoms)) =
            split_id(&deviation.id).zip(symptoms(deviation))
        else {
            by_position.insert(position, deviation.clone());
            continue;
        };
        let defect = (check, symptoms, deviation.waived);
        let (operations, positions) = by_requirement.entry((defect, requirement)).or_default();
        operations.insert(operation);
        positions.push(position);
    }
    // Requirements are merged only if they fail on the same operations. Otherwise the merged id
    // would also stand for a pair that the run did not see.
    let mut by_operations: IndexMap<_, (BTreeSet<_>, Vec<_>)> = IndexMap::new();
    for ((defect, requirement), (operations, positions)) in by_requirement {
        let (requirements, all) = by_operations.entry((defect, operations)).or_default();
        requirements.insert(requirement);
        all.extend(positions);
    }
    for (((check, ..), operations), (requirements, positions)) in by_operations {
        let [requirements, operations] = [&requirements, &operations].map(alternatives);
        let id = deviation_id(&requirements, &operations, check);
        let parts: Vec<_> = positions.iter().map(|&at| &deviations[at]).collect();
        by_position.insert(positions[0], joined(id, &parts));
    }
    by_position.into_values().collect()
}

/// Makes one deviation of one or more `parts`, with the message and the example of the first.
fn joined(id: String, parts: &[&Deviation]) -> Deviation {
    let cases: IndexSet<_> = parts.iter().flat_map(|part| &part.cases).collect();
    let requirements: IndexSet<_> = parts.iter().flat_map(|part| &part.requirement).collect();
    let ids = parts.iter().flat_map(|part| part.ids());
    Deviation {
        cases: cases.into_iter().cloned().collect(),
        also_breaks: requirements.into_iter().skip(1).cloned().collect(),
        includes: ids.filter(|included| **included != id).cloned().collect(),
        id,
        ..parts[0].clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::results::sample::{self, breach};
    use crate::results::{Results, Verdict};

    fn wrong_code(requirement: &str, operation: &str, due: &str, code: &str) -> Finding {
        Finding {
            at: Some(Place::error_code()),
            answer: format!("400 {code}").parse().ok(),
            reach: Some(Reach::Refusal(due.into())),
            ..breach(&format!("{requirement}/{operation}/code"), &[])
        }
    }

    fn ids(results: &Results) -> Vec<&str> {
        results
            .deviations
            .iter()
            .map(|entry| entry.id.as_str())
            .collect()
    }

    #[test]
    fn another_wrong_code_or_another_due_code_is_another_defect() {
        let results = sample::with_findings(&[&[
            wrong_code("a", "get", "VAL002", "VAL001"),
            wrong_code("a", "post", "VAL002", "VAL001"),
            wrong_code("a", "put", "VAL002", "VAL009"),
            wrong_code("b", "get", "VAL011", "VAL001"),
            wrong_code("b", "post", "VAL011", "VAL001"),
        ]]);
        assert_eq!(
            ids(&results),
            ["a/(get|post)/code", "a/put/code", "b/(get|post)/code"]
        );
    }

    #[test]
    fn a_merged_id_names_no_pair_that_was_not_seen() {
        let results = sample::with_findings(&[&[
            wrong_code("a", "get", "VAL002", "VAL001"),
            wrong_code("b", "post", "VAL002", "VAL001"),
            wrong_code("c", "get", "VAL002", "VAL001"),
        ]]);
        assert_eq!(ids(&results), ["(a|c)/get/code", "b/post/code"]);
        assert_eq!(results.deviations[0].also_breaks, ["c"]);
    }

    #[test]
    fn the_waiver_of_one_part_leaves_the_rest_failing() {
        let findings =
            ["get", "post", "put"].map(|operation| wrong_code("a", operation, "VAL002", "VAL001"));
        let mut results = sample::with_findings(&[&findings]);
        results.waivers.push(sample::deviation_waiver("a/get/code"));
        let results = results.judged();
        assert_eq!(ids(&results), ["a/get/code", "a/(post|put)/code"]);
        assert_eq!(results.verdict, Verdict::Failed);
    }
}
