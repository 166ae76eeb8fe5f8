//! Case files, schemas, snapshots and requirements into a checked `Suite`, with source spans kept.

mod compose;
mod contract;
mod files;
mod format;
mod headings;
mod library;
mod link;
mod load;
mod model;
mod operands;
mod order;
mod requirements;
mod schemas;
mod snapshots;
mod tables;
mod template;

#[cfg(test)]
mod fuzz;

pub use compose::Composer;
pub use contract::{Answer, CALL, Code, Contract, ContractFile, OtherAnswer};
pub use files::{
    CONTRACT_FILE, Origin, SCORE_FILE, built_in_files, is_part_of_suite, pending_snapshots,
};
pub use format::{ActorRole, CaseFile, Check, ClientRole, Order, RequestFile, SharedFile};
pub use link::is_reserved;
pub use load::{Inputs, RecordedScore};
pub use model::{
    Action, Alternative, Answers, Blame, Call, Case, Credential, Expectation, Restorer, Status,
    Step, Tie, Upkeep,
};
pub use requirements::RequirementsFile;
pub use snapshots::Snapshot;
pub use template::{
    Data, Expr, Lookup, Scope, Text, Value, instant, long_number, percent_encoded, to_value, view,
};

use std::sync::Arc;

use indexmap::IndexMap;

use crate::results::{Checklist, Requirement, SuiteInfo};

/// The variable in which a model tells a case what is known of its patient.
pub const MODEL: &str = "model";

pub struct Suite {
    pub origin: Origin,
    pub info: SuiteInfo,
    /// Sorted by file, then by row.
    pub cases: Vec<Case>,
    pub actors: IndexMap<String, ActorRole>,
    pub upkeep: Option<Upkeep>,
    pub requirements: Vec<Requirement>,
    pub checklist: Checklist,
    pub contract: Option<Arc<Contract>>,
    /// The names of those that a case or the contract uses.
    pub snapshots: Vec<String>,
    /// Files that were passed over.
    pub notes: Vec<String>,
}
