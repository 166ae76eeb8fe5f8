//! Links generated cases against a suite's shared files.

use std::sync::Arc;

use anyhow::{Context, Result};

use super::files::{self, FileRole, Files};
use super::library::{Library, Usage};
use super::link::Linker;
use super::schemas::Schemas;
use super::{Case, Contract, Inputs, Origin};
use crate::input::{self, Problems, Source};

/// Turns case text that `explore` or `watch --record` generates into a [`Case`].
pub struct Composer {
    files: Files,
    library: Library,
    schemas: Schemas,
    inputs: Inputs,
    contract: Option<Arc<Contract>>,
}

impl Composer {
    pub fn new(origin: &Origin, inputs: Inputs) -> Result<Self> {
        let mut problems = Problems::default();
        let mut files = Files::read(origin, &mut problems)?;
        if files.with_role(FileRole::Contract).next().is_none() {
            files.add_built_in_contract(&mut problems);
        }
        let library = Library::read(&files, &mut problems);
        let mut schemas = Schemas::read(&files, &mut problems);
        let mut usage = Usage::default();
        let contract =
            Linker::new(&library, &inputs, &mut schemas, &mut usage, &mut problems).contract();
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
        let (mut problems, mut usage) = (Problems::default(), Usage::default());
        usage.contract.clone_from(&self.contract);
        let file = input::read(&Source::new(path, text), &mut problems);
        let mut linker = Linker::new(
            &self.library,
            &self.inputs,
            &mut self.schemas,
            &mut usage,
            &mut problems,
        );
        let name = files::stem(path).replace('/', "::");
        let case = file.and_then(|file| linker.cases(&file, &name, path, path).pop());
        problems.finish()?;
        case.with_context(|| format!("{path} holds no case"))
    }

    /// Returns the path and text of every file that a generated case needs beside it to form a
    /// suite.
    pub fn supporting_files(&self) -> impl Iterator<Item = (&str, &str)> {
        let roles = [
            FileRole::Shared,
            FileRole::Schema,
            FileRole::Snapshot,
            FileRole::Requirements,
            FileRole::Contract,
        ];
        let files = roles
            .into_iter()
            .flat_map(|role| self.files.with_role(role));
        let files = files.filter(|(path, _)| self.schemas.counts(path));
        files.map(|(path, source)| (path, &*source.text))
    }
}
