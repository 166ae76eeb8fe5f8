//! Declares the entries of a shared file's `order` list.

use serde_json::{Value, json};

use crate::input::{Definitions, FromNode, Kind, Node, Problems, Spanned, record};

/// One entry of the suite's `order`, which selects the cases that run at that position.
#[derive(Clone, Debug)]
pub enum Stage {
    /// The case with this name, and the cases whose name continues from it after `::`.
    Named(Spanned<String>),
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
            _ => Spanned::from_node(node, problems).map(Self::Named),
        }
    }

    fn schema(definitions: &mut Definitions) -> Value {
        json!({ "anyOf": [StageFile::schema(definitions), { "type": "string" }] })
    }
}
