//! What a schema takes over from others through `$ref` and `allOf`, as the file writes them.

use std::collections::HashSet;

use super::files::Node;

/// No hierarchy that people write is this large.
const MOST_ANCESTORS: usize = 200;

/// The schema itself, and each that applies with it whatever the value.
pub fn family(schema: Node<'_>) -> Vec<Node<'_>> {
    let (mut family, mut known) = (vec![schema], HashSet::from([schema.address()]));
    let mut next = 0;
    while let Some(member) = family.get(next).filter(|_| next < MOST_ANCESTORS) {
        let referred = member.get("$ref").and_then(Node::target);
        let parents = referred.into_iter().chain(member.items_of("allOf"));
        let parents = parents.take(MOST_ANCESTORS);
        family.extend(parents.filter(|it| known.insert(it.address())));
        next += 1;
    }
    family
}

pub fn alternatives(schema: Node<'_>) -> Vec<Node<'_>> {
    [schema.items_of("oneOf"), schema.items_of("anyOf")].concat()
}

/// Whether the schema or one of its alternatives has a field that tells which alternative a value is.
pub fn has_discriminator(schema: Node<'_>) -> bool {
    let members = alternatives(schema).into_iter().flat_map(family);
    let mut members = [schema].into_iter().chain(members);
    members.any(|it| it.get("discriminator").is_some())
}
