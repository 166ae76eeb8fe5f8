//! Ranks cases by the suite's `order`, so that each finds the state that the one before it left.

use serde_json::{Value, json};

use super::{Action, Case, Step};
use crate::input::{Definitions, FromNode, Kind, Node, Problems, Spanned, record};

/// One entry of the suite's `order`, which selects the cases that run at that position.
#[derive(Clone, Debug)]
pub enum Stage {
    /// The case with this name, and the cases whose name continues from it after `::`.
    Named(String),
    /// The cases that no other stage names, and whose `given` uses these reusable steps.
    Given(Spanned<String>),
}

record! {
    pub struct StageFile {
        /// The cases whose `given` uses these reusable steps.
        "given" required => given: Option<Spanned<String>>,
    }
}

impl FromNode for Stage {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        match node.kind {
            Kind::Map(_) => StageFile::from_node(node, problems)?.given.map(Self::Given),
            _ => String::from_node(node, problems).map(Self::Named),
        }
    }

    fn schema(definitions: &mut Definitions) -> Value {
        json!({ "anyOf": [StageFile::schema(definitions), { "type": "string" }] })
    }
}

/// Sets each case's rank to the position of its stage. Cases that match no stage come last. A stage
/// that matches no case is not a mistake, because the user may have removed that case.
pub fn rank(cases: &mut [Case], stages: &[Stage]) {
    for case in cases {
        let is_within = |name: &str| {
            let rest = case.name.strip_prefix(name);
            rest.is_some_and(|rest| rest.is_empty() || rest.starts_with("::"))
        };
        let by_name = |stage: &Stage| matches!(stage, Stage::Named(name) if is_within(name));
        let by_set_up =
            |stage: &Stage| matches!(stage, Stage::Given(name) if uses(&case.given, name));
        let named = stages.iter().position(by_name);
        let rank = named.or_else(|| stages.iter().position(by_set_up));
        case.rank = rank.unwrap_or(stages.len());
    }
}

fn uses(steps: &[Step], wanted: &str) -> bool {
    steps.iter().any(|step| match &step.action {
        Action::Use { name, steps } => name == wanted || uses(steps, wanted),
        Action::Call(_) | Action::Nothing => false,
    })
}
