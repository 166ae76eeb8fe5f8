//! Loads case files, schemas, snapshots and requirements into a checked [`Suite`].
//!
//! `files` finds the files, `format` and `contract` declare their keys, `library` collects the
//! shared definitions, and `link` resolves every name into the types of `model`. Values keep their
//! source spans, so that a mistake or a finding can point to its line.

mod compose;
// The comments inside `record!` are written for editors, where `[name]` is no link.
#[allow(rustdoc::broken_intra_doc_links)]
mod contract;
pub mod expect;
mod files;
mod forgery;
#[allow(rustdoc::broken_intra_doc_links)]
mod format;
mod headings;
mod inputs;
mod json_path;
mod library;
mod link;
mod load;
mod model;
pub mod openapi;
mod operands;
mod order;
mod requirements;
pub mod schema;
mod schemas;
mod selection;
mod snapshots;
mod stage;
mod tables;
mod template;

#[cfg(test)]
mod fuzz;

pub use compose::Composer;
pub use contract::{Answer, CALL, Code, Contract, ContractFile, OtherAnswer};
pub use files::{
    CONTRACT_FILE, Origin, SCORE_FILE, built_in_files, is_part_of_suite, pending_snapshots,
};
pub use forgery::Forgery;
pub use format::{ActorRole, CaseFile, Check, ClientRole, Order, RequestFile, SharedFile};
pub use inputs::Inputs;
pub use link::is_reserved;
pub use load::RecordedScore;
pub use model::{
    Action, Alternative, Answers, Call, Case, Credential, Expectation, LinkedCheck, RestorePlan,
    Restorer, SchemaAttribution, Status, Step,
};
pub use operands::OperandError;
pub use requirements::RequirementsFile;
pub use selection::Selection;
pub use snapshots::Snapshot;
pub use template::{
    Data, EvalError, Expr, Lookup, Scope, Text, Value, instant, long_number, percent_encoded,
    to_value, view,
};

use std::collections::HashSet;
use std::sync::Arc;

use indexmap::IndexMap;

use crate::results::{Checklist, Party, Requirement, SuiteInfo};

/// The name of the template variable through which a case reads what the service model knows about
/// its patient.
pub const MODEL: &str = "model";

/// A loaded suite in which every name is resolved and no mistake was found.
pub struct Suite {
    pub origin: Origin,
    pub info: SuiteInfo,
    /// The cases are sorted by file, then by row.
    pub cases: Vec<Case>,
    pub actors: IndexMap<String, ActorRole>,
    pub upkeep: Option<RestorePlan>,
    pub requirements: Vec<Requirement>,
    pub checklist: Checklist,
    pub contract: Option<Arc<Contract>>,
    /// The names of the snapshots that a case or the contract uses.
    pub snapshots: Vec<String>,
    /// Remarks for the user about loading, such as which files were not read.
    pub notes: Vec<String>,
}

impl Suite {
    /// Returns the requirements on the service that a case could test, but that no case covers.
    pub fn uncovered_requirements(&self) -> impl Iterator<Item = &Requirement> {
        let covered: HashSet<_> = self.cases.iter().flat_map(|it| &it.covers).collect();
        self.requirements.iter().filter(move |it| {
            it.binds == Party::Service && it.untestable.is_none() && !covered.contains(&it.id)
        })
    }
}
