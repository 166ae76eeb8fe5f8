//! Reads a JSONPath from a suite, and refuses one that would take too long to parse or to match.

use serde_json::{Value, json};
use serde_json_path::JsonPath;

use super::template::{code_of, deepest_nesting};
use crate::input::{Definitions, FromNode, Node, Problems};

const MAX_PATH_LENGTH: usize = 500;
/// Nesting is limited because the JSONPath parser takes twice as long for each further level.
const MAX_PATH_NESTING: usize = 6;
const MAX_PATH_DESCENTS: usize = 2;
const MAX_PATH_COMMAS: usize = 10;

/// A parsed JSONPath (RFC 9535) with its source text.
#[derive(Clone, Debug)]
pub struct Path {
    pub source: String,
    pub query: JsonPath,
}

#[derive(Debug, thiserror::Error)]
enum JsonPathError {
    #[error("the limit is {MAX_PATH_LENGTH} characters and {MAX_PATH_NESTING} levels of brackets")]
    TooLarge,
    #[error(
        "the limit is {MAX_PATH_DESCENTS} times `..` and {MAX_PATH_COMMAS} commas, since each multiplies the matches; split the check"
    )]
    TooManyMatches,
    #[error("a JSONPath takes no template; compare with `equals`, or use `value`")]
    Template,
    #[error("{0}; write it like $.items[0].name")]
    Syntax(serde_json_path::ParseError),
}

impl Path {
    fn parse(text: &str) -> Result<Self, JsonPathError> {
        if text.len() > MAX_PATH_LENGTH || deepest_nesting(text, "[(", "])") > MAX_PATH_NESTING {
            return Err(JsonPathError::TooLarge);
        }
        let code = code_of(text);
        if code.matches("..").count() > MAX_PATH_DESCENTS
            || code.matches(',').count() > MAX_PATH_COMMAS
        {
            return Err(JsonPathError::TooManyMatches);
        }
        if text.contains("{{") {
            return Err(JsonPathError::Template);
        }
        Ok(Self {
            source: text.to_owned(),
            query: JsonPath::parse(text).map_err(JsonPathError::Syntax)?,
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
