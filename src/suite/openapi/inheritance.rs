//! Finds the schemas that a schema inherits from through `$ref` and `allOf`, in the untranslated
//! file.

use std::collections::HashSet;

use super::files::SpecNode;

/// The search stops here. No hierarchy that people write is this large.
const MOST_ANCESTORS: usize = 200;

/// Returns the schema itself, followed by every schema that it inherits from, directly or not.
pub fn with_ancestors(schema: SpecNode<'_>) -> Vec<SpecNode<'_>> {
    let (mut with_ancestors, mut known) = (vec![schema], HashSet::from([schema.address()]));
    let mut next = 0;
    while let Some(member) = with_ancestors.get(next).filter(|_| next < MOST_ANCESTORS) {
        let referred = member.get("$ref").and_then(SpecNode::target);
        let parents = referred.into_iter().chain(member.items_of("allOf"));
        let parents = parents.take(MOST_ANCESTORS);
        with_ancestors.extend(parents.filter(|it| known.insert(it.address())));
        next += 1;
    }
    with_ancestors
}

pub fn alternatives(schema: SpecNode<'_>) -> Vec<SpecNode<'_>> {
    [schema.items_of("oneOf"), schema.items_of("anyOf")].concat()
}

/// Returns whether the schema or one of its alternatives has a field that tells which alternative a
/// value is.
pub fn has_discriminator(schema: SpecNode<'_>) -> bool {
    let members = alternatives(schema).into_iter().flat_map(with_ancestors);
    let mut members = [schema].into_iter().chain(members);
    members.any(|it| it.get("discriminator").is_some())
}
