//! Holds the settings of a run that affect how a suite is loaded.

use indexmap::IndexMap;

use crate::input::Span;

/// What the configuration and the command line add to a suite.
#[derive(Clone, Default)]
pub struct Inputs {
    /// Variables that override those of the suite.
    pub vars: IndexMap<String, String>,
    /// The names in `vars` that came from `--var`. It is a mistake if no case reads one of them.
    pub must_use: Vec<String>,
    /// The configured actors, each with its place in the configuration.
    pub actors: Vec<(String, Option<Span>)>,
    /// Whether a missing snapshot is recorded for review instead of being reported as a mistake.
    pub record_snapshots: bool,
}
