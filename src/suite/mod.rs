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
#[cfg(feature = "cli")]
mod queries;
mod requirements;
pub mod schema;
mod snapshots;
mod ssins;
mod tables;
mod template;

#[cfg(test)]
mod fuzz;

pub use built_in::built_in_files;
pub use contract::{Answer, CALL, Code, Contract, ContractFile, OtherAnswer};
pub use files::Origin;
pub use forgery::Forgery;
pub use format::{CaseFile, ClientRole, RequestFile, ScenarioFile, SharedFile};
pub use load::Inputs;
pub use model::{Action, Answers, Call, Case, Credential, Expectation, Restorer, Status, Step};
pub use snapshots::Snapshot;
pub use template::{Data, Lookup, Scope, Text, Value, instant, percent_encoded, to_value};
#[cfg(feature = "cli")]
pub use {
    compose::Composer,
    files::{CONTRACT_FILE, SCORE_FILE, is_part_of_suite, pending_snapshots},
    link::is_reserved,
    load::RecordedScore,
    queries::select,
    requirements::RequirementsFile,
};

use std::sync::Arc;

use indexmap::IndexMap;

use crate::input::Spanned;
use crate::results::{Checklist, Evidence, Requirement, SuiteInfo, Waiver};
use format::{ActorRole, Check};
use model::{Alternative, LinkedCheck};
use template::{Expr, long_number, view};

/// The template variable in which a case reads what the service's model knows about its patient.
pub const MODEL: &str = "model";

/// A loaded suite in which every name is resolved and no mistake was found.
pub struct Suite {
    pub origin: Origin,
    pub info: SuiteInfo,
    /// The cases are sorted by file, then by row.
    pub cases: Vec<Case>,
    /// The tests of the partner's software, in the same order. Each has `calls` and no steps.
    pub scenarios: Vec<Case>,
    /// The names of the scenarios in a default round of the guided page.
    pub guided: Vec<Spanned<String>>,
    pub actors: IndexMap<String, ActorRole>,
    /// How to leave each actor's patient as found, if the suite has an `upkeep` section.
    pub restorers: Option<Vec<Restorer>>,
    pub requirements: Vec<Requirement>,
    pub checklist: Checklist,
    pub contract: Option<Arc<Contract>>,
    /// The names of the snapshots that a case or the contract uses.
    pub snapshots: Vec<String>,
    /// Remarks for the user about loading, such as which files were not read.
    pub notes: Vec<String>,
}

impl Suite {
    /// Returns whether the waiver names a scenario, which only `client` runs, and not a case.
    pub fn is_for_scenario(&self, waiver: &Waiver) -> bool {
        let is_named = |scenario: &Case| scenario.name == waiver.name();
        let is_marked = waiver.seen_by.as_deref() == Some(Evidence::Client.command());
        waiver.names_case() && (is_marked || self.scenarios.iter().any(is_named))
    }
}
