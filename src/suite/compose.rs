//! Links generated cases against a suite's shared files.

use std::sync::Arc;

use anyhow::{Context, Result};

use super::files::{FileRole, Files};
use super::library::Library;
use super::link::Linker;
use super::schema::SchemaFolder;
use super::{Case, Contract, Inputs, Origin, built_in};
use crate::input::{self, Problems, Source};

/// Turns case text that `explore` or `watch --record` generates into a [`Case`].
pub struct Composer {
    files: Files,
    library: Library,
    schemas: SchemaFolder,
    inputs: Inputs,
    contract: Option<Arc<Contract>>,
}

impl Composer {
    pub fn new(origin: &Origin, inputs: Inputs) -> Result<Self> {
        let mut problems = Problems::default();
        let mut files = Files::read(origin, &mut problems)?;
        if files.first(FileRole::Contract).is_none() {
            built_in::add_contract(&mut files, &mut problems);
        }
        let library = Library::read(&files, &mut problems);
        let mut schemas = SchemaFolder::read(&files, &mut problems);
        let contract = Linker::new(&library, &inputs, &mut schemas, &mut problems).contract();
        problems.finish()?;
        Ok(Self {
            files,
            library,
            schemas,
            inputs,
            contract,
        })
    }

    /// Links `text` as if it were the case file at `path`.
    pub fn case(&mut self, path: &str, text: &str) -> Result<Case> {
        let mut problems = Problems::default();
        let file = input::read(&Source::new(path, text), &mut problems);
        let (library, inputs) = (&self.library, &self.inputs);
        let mut linker = Linker::new(library, inputs, &mut self.schemas, &mut problems);
        linker.usage.contract.clone_from(&self.contract);
        let case = file.and_then(|file| linker.cases(&file, path, path).pop());
        problems.finish()?;
        case.with_context(|| format!("{path} holds no case"))
    }

    /// Returns the path and text of each file that a generated case needs to form a suite.
    pub fn supporting_files(&self) -> impl Iterator<Item = (&str, &str)> {
        use FileRole::{Contract, Requirements, Schema, Shared, Snapshot};
        [Shared, Schema, Snapshot, Requirements, Contract]
            .into_iter()
            .flat_map(|role| self.files.with_role(role))
            .filter(|(path, _)| self.schemas.counts(path))
            .map(|(path, source)| (path, &*source.text))
    }
}
