//! Finds the example that the file gives for a parameter or a body.

use serde_json::Value;

use super::files::SpecNode;

/// Returns the example of a parameter or a media type, unless it is too long to be readable in a
/// case.
pub fn example_in(node: SpecNode<'_>) -> Option<SpecNode<'_>> {
    const MOST_VALUES: usize = 500;
    let first = || {
        let examples = node.get("examples").or(node.get("x-examples"))?;
        let first = examples.with(examples.json.as_object()?.values().next()?);
        first.resolved()?.get("value")
    };
    let example = node
        .get("example")
        .or(node.get("x-example"))
        .or_else(first)?;
    let is_short = |it: &Value| crate::input::values_in(it).nth(MOST_VALUES).is_none();
    is_short(example.json).then_some(example)
}
