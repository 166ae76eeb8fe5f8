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
    while next < MOST_ANCESTORS
        && let Some(member) = with_ancestors.get(next)
    {
        let referred = member.get("$ref").and_then(SpecNode::target);
        let parents = referred.into_iter().chain(member.items_of("allOf"));
        let parents = parents.take(MOST_ANCESTORS);
        with_ancestors.extend(parents.filter(|parent| known.insert(parent.address())));
        next += 1;
    }
    with_ancestors
}

/// Returns the schema's alternatives, and every schema that they inherit from.
pub fn alternatives(schema: SpecNode<'_>) -> impl Iterator<Item = SpecNode<'_>> {
    let listed = [schema.items_of("oneOf"), schema.items_of("anyOf")];
    listed.into_iter().flatten().flat_map(with_ancestors)
}

/// Returns whether a field tells which of the schema's alternatives a value is.
pub fn has_discriminator(schema: SpecNode<'_>) -> bool {
    let mut members = [schema].into_iter().chain(alternatives(schema));
    members.any(|member| member.get("discriminator").is_some())
}
