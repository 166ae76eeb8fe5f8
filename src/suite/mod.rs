//! Case files, schemas, snapshots and requirements into a checked `Suite`, with source spans kept.

mod compose;
mod files;
mod format;
mod library;
mod link;
mod load;
mod model;
mod requirements;
mod schemas;
mod snapshots;
mod tables;
mod template;

#[cfg(test)]
mod fuzz;

pub use compose::Composer;
pub use files::{Origin, SCORE_FILE, built_in_files, pending_snapshots};
pub use format::{ActorRole, CaseFile, Check, ClientRole, Order, RequestFile, SharedFile};
pub use load::{Inputs, RecordedScore};
pub use model::{
    Action, Alternative, Call, Case, Credential, Expectation, Keeper, Status, Step, Upkeep,
};
pub use requirements::RequirementsFile;
pub use schemas::Schema;
pub use snapshots::Snapshot;
pub use template::{
    Data, Expr, Lookup, Scope, Text, Value, instant, percent_encoded, to_value, view,
};

use std::collections::HashMap;
use std::sync::Arc;

use indexmap::IndexMap;

use crate::results::{Checklist, Requirement, SuiteInfo};

pub struct Suite {
    pub origin: Origin,
    pub info: SuiteInfo,
    /// Sorted by file, then by row.
    pub cases: Vec<Case>,
    pub actors: IndexMap<String, ActorRole>,
    pub upkeep: Option<Upkeep>,
    pub requirements: Vec<Requirement>,
    pub checklist: Checklist,
    /// Those that a case uses, by name.
    pub schemas: HashMap<String, Arc<Schema>>,
    /// The names of those that a case uses.
    pub snapshots: Vec<String>,
    /// Files that were passed over.
    pub notes: Vec<String>,
}
