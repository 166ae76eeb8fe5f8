//! The stored form of a deviation. `grouping` builds deviations from the findings of a run.

use serde::{Deserialize, Serialize};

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

impl Deviation {
    /// Returns whether findings with this id count towards the deviation.
    pub fn has(&self, id: &str) -> bool {
        self.id == id || self.includes.iter().any(|it| it == id)
    }
}
