//! The stored form of a deviation. `grouping` builds deviations from the findings of a run.

use std::collections::HashMap;
use std::ops::Deref;

use serde::{Deserialize, Serialize, Serializer};

/// One way in which the service, or under `watch` the client, differs from the specification.
/// Warnings are grouped into the same form.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Deviation {
    pub id: String,
    /// The id of the broken requirement, or `None` if the check is tied to no requirement.
    pub requirement: Option<String>,
    pub message: String,
    /// The names of the cases that saw the deviation. The list is empty if only `perf` saw it, or
    /// only the steps that note and restore a patient.
    pub cases: Vec<String>,
    pub waived: bool,
    /// The ids of other findings that are consequences of this deviation.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub includes: Vec<String>,
    /// The finding that reports show as the example of this deviation.
    #[serde(skip)]
    pub(super) example: FindingIndex,
}

/// The position of a finding in a run. If `case` is `None`, `step` indexes the steps that belong to
/// no case.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct FindingIndex {
    pub case: Option<usize>,
    pub step: usize,
    pub finding: usize,
}

/// The deviations or the warnings of one run, in the order of the report.
///
/// They are indexed, because a run may have as many deviations as cases.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(from = "Vec<Deviation>")]
pub struct Deviations {
    list: Vec<Deviation>,
    /// Maps the id of a finding to the position of its deviation in `list`.
    positions: HashMap<String, usize>,
}

impl Deviation {
    /// Returns whether findings with this id count towards the deviation.
    pub fn has(&self, id: &str) -> bool {
        self.ids().any(|it| it == id)
    }

    pub fn ids(&self) -> impl Iterator<Item = &String> {
        [&self.id].into_iter().chain(&self.includes)
    }
}

impl Deviations {
    /// Returns the deviation that findings with this id count towards.
    pub fn with_finding(&self, id: &str) -> Option<&Deviation> {
        self.list.get(*self.positions.get(id)?)
    }

    /// Returns the counterpart of a deviation of another run. One run may report as a deviation
    /// what the other saw only as a consequence, so either may include the other.
    pub fn counterpart_of(&self, other: &Deviation) -> Option<&Deviation> {
        let candidates = other.ids().filter_map(|id| {
            let position = *self.positions.get(id)?;
            (*id == other.id || *id == self.list.get(position)?.id).then_some(position)
        });
        self.list.get(candidates.min()?)
    }

    pub(super) fn mark_waived(&mut self, is_waived: impl Fn(&str) -> bool) {
        for deviation in &mut self.list {
            deviation.waived = is_waived(&deviation.id);
        }
    }
}

impl From<Vec<Deviation>> for Deviations {
    fn from(list: Vec<Deviation>) -> Self {
        let ids = (list.iter().enumerate())
            .flat_map(|(position, it)| it.ids().map(move |id| (id.clone(), position)));
        Self {
            positions: ids.collect(),
            list,
        }
    }
}

impl Deref for Deviations {
    type Target = [Deviation];

    fn deref(&self) -> &[Deviation] {
        &self.list
    }
}

impl Serialize for Deviations {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.list.serialize(serializer)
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
