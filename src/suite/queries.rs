//! Answers what the commands ask about a loaded suite.

use std::collections::{BTreeSet, HashSet};

use anyhow::{Result, bail, ensure};

use super::{Case, Contract, Suite};
use crate::input::suggest;
use crate::results::{Party, Requirement};

/// Returns the cases whose name contains `filter`, or is `filter` if `exact`, and that have one
/// of the `tags`, if any are given. Fails if there are none, or if a tag matches no case,
/// because a misspelt tag would silently test less. `list` is the command that shows the names.
pub fn select<'a>(
    cases: &'a [Case],
    (filter, exact): (&str, bool),
    tags: &[String],
    list: &str,
) -> Result<Vec<&'a Case>> {
    let known = cases.iter().flat_map(|case| &case.tags);
    let known: BTreeSet<&str> = known.map(String::as_str).collect();
    if let Some(tag) = tags.iter().find(|tag| !known.contains(tag.as_str())) {
        bail!("no case matches the tag `{tag}`; {}", suggest(tag, known));
    }
    let is_selected = |case: &&Case| {
        let is_named = case.name == filter || !exact && case.name.contains(filter);
        is_named && (tags.is_empty() || case.tags.iter().any(|tag| tags.contains(tag)))
    };
    let selected: Vec<_> = cases.iter().filter(is_selected).collect();
    ensure!(
        !selected.is_empty(),
        "no case matches the filter `{filter}`; `consent-check {list}` shows the names"
    );
    Ok(selected)
}

impl Suite {
    /// Returns the requirements on the service that a case could test, but that no case covers.
    pub fn uncovered_requirements(&self) -> impl Iterator<Item = &Requirement> {
        let covered: HashSet<_> = self.cases.iter().flat_map(|case| &case.covers).collect();
        self.requirements.iter().filter(move |requirement| {
            requirement.binds == Party::Service
                && requirement.untestable.is_none()
                && !covered.contains(&requirement.id)
        })
    }
}

impl Contract {
    /// Returns the names of the headers that the checks read, or `None` if an expression reads
    /// `headers` and so may read any of them.
    pub fn headers(&self) -> Option<Vec<&str>> {
        let mut names = BTreeSet::new();
        for answer in self.answers.values() {
            let others = answer.others.iter().map(|other| &other.checks);
            let blocks = others.chain([&answer.checks]);
            for check in blocks.flat_map(|block| &block.file.checks) {
                let mut variables = check.expressions().flat_map(|expr| &expr.variables);
                if variables.any(|name| name == "headers") {
                    return None;
                }
                names.extend(check.header.as_deref());
            }
        }
        Some(names.into_iter().collect())
    }
}
