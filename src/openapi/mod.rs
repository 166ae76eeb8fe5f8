//! A Swagger 2.0, OpenAPI 3.0 or 3.1 file: what it describes, and whether an exchange fits it.
//!
//! Nothing here can make a connection. Of a file's `host` and `servers`, only the path is kept.

mod answer;
mod body;
mod files;
mod inheritance;
mod model;
mod names;
mod operations;
mod parameters;
mod request;
mod route;
mod security;
mod translate;

#[cfg(test)]
pub mod fuzz;

use std::collections::HashMap;
use std::path::Path;
use std::sync::OnceLock;

use anyhow::{Context, Result};

pub use answer::may_come_from_gateway;
pub use model::{Content, Credential, Listed, Operation, Parameter, Place, Response, SpecVersion};
pub use names::{Names, plain, slug};
pub use route::{PathPart, Route};

use crate::results::{FileHash, Finding, OpenApiUse, OperationUse, Party, Severity, deviation_id};
use crate::schema::{Catalog, Schema, Shape, Subschema};
use files::{Files, Node};
use translate::Translator;

/// Starts the id of every mismatch, in the place of a requirement.
const SUBJECT: &str = "openapi";

pub struct Description {
    pub file: FileHash,
    /// The files beside it that it refers to.
    pub includes: Vec<FileHash>,
    pub spec_version: SpecVersion,
    pub title: Option<String>,
    /// That of the API.
    pub version: Option<String>,
    /// What its paths are added to, for each server that it names. Without a slash at the end.
    pub base_paths: Vec<String>,
    pub operations: Vec<Operation>,
    /// Says what the file asks that cannot be checked.
    pub note: Option<String>,
    /// Every schema that an operation needs, in JSON Schema 2020-12.
    catalog: Catalog,
    /// A schema is compiled when a value first needs it. An error is why it cannot be.
    compiled: HashMap<String, OnceLock<Result<Schema, String>>>,
}

impl Description {
    /// The error has every mistake, each with its place.
    pub fn load(path: &Path) -> Result<Self> {
        let files = Files::read(path)?;
        let description = files.root().and_then(|root| Self::read(&files, root));
        files.finish()?;
        description.with_context(|| format!("cannot read {}", path.display()))
    }

    fn read(files: &Files, root: Node<'_>) -> Option<Self> {
        let spec_version = spec_version_of(root)?;
        let mut translator = Translator::new(spec_version);
        let operations = operations::read(root, spec_version, &mut translator);
        let mut hashes = files.hashes();
        let file = hashes.next()?;
        let (catalog, note) = translator.finish(&file.name);
        let names = catalog.all().map(|it| it.file.stem().to_owned());
        let about = |key| root.get("info")?.get(key)?.line();
        Some(Self {
            file,
            includes: hashes.collect(),
            spec_version,
            title: about("title"),
            version: about("version"),
            base_paths: route::base_paths(root),
            operations,
            note,
            compiled: names.map(|name| (name, OnceLock::new())).collect(),
            catalog,
        })
    }

    pub fn schema(&self, name: &str) -> Option<Subschema<'_>> {
        self.catalog.get(name)
    }

    /// Without a name, it allows anything.
    pub fn shape(&self, name: Option<&str>) -> Shape<'_> {
        let schema = name.and_then(|it| self.schema(it));
        schema.map(Shape::of).unwrap_or_default()
    }

    /// What the results say of the file before any exchange is seen.
    pub fn unused(&self) -> OpenApiUse {
        let unseen = |operation: &Operation| OperationUse {
            name: operation.to_string(),
            listed: Vec::from_iter(operation.responses.iter().map(|it| it.status.to_string())),
            seen: Vec::new(),
        };
        OpenApiUse {
            file: self.file.clone(),
            includes: self.includes.clone(),
            standard: self.spec_version.to_string(),
            title: self.title.clone(),
            version: self.version.clone(),
            operations: self.operations.iter().map(unseen).collect(),
        }
    }

    fn validator(&self, name: &str) -> Result<&Schema, &str> {
        const UNKNOWN: &str = "the file has no such schema";
        let compile = || {
            let root = self.schema(name).ok_or(UNKNOWN)?;
            root.compile().map_err(|error| error.to_string())
        };
        let compiled = self.compiled.get(name).ok_or(UNKNOWN)?.get_or_init(compile);
        compiled.as_ref().map_err(String::as_str)
    }
}

/// `scope` names the operation or the schema that states the rule, and `check` the rule.
fn mismatch(party: Party, scope: &str, check: &str, message: String) -> Finding {
    Finding {
        deviation: Some(deviation_id(SUBJECT, scope, check)),
        openapi: Some(party),
        ..Finding::new(Severity::Warning, message)
    }
}

fn spec_version_of(root: Node<'_>) -> Option<SpecVersion> {
    let keys = ["swagger", "openapi", "swaggerVersion"];
    let Some(version) = keys.into_iter().find_map(|key| root.get(key)) else {
        return root.refuse(
            "this is no Swagger or OpenAPI file: it has neither `swagger` nor `openapi` at the top",
            "name the file that describes the whole API",
        );
    };
    let text = version.line().unwrap_or_default();
    match Vec::from_iter(text.split('.'))[..] {
        ["2"] | ["2", "0", ..] => Some(SpecVersion::Swagger2),
        ["3"] | ["3", "0", ..] => Some(SpecVersion::OpenApi30),
        ["3", "1", ..] => Some(SpecVersion::OpenApi31),
        _ => version.refuse(
            &format!("version `{text}` of the format cannot be read"),
            "export the description as Swagger 2.0, OpenAPI 3.0 or OpenAPI 3.1",
        ),
    }
}
