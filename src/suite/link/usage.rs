//! Notes what the cases refer to, and reports the definitions and settings that none of them uses.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::Linker;
use crate::input::{Problems, suggest};
use crate::suite::order::Stage;
use crate::suite::{Contract, built_in};

/// What the cases that were linked so far refer to.
#[derive(Default)]
pub struct Usage {
    pub steps: HashSet<String>,
    pub csv_files: HashSet<String>,
    pub snapshots: HashSet<String>,
    pub variables: HashSet<String>,
    pub actors: HashSet<String>,
    pub patterns: HashMap<String, Arc<regex::Regex>>,
    /// The contract, once it has been linked.
    pub contract: Option<Arc<Contract>>,
    pub needs_contract: bool,
    /// The units of work that linking has used. `work.rs` limits them.
    pub work: usize,
}

impl Linker<'_> {
    pub fn check_usage(&mut self) {
        // After a mistake, everything that the broken case refers to would be reported as unused.
        if !self.problems.is_empty() {
            return;
        }
        let library = self.library;
        for path in library.csv_files.keys() {
            if !self.usage.csv_files.contains(path) {
                let message = format!("no case uses the table {path}");
                let help = "name it in a case's `each`, or move it out of cases/";
                self.problems.add_general(message, help);
            }
        }
        for name in &self.inputs.must_use {
            if !self.usage.variables.contains(name) {
                let message = format!("no case reads the variable `{name}` of --var");
                let help = suggest(name, self.usage.variables.iter().map(String::as_str));
                self.problems.add_general(message, help);
            }
        }
        for stage in &library.order {
            if let Stage::Given(name) = stage
                && !library.steps.contains_key(&name.value)
            {
                self.unknown("reusable steps", name, library.steps.keys());
            }
        }
        // A misspelt actor in the configuration would otherwise only make its cases skip. Built-in
        // actors are allowed, because the same configuration may also serve the built-in suite.
        for (name, span) in &self.inputs.actors {
            if let Some(span) = span
                && !library.actors.contains_key(name)
                && !self.usage.actors.contains(name)
                && !built_in::actors(&mut Problems::default()).contains_key(name)
            {
                self.unknown("actor", &span.with(name.clone()), library.actors.keys());
            }
        }
    }
}
