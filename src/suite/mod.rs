//! Loads case files, schemas, snapshots and requirements into a checked [`Suite`].
//!
//! `files` finds the files, `format` and `contract` declare their keys, `library` collects the
//! shared definitions, and `link` resolves every name into the types of `model`. Values keep their
//! source spans, so that a mistake or a finding can point to its line. `expect` checks one response.
//! `built_in` embeds the Consent suite, and `ssins` has the rules for a patient's number.

mod built_in;
#[cfg(feature = "cli")]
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
#[cfg(feature = "cli")]
mod selection;
mod snapshots;
mod ssins;
mod tables;
mod template;

#[cfg(test)]
mod fuzz;

pub use built_in::built_in_files;
#[cfg(feature = "cli")]
pub use compose::Composer;
pub use contract::{Answer, CALL, Code, Contract, ContractFile, OtherAnswer};
pub use files::{CONTRACT_FILE, Origin, SCORE_FILE, is_part_of_suite, pending_snapshots};
pub use forgery::Forgery;
pub use format::{CaseFile, ClientRole, RequestFile, SharedFile};
pub use link::is_reserved;
pub use load::{Inputs, RecordedScore};
pub use model::{Action, Answers, Call, Case, Credential, Expectation, Restorer, Status, Step};
pub use requirements::RequirementsFile;
#[cfg(feature = "cli")]
pub use selection::Selection;
pub use snapshots::Snapshot;
pub use template::{
    Data, EvalError, Lookup, Scope, Text, Value, instant, percent_encoded, to_value,
};

use std::collections::HashSet;
use std::sync::Arc;

use indexmap::IndexMap;

use crate::results::{Checklist, Party, Requirement, SuiteInfo};
use format::{ActorRole, Check};
use model::{Alternative, LinkedCheck, RestorePlan};
use template::{Expr, long_number, view};

/// The template variable in which a case reads what the service's model knows about its patient.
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
        let covered: HashSet<_> = self.cases.iter().flat_map(|case| &case.covers).collect();
        self.requirements.iter().filter(move |requirement| {
            requirement.binds == Party::Service
                && requirement.untestable.is_none()
                && !covered.contains(&requirement.id)
        })
    }
}
