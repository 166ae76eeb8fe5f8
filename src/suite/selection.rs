//! Picks cases by name and by tag.

use std::collections::BTreeSet;

use anyhow::{Result, bail, ensure};

use super::Case;
use crate::input::suggest;

/// The part of a suite that a command works on.
pub struct Selection<'a> {
    /// The text that a case's name must contain. An empty text matches every case.
    pub filter: &'a str,
    /// True if `filter` must be the whole name.
    pub exact: bool,
    /// A case needs one of these tags, unless the list is empty.
    pub tags: &'a [String],
}

impl Selection<'_> {
    /// Returns the selected cases. Fails if there are none, or if a tag matches no case, because a
    /// misspelt tag would silently test less.
    pub fn among<'a>(&self, cases: &'a [Case]) -> Result<Vec<&'a Case>> {
        let tags = cases.iter().flat_map(|case| &case.tags);
        let known: BTreeSet<&str> = tags.map(String::as_str).collect();
        if let Some(tag) = self.tags.iter().find(|tag| !known.contains(tag.as_str())) {
            bail!("no case matches the tag `{tag}`; {}", suggest(tag, known));
        }
        let selected: Vec<_> = cases.iter().filter(|case| self.includes(case)).collect();
        ensure!(
            !selected.is_empty(),
            "no case matches the filter `{}`; `consent-check list` shows the names",
            self.filter
        );
        Ok(selected)
    }

    fn includes(&self, case: &Case) -> bool {
        let is_named = if self.exact {
            case.name == self.filter
        } else {
            case.name.contains(self.filter)
        };
        is_named && (self.tags.is_empty() || case.tags.iter().any(|tag| self.tags.contains(tag)))
    }
}
