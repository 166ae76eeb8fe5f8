//! The id of a fault that shows under several ids, such as `error-val002-(digits|length)/(declare|revoke)/code`.
//! It stands for exactly the ids that it was made from, so its waiver covers no other.

use std::collections::BTreeSet;

use super::deviation_id;

/// A deviation id, taken apart.
#[derive(Clone, Copy)]
pub(super) struct IdParts<'a> {
    pub requirement: &'a str,
    pub operation: &'a str,
    pub check: &'a str,
}

impl<'a> IdParts<'a> {
    pub fn of(id: &'a str) -> Option<Self> {
        let (requirement, rest) = id.split_once('/')?;
        let (operation, check) = rest.split_once('/')?;
        Some(Self {
            requirement,
            operation,
            check,
        })
    }
}

/// Returns the id that stands for `check` under each of the requirements, on each of the operations.
pub(super) fn merged_id(
    requirements: &BTreeSet<&str>,
    operations: &BTreeSet<&str>,
    check: &str,
) -> String {
    deviation_id(
        &alternatives(requirements),
        &alternatives(operations),
        check,
    )
}

/// Returns whether `written` is `id`, or is a merged id that was made from it.
pub(super) fn stands_for(written: &str, id: &str) -> bool {
    written == id
        || IdParts::of(written)
            .zip(IdParts::of(id))
            .is_some_and(|(written, id)| {
                written.check == id.check
                    && names(written.operation).any(|name| name == id.operation)
                    && names(written.requirement).any(|name| name == id.requirement)
            })
}

/// Returns the requirements that an id starts with.
pub(super) fn requirements_in(id: &str) -> impl Iterator<Item = String> {
    names(id.split('/').next().unwrap_or_default())
}

/// Joins names as `a-(b|c)`, with the words that they all start with in front.
fn alternatives(names: &BTreeSet<&str>) -> String {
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
    fn a_merged_id_stands_for_its_own_ids_and_no_others() {
        let requirements = ["error-val002-digits", "error-val002-length"].into();
        let id = merged_id(&requirements, &["revoke", "declare"].into(), "code");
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
