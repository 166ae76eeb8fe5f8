//! Finds a schema that applies itself to the same value, on which a validator would never finish.

use std::collections::HashMap;

use serde_json::Value;

use super::Subschema;
use super::keywords::{IN_PLACE, named_under, under};

const MAX_CHAIN: usize = 64;
/// The most schemas that may apply to one value, counting each path to a schema separately.
const MAX_APPLIED: usize = 10_000;

/// Detects cycles of `$ref`s. It remembers the schemas that it has measured, so that a whole
/// catalog takes linear time.
#[derive(Default)]
pub struct Cycles(HashMap<*const Value, Extent>);

/// How many schemas a schema applies to one value, and the length of their longest chain.
#[derive(Clone, Copy)]
struct Extent {
    applied: usize,
    chain: usize,
}

impl Cycles {
    pub const HELP: &str =
        "a schema may refer to itself only for a part of the value, under `properties` or `items`";

    pub fn message() -> String {
        format!(
            "a cycle of `$ref`s, or more than the limit of {MAX_CHAIN} in a chain or {MAX_APPLIED} for one value"
        )
    }

    /// Returns the first schema of this file that exceeds a limit. A schema in a cycle always does.
    pub fn find_in_file<'a>(&mut self, file: Subschema<'a>) -> Option<Subschema<'a>> {
        let mut schemas = file.all_in_file();
        schemas.find(|schema| self.measure(*schema, 0).is_none())
    }

    fn measure(&mut self, schema: Subschema<'_>, depth: usize) -> Option<Extent> {
        if let Some(extent) = self.0.get(&std::ptr::from_ref(schema.json)) {
            return Some(*extent);
        }
        if depth > MAX_CHAIN {
            return None;
        }
        let mut extent = Extent {
            applied: 1,
            chain: 0,
        };
        let dependent = named_under(schema.json, &["dependentSchemas", "dependencies"]);
        let own = under(schema.json, IN_PLACE).chain(dependent);
        for inner in own.map(|json| schema.with(json)).chain(schema.referred()) {
            let Extent { applied, chain } = self.measure(inner, depth + 1)?;
            extent.applied += applied;
            extent.chain = extent.chain.max(chain + 1);
        }
        if extent.applied > MAX_APPLIED || extent.chain > MAX_CHAIN {
            return None;
        }
        Some(*self.0.entry(schema.json).or_insert(extent))
    }
}
