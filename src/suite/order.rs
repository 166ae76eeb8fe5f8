//! The order in which cases run, so that each finds the state that the one before it left.

use serde_json::{Value, json};

use super::{Action, Case, Step};
use crate::input::{Definitions, FromNode, Kind, Node, Problems, Spanned, record};

/// One place in the order.
#[derive(Clone, Debug)]
pub enum Stage {
    /// The case with this name, or those whose name goes on from it after `::`.
    Named(Spanned<String>),
    /// The cases that no other stage names, and whose set-up uses these reusable steps.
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
            _ => Spanned::from_node(node, problems).map(Self::Named),
        }
    }

    fn schema(definitions: &mut Definitions) -> Value {
        json!({ "anyOf": [StageFile::schema(definitions), { "type": "string" }] })
    }
}

/// Cases that no stage takes come last. A stage that takes none is no mistake: the case may have been removed.
pub fn rank(cases: &mut [Case], stages: &[Stage]) {
    for case in cases {
        let by_name = stages.iter().position(|stage| match stage {
            Stage::Named(name) => (case.name.strip_prefix(name.as_str()))
                .is_some_and(|rest| rest.is_empty() || rest.starts_with("::")),
            Stage::Given(_) => false,
        });
        let by_set_up = || {
            let is_used =
                |stage: &Stage| matches!(stage, Stage::Given(name) if uses(&case.given, name));
            stages.iter().position(is_used)
        };
        case.rank = by_name.or_else(by_set_up).unwrap_or(stages.len());
    }
}

fn uses(steps: &[Step], wanted: &str) -> bool {
    steps.iter().any(|step| match &step.action {
        Action::Use { name, steps } => name == wanted || uses(steps, wanted),
        Action::Call(_) | Action::Nothing => false,
    })
}
