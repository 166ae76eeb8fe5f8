//! Reads a JSONPath from a suite, and refuses one that would take too long to parse or to match.

use anyhow::{Result, anyhow, ensure};
use serde_json::{Value, json};
use serde_json_path::JsonPath;

use super::template::{code_of, deepest_nesting};
use crate::input::{Definitions, FromNode, Node, Problems};

const MAX_LENGTH: usize = 500;
/// Nesting is limited because the JSONPath parser takes twice as long for each further level.
const MAX_NESTING: usize = 6;
const MAX_DESCENTS: usize = 2;
const MAX_COMMAS: usize = 10;

/// A parsed JSONPath (RFC 9535) with its source text.
#[derive(Clone, Debug)]
pub struct Path {
    pub source: String,
    pub query: JsonPath,
}

impl Path {
    fn parse(text: &str) -> Result<Self> {
        ensure!(
            text.len() <= MAX_LENGTH && deepest_nesting(text, "[(", "])") <= MAX_NESTING,
            "the limit is {MAX_LENGTH} characters and {MAX_NESTING} levels of brackets"
        );
        let code = code_of(text);
        ensure!(
            code.matches("..").count() <= MAX_DESCENTS && code.matches(',').count() <= MAX_COMMAS,
            "the limit is {MAX_DESCENTS} times `..` and {MAX_COMMAS} commas, since each multiplies the matches; split the check"
        );
        ensure!(
            !text.contains("{{"),
            "a JSONPath takes no template; compare with `equals`, or use `value`"
        );
        let explain = |error| anyhow!("{error}; write it like $.items[0].name");
        Ok(Self {
            source: text.to_owned(),
            query: JsonPath::parse(text).map_err(explain)?,
        })
    }

    /// Whether the path can match at most one value.
    pub fn is_singular(&self) -> bool {
        let code = code_of(&self.source);
        !code.contains(['*', '?', ':', ',']) && !code.contains("..")
    }
}

impl FromNode for Path {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        node.parsed("a JSONPath", problems, Self::parse)
    }

    fn schema(_: &mut Definitions) -> Value {
        json!({ "type": "string", "pattern": "^\\$" })
    }
}
