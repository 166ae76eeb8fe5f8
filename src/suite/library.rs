//! Collects everything that a case can refer to by name.

use std::collections::HashMap;
use std::sync::Arc;

use indexmap::IndexMap;

use super::files::{FileRole, Files, stem, within_folder};
use super::format::{ActorRole, StepEntry, UpkeepFile};
use super::order::Stage;
use super::requirements::Specification;
use super::tables::{self, Row};
use super::{ContractFile, Data, SharedFile, Snapshot, built_in};
use crate::input::{self, Entries, Problems, Spanned};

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
    pub guided: Vec<Spanned<String>>,
    pub snapshots: HashMap<String, Arc<Snapshot>>,
    pub wording: Vec<String>,
    pub specification: Specification,
    pub contract: Option<Spanned<ContractFile>>,
}

impl Library {
    pub fn read(files: &Files, problems: &mut Problems) -> Self {
        let mut library = Self::default();
        if let Some(source) = files.first(FileRole::Contract) {
            library.contract = input::read_definitions(source, problems);
        }
        if let Some(contract) = &library.contract {
            define(&mut library.vars, contract.vars.clone(), problems);
        }
        for (_, source) in files.with_role(FileRole::Shared) {
            let file = input::read_definitions(source, problems).unwrap_or_default();
            library.add(file, problems);
        }
        if library.actors.is_empty() {
            library.actors = built_in::actors(problems);
        }
        for (path, source) in files.with_role(FileRole::Table) {
            let rows = tables::read_csv(source, problems);
            library.csv_files.insert(path.to_owned(), rows);
        }
        for (path, source) in files.with_role(FileRole::Snapshot) {
            let name = stem(within_folder(path));
            let snapshot = library.snapshot(name, Some(Snapshot::content_of(&source.text)));
            library.snapshots.insert(name.to_owned(), snapshot);
        }
        for (_, source) in files.with_role(FileRole::Requirements) {
            library.specification.add(source, problems);
            if !files.extends_built_in {
                break;
            }
        }
        library
    }

    pub fn snapshot(&self, name: &str, content: Option<&str>) -> Arc<Snapshot> {
        Arc::new(Snapshot {
            name: name.to_owned(),
            content: content.map(str::to_owned),
            wording: self.wording.clone(),
        })
    }

    fn add(&mut self, file: SharedFile, problems: &mut Problems) {
        define(&mut self.actors, file.actors, problems);
        define(&mut self.vars, file.vars, problems);
        define(&mut self.tables, file.tables, problems);
        define(&mut self.steps, file.steps, problems);
        self.order.extend(file.order);
        self.guided.extend(file.guided);
        self.wording.extend(file.snapshots.wording.0);
        if let Some(earlier) = file.upkeep.and_then(|upkeep| self.upkeep.replace(upkeep)) {
            let message = "`upkeep` is defined twice";
            problems.add(&earlier.span, message, "keep one of them");
        }
    }
}

fn define<T>(defined: &mut IndexMap<String, T>, more: Entries<T>, problems: &mut Problems) {
    for (name, value) in more {
        if defined.insert(name.value.clone(), value).is_some() {
            let message = format!("`{}` is defined twice", name.value);
            problems.add_unless_explained(&name.span, &message, "rename or remove one");
        }
    }
}
