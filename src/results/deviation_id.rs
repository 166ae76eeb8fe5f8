//! Builds deviation ids, of the form `requirement/operation/check`. Waivers refer to these ids, so
//! an id must be stable: it holds no value from a response and no list index.
//!
//! One defect may show under several ids. Their merged id, such as `a-(b|c)/(declare|revoke)/code`,
//! stands for exactly the ids that it was made from, so its waiver covers no other.

use std::collections::BTreeSet;

use super::{CaseResult, Finding, Phase, Severity};

/// The start of the check's name in the id of a call that succeeded where a refusal was due.
pub const ACCEPTED: &str = "accepted";

pub fn deviation_id(requirement: &str, operation: &str, check: &str) -> String {
    format!("{requirement}/{operation}/{check}")
}

/// Turns a JSON path into the last part of an id. `$[3].author[0].identifier` gives
/// `author.identifier`, and `$` gives `body`.
pub fn place_in_id(at: &str) -> String {
    let keys = at.split(|c: char| !c.is_alphanumeric() && !"-_".contains(c));
    let keys = keys.filter(|key| key.contains(char::is_alphabetic));
    match keys.collect::<Vec<_>>().join(".") {
        place if place.is_empty() => "body".to_owned(),
        place => place,
    }
}

impl Finding {
    /// Sets the deviation id. It starts with `owner` if the finding names no requirement.
    pub fn identify(&mut self, owner: &str, operation: &str) {
        let check = match (self.check.take(), &self.at) {
            (Some(check), _) => check,
            (None, Some(at)) => at.in_id(),
            (None, None) => "check".to_owned(),
        };
        let subject = self.requirement.as_deref().unwrap_or(owner);
        self.deviation = Some(deviation_id(subject, operation, &check));
    }
}

impl CaseResult {
    /// Gives an id to each failure and warning that lacks one, so that none escapes the grouping.
    pub(super) fn identify_findings(&mut self) {
        for step in &mut self.steps {
            for finding in &mut step.findings {
                if finding.deviation.is_some() || finding.severity == Severity::Error {
                    continue;
                }
                if let ([only], Phase::Test) = (&self.covers[..], step.phase) {
                    finding.requirement.get_or_insert_with(|| only.clone());
                }
                // Many cases share the steps of one file. Naming the id after that file makes their
                // findings one deviation.
                let file = finding.location.as_ref().and_then(|location| {
                    let name = location.file.rsplit(['/', '\\']).next()?;
                    let stem = name.split('.').next()?;
                    Some(stem.trim_start_matches('_').to_owned())
                });
                let owner = file.unwrap_or_else(|| self.name.replace("::", "."));
                let method = step.exchanges.last().map(|last| &*last.request.method);
                finding.identify(&owner, &method.unwrap_or("any").to_lowercase());
            }
        }
    }
}

/// Splits an id into its requirement, its operation and its check.
pub(super) fn split_id(id: &str) -> Option<(&str, &str, &str)> {
    let (requirement, rest) = id.split_once('/')?;
    let (operation, check) = rest.split_once('/')?;
    Some((requirement, operation, check))
}

/// Returns whether `written` is `id`, or is a merged id that was made from it.
pub(super) fn stands_for(written: &str, id: &str) -> bool {
    let (Some((requirements, operations, merged_check)), Some((requirement, operation, check))) =
        (split_id(written), split_id(id))
    else {
        return written == id;
    };
    written == id
        || merged_check == check
            && names(operations).any(|name| name == operation)
            && names(requirements).any(|name| name == requirement)
}

/// Returns the requirements that an id starts with.
pub(super) fn requirements_in(id: &str) -> impl Iterator<Item = String> {
    names(id.split('/').next().unwrap_or_default())
}

/// Joins names as `a-(b|c)`, with the words that they all start with in front.
pub(super) fn alternatives(names: &BTreeSet<&str>) -> String {
    let first = names.first().copied().unwrap_or_default();
    if names.len() < 2 {
        return first.to_owned();
    }
    let shared = first
        .rmatch_indices('-')
        .map(|(index, _)| &first[..=index])
        .find(|start| names.iter().all(|name| name.starts_with(start)))
        .unwrap_or_default();
    let rests: Vec<&str> = names.iter().map(|name| &name[shared.len()..]).collect();
    format!("{shared}({})", rests.join("|"))
}

/// The reverse of [`alternatives`].
fn names(part: &str) -> impl Iterator<Item = String> {
    let group = part.strip_suffix(')').and_then(|open| open.split_once('('));
    let (shared, rests) = group.unwrap_or(("", part));
    rests.split('|').map(move |rest| format!("{shared}{rest}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_place_loses_its_positions() {
        let table = [
            ("$[3].author[0].identifier", "author.identifier"),
            ("$[*].timestamp", "timestamp"),
            ("$.items[\"17\"].id", "items.id"),
            ("$", "body"),
            ("$[1499]", "body"),
            ("content-type", "content-type"),
        ];
        for (at, place) in table {
            assert_eq!(place_in_id(at), place);
        }
    }

    #[test]
    fn a_merged_id_stands_for_its_own_ids_and_no_others() {
        let requirements = ["error-val002-digits", "error-val002-length"].into();
        let operations = alternatives(&["revoke", "declare"].into());
        let id = deviation_id(&alternatives(&requirements), &operations, "code");
        assert_eq!(id, "error-val002-(digits|length)/(declare|revoke)/code");
        assert!(stands_for(&id, "error-val002-length/declare/code"));
        for other in [
            "error-val002-checksum/declare/code",
            "error-val002-length/consult/code",
            "error-val002-length/declare/accepted",
        ] {
            assert!(!stands_for(&id, other), "{other}");
        }
    }
}
