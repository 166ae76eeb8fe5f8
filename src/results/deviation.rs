//! The stored form of a deviation. `grouping` builds deviations from the findings of a run.

use std::collections::HashMap;
use std::ops::Deref;

use serde::{Deserialize, Serialize};

use super::deviation_id::stands_for;

/// One way in which the service, or under `watch` the client, differs from the specification.
/// Warnings are grouped into the same form.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Deviation {
    pub id: String,
    /// The id of the broken requirement, or `None` if the check is tied to no requirement.
    pub requirement: Option<String>,
    /// The other requirements that the same defect breaks.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub also_breaks: Vec<String>,
    pub message: String,
    /// The names of the cases that saw the deviation. The list is empty if only `perf` saw it, or
    /// only the steps that note and restore a patient.
    pub cases: Vec<String>,
    pub waived: bool,
    /// The ids that were merged into this deviation, and the ids of their consequences.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub includes: Vec<String>,
    /// Which of the run's findings the reports show as the example, counted in the order of the run.
    #[serde(skip)]
    pub(super) example: usize,
}

/// The deviations or the warnings of one run, in the order of the report. They are indexed, because
/// a run may have as many deviations as cases. The index is not stored, as loading judges again.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Deviations {
    list: Vec<Deviation>,
    /// Maps the id of a finding to the position of its deviation in `list`.
    #[serde(skip)]
    positions: HashMap<String, usize>,
    /// Maps the id of a consequence to the id that explains it, as that was before any merging.
    #[serde(skip)]
    causes: HashMap<String, String>,
}

impl Deviation {
    /// Returns whether findings with this id count towards the deviation.
    pub fn has(&self, id: &str) -> bool {
        self.ids().any(|own| own == id)
    }

    /// Returns whether findings with this id are the deviation itself, and not its consequences.
    pub fn stands_for(&self, id: &str) -> bool {
        stands_for(&self.id, id)
    }

    /// Returns the ids of the findings that are the deviation itself.
    #[cfg(feature = "cli")]
    pub fn own_ids(&self) -> impl Iterator<Item = &String> {
        let is_merged = self.includes.iter().any(|id| self.stands_for(id));
        let ids = self.ids().skip(usize::from(is_merged));
        ids.filter(|id| self.stands_for(id))
    }

    pub fn requirements(&self) -> impl Iterator<Item = &String> {
        self.requirement.iter().chain(&self.also_breaks)
    }

    pub fn ids(&self) -> impl Iterator<Item = &String> {
        [&self.id].into_iter().chain(&self.includes)
    }
}

impl Deviations {
    /// Indexes `list`. `unmerged` has the same deviations before those of one defect were merged,
    /// when each `includes` only its consequences.
    pub(super) fn new(list: Vec<Deviation>, unmerged: &[Deviation]) -> Self {
        let (mut positions, mut causes) = (HashMap::new(), HashMap::new());
        for (position, deviation) in list.iter().enumerate() {
            positions.extend(deviation.ids().map(|id| (id.clone(), position)));
        }
        for Deviation { id, includes, .. } in unmerged {
            causes.extend(includes.iter().map(|effect| (effect.clone(), id.clone())));
        }
        Self {
            list,
            positions,
            causes,
        }
    }

    /// Returns the deviation that findings with this id count towards.
    pub fn with_finding(&self, id: &str) -> Option<&Deviation> {
        self.list.get(*self.positions.get(id)?)
    }

    /// Returns the counterpart of a deviation of another run. One run may report as a deviation
    /// what the other saw only as a consequence, so either may include the other.
    #[cfg(feature = "cli")]
    pub fn counterpart_of(&self, other: &Deviation) -> Option<&Deviation> {
        let candidates = other.ids().filter_map(|id| {
            let position = *self.positions.get(id)?;
            (other.stands_for(id) || self.list.get(position)?.stands_for(id)).then_some(position)
        });
        self.list.get(candidates.min()?)
    }

    /// Returns the id of the deviation that explains the findings with this id, if one does.
    pub(super) fn cause_of(&self, id: &str) -> Option<&str> {
        self.causes.get(id).map(String::as_str)
    }
}

impl Deref for Deviations {
    type Target = [Deviation];

    fn deref(&self) -> &[Deviation] {
        &self.list
    }
}

#[cfg(test)]
mod tests {
    use crate::results::sample::{self, breach};

    #[test]
    fn a_deviation_and_its_consequence_are_counterparts_but_two_consequences_are_not() {
        let caused_by = |cause: &str| {
            let findings = [breach(cause, &[]), breach("c/get/z", &[cause])];
            sample::with_findings(&[&findings]).deviations
        };
        let (a, b) = (caused_by("a/get/x"), caused_by("b/get/y"));
        let alone = sample::with_findings(&[&[breach("c/get/z", &[])]]).deviations;
        assert_eq!(a.with_finding("c/get/z"), Some(&a[0]));
        assert_eq!(a.with_finding("b/get/y"), None);
        assert_eq!(a.counterpart_of(&alone[0]), Some(&a[0]));
        assert_eq!(alone.counterpart_of(&a[0]), Some(&alone[0]));
        assert_eq!(a.counterpart_of(&b[0]), None);
    }
}
