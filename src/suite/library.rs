//! Collects everything that a case can refer to by name.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use indexmap::IndexMap;

use super::files::{FileRole, Files};
use super::format::{StepEntry, UpkeepFile};
use super::requirements::Specification;
use super::stage::Stage;
use super::tables::{self, Row};
use super::{ActorRole, Contract, ContractFile, Data, SharedFile, Snapshot};
use crate::input::{self, Entries, Problems, Source, Spanned};

/// The definitions in a suite's shared files, tables, snapshots, requirements and contract.
#[derive(Default)]
pub struct Library {
    pub actors: IndexMap<String, ActorRole>,
    pub vars: IndexMap<String, Arc<Data>>,
    pub tables: IndexMap<String, Vec<Row>>,
    /// The rows of each CSV file, keyed by its path within the suite.
    pub csv_files: IndexMap<String, Vec<Row>>,
    pub steps: IndexMap<String, Vec<StepEntry>>,
    pub upkeep: Option<Spanned<UpkeepFile>>,
    pub order: Vec<Stage>,
    pub snapshots: HashMap<String, Arc<Snapshot>>,
    pub wording: Vec<String>,
    pub specification: Specification,
    pub contract: Option<Spanned<ContractFile>>,
}

/// What the cases that were linked so far refer to.
#[derive(Default)]
pub struct Usage {
    pub steps: HashSet<String>,
    pub csv_files: HashSet<String>,
    pub snapshots: HashSet<String>,
    pub variables: HashSet<String>,
    pub actors: HashSet<String>,
    pub patterns: HashMap<String, regex::Regex>,
    /// The contract, once it has been linked.
    pub contract: Option<Arc<Contract>>,
    pub needs_contract: bool,
    /// The units of work that linking has used. `link/work.rs` limits them.
    pub work: usize,
}

impl Library {
    pub fn read(files: &Files, problems: &mut Problems) -> Self {
        let mut library = Self::default();
        if let Some((_, source)) = files.with_role(FileRole::Contract).next() {
            library.contract = input::read_definitions(source, problems);
            let vars = library.contract.as_ref().map(|it| it.vars.clone());
            define(&mut library.vars, vars.unwrap_or_default(), problems);
        }
        for (_, source) in files.with_role(FileRole::Shared) {
            let file = input::read_definitions(source, problems).unwrap_or_default();
            library.add(file, problems);
        }
        if library.actors.is_empty() {
            library.actors = built_in_actors(problems);
        }
        for (path, source) in files.with_role(FileRole::Table) {
            library
                .csv_files
                .insert(path.to_owned(), tables::read_csv(source, problems));
        }
        for (name, source) in files.named(FileRole::Snapshot) {
            let snapshot = library.snapshot(name, Some(Snapshot::content_of(&source.text)));
            library.snapshots.insert(name.to_owned(), snapshot);
        }
        if let Some((_, source)) = files.with_role(FileRole::Requirements).next() {
            library.specification = Specification::read(source, problems);
        }
        library
    }

    pub fn snapshot(&self, name: &str, content: Option<&str>) -> Arc<Snapshot> {
        let (name, content) = (name.to_owned(), content.map(str::to_owned));
        Arc::new(Snapshot {
            name,
            content,
            wording: self.wording.clone(),
        })
    }

    fn add(&mut self, file: SharedFile, problems: &mut Problems) {
        define(&mut self.actors, file.actors, problems);
        define(&mut self.vars, file.vars, problems);
        define(&mut self.tables, file.tables, problems);
        define(&mut self.steps, file.steps, problems);
        self.order.extend(file.order);
        self.wording.extend(file.snapshots.wording.0);
        if let Some(earlier) = file.upkeep.and_then(|upkeep| self.upkeep.replace(upkeep)) {
            problems.add(
                &earlier.span,
                "`upkeep` is defined twice",
                "keep one of them",
            );
        }
    }
}

fn define<T>(defined: &mut IndexMap<String, T>, more: Entries<T>, problems: &mut Problems) {
    for (name, value) in more.0 {
        if defined.insert(name.value.clone(), value).is_some() {
            problems.add_unless_explained(
                &name.span,
                &format!("`{}` is defined twice", name.value),
                "rename or remove one",
            );
        }
    }
}

/// Returns the actors of the built-in suite. A suite that declares no actors uses these, so that
/// one configuration serves both suites.
pub fn built_in_actors(problems: &mut Problems) -> IndexMap<String, ActorRole> {
    let source = Source::new(
        "cases/_actors.yaml",
        include_str!("../../cases/_actors.yaml"),
    );
    let file: SharedFile = input::read(&source, problems).unwrap_or_default();
    file.actors
        .0
        .into_iter()
        .map(|(name, role)| (name.value, role))
        .collect()
}
