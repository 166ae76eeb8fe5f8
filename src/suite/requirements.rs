//! Reads `requirements.yaml`, which lists the specification as single statements.

use std::sync::Arc;

use indexmap::IndexMap;
use serde_json::{Value, json};

use crate::input::{self, Definitions, Entries, FromNode, Node, Problems, Source, Spanned, record};
use crate::results::{Checklist, ChecklistItem, Party, Requirement};

record! {
    pub struct RequirementsFile {
        /// The document that the requirements come from.
        "specification" => specification: Option<String>,
        /// Its version.
        "version" => version: Option<String>,
        /// The tests that the document asks for by name.
        "checklist" => checklist: ChecklistFile,
        /// The statements.
        "requirements" required => requirements: Vec<Spanned<RequirementFile>>,
    }
}

record! {
    pub struct ChecklistFile {
        /// Where the document lists them.
        "section" required => section: String,
        /// Titles by id.
        "items" required => items: Entries<String>,
    }
}

record! {
    pub struct RequirementFile {
        /// What `covers` names.
        "id" required => id: String,
        /// The document's section, if it has sections.
        "section" => section: String,
        /// Default: service.
        "binds" => binds: Option<Party>,
        /// The statement.
        "text" required => text: String,
        /// Why no case can cover it.
        "untestable" => untestable: Option<String>,
    }
}

impl FromNode for Party {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        node.parsed("a party", problems, |text| {
            serde_json::from_value(text.into()).map_err(|_| "write service or client")
        })
    }

    fn schema(_: &mut Definitions) -> Value {
        json!({ "enum": ["service", "client"] })
    }
}

/// The content of `requirements.yaml`.
#[derive(Default)]
pub struct Specification {
    pub title: Option<String>,
    pub version: Option<String>,
    pub checklist: Checklist,
    /// The requirements, keyed by id.
    pub requirements: IndexMap<String, Requirement>,
}

impl Specification {
    /// Adds a file's requirements and checklist items. The first file gives the title.
    pub fn add(&mut self, source: &Arc<Source>, problems: &mut Problems) {
        let file: RequirementsFile = input::read_definitions(source, problems).unwrap_or_default();
        if self.requirements.is_empty() {
            (self.title, self.version) = (file.specification, file.version);
            self.checklist.section = file.checklist.section;
        }
        for Spanned { value, span } in file.requirements {
            let requirement = Requirement {
                id: value.id.clone(),
                section: value.section,
                binds: value.binds.unwrap_or(Party::Service),
                text: value.text,
                untestable: value.untestable,
            };
            if let Some(earlier) = self.requirements.insert(value.id, requirement) {
                let message = format!("duplicate requirement `{}`", earlier.id);
                problems.add(&span, message, "give each its own id");
            }
        }
        let item = |(id, title): (Spanned<String>, String)| ChecklistItem {
            id: id.value,
            title,
        };
        let items = file.checklist.items.into_iter().map(item);
        self.checklist.items.extend(items);
    }
}
