//! Generates a starter suite from an OpenAPI file: schemas, requirements, and cases for people to
//! build on.

mod actors;
mod case;
mod expectation;
mod folder;
mod path_variables;
mod request;
mod variables;
mod yaml;

use std::path::Path;

use anyhow::{Result, ensure};
use indexmap::{IndexMap, IndexSet};
use serde_json::json;

use crate::suite::openapi::Description;
use actors::ImportedActors;
use case::{CaseGenerator, GeneratedCase};

/// A generated suite that has not been written to disk yet.
pub struct Import {
    /// Each file's path within the suite, and its text.
    files: Vec<(String, String)>,
    pub summary: Summary,
}

/// The counts and the open points that `import` reports to the user.
#[derive(Default)]
pub struct Summary {
    /// `ready`, `waiting` and `drafts` count the cases that can run, those that lack a variable's
    /// value, and those that are skipped because they may change data.
    pub ready: usize,
    pub waiting: usize,
    pub drafts: usize,
    pub schemas: usize,
    pub requirements: usize,
    /// The variables that the waiting cases need.
    pub missing: IndexSet<String>,
    /// The actors whose tokens the cases send. The value is true if a case uses that actor's
    /// patient.
    pub actors: IndexMap<String, bool>,
    /// One line for each operation that got no case, with the reason.
    pub left_out: Vec<String>,
}

impl Import {
    /// Generates the suite. `actor` names the actor who has the token for the file's most used
    /// bearer scheme, or for every operation if the file names no credentials.
    pub fn of(description: &Description, actor: Option<&str>) -> Result<Self> {
        let generator = CaseGenerator::new(description, ImportedActors::of(description, actor));
        let (mut summary, mut cases) = (Summary::default(), Vec::new());
        for operation in &description.operations {
            match generator.cases_for(operation) {
                Ok(own) => cases.extend(own),
                Err(reason) => summary.left_out.push(format!("{operation}: {reason}")),
            }
        }
        let reasons = summary.left_out.join("; ");
        ensure!(
            !cases.is_empty(),
            "no operation can become a case: {reasons}"
        );
        cases.iter().for_each(|case| summary.add(case));
        let mut files = schema_files(description, &cases);
        summary.schemas = files.len();
        files.push((
            "requirements.yaml".to_owned(),
            requirements_file(description, &cases),
        ));
        files.push(("cases/_actors.yaml".to_owned(), generator.actors.file()));
        files.extend(cases.into_iter().map(|it| (it.path, it.text)));
        Ok(Self { files, summary })
    }

    /// Writes the whole suite or nothing, and never replaces a file.
    pub fn write(&self, folder: &Path) -> Result<()> {
        folder::write(&self.files, folder)
    }
}

impl Summary {
    fn add(&mut self, case: &GeneratedCase) {
        self.requirements += case.requirements.len();
        match (case.is_draft, case.missing.is_empty()) {
            (true, _) => self.drafts += 1,
            (false, true) => self.ready += 1,
            (false, false) => {
                self.waiting += 1;
                self.missing.extend(case.missing.iter().cloned());
            }
        }
        if let Some(actor) = &case.actor {
            *self.actors.entry(actor.clone()).or_default() |= case.names_patient;
        }
    }
}

/// Returns the files of the schemas that the cases name, and of all schemas that those refer to.
fn schema_files(description: &Description, cases: &[GeneratedCase]) -> Vec<(String, String)> {
    let mut names: IndexSet<&str> = cases
        .iter()
        .flat_map(|it| &it.schemas)
        .map(|it| &**it)
        .collect();
    let mut files = Vec::new();
    while let Some(schema) = names
        .get_index(files.len())
        .and_then(|it| description.schema(it))
    {
        let referred = schema.all_in_file().filter_map(|it| it.referred_file());
        names.extend(referred.map(|it| it.file.stem()));
        files.push((
            format!("schemas/{}", schema.file.name),
            format!("{:#}\n", schema.json),
        ));
    }
    files
}

fn requirements_file(description: &Description, cases: &[GeneratedCase]) -> String {
    let file = &description.file;
    let mut text = yaml::comment(&format!("What {} says of its operations.", file.name), 0);
    text += &yaml::comment(
        &format!("{}, SHA-256 {}", description.spec_version, file.hash),
        0,
    );
    let requirements = cases.iter().flat_map(|it| &it.requirements);
    let requirements = requirements.map(|(id, text)| json!({ "id": id, "text": text }));
    let mut content = json!({ "specification": description.title.as_ref().unwrap_or(&file.name) });
    if let Some(version) = &description.version {
        content["version"] = json!(version);
    }
    content["requirements"] = requirements.collect();
    text + &yaml::block(&content, 0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_description_gives_a_suite_that_loads() {
        crate::suite::openapi::fuzz::descriptions(|description| {
            if let Ok(import) = Import::of(&description, None) {
                import.write(tempfile::tempdir().unwrap().path()).unwrap();
            }
        });
    }
}
