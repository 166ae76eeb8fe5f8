//! Loads a whole suite, and reports all of its mistakes at once.

use std::collections::HashSet;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use super::files::{self, FileRole, Files};
use super::library::{Library, Usage, built_in_actors};
use super::link::Linker;
use super::order;
use super::schemas::Schemas;
use super::stage::Stage;
use super::{Case, Inputs, Origin, Suite};
use crate::input::{self, Problems, suggest};
use crate::results::{Redactor, SelftestScore, SuiteInfo};

const MAX_CASES: usize = 100_000;

/// The content of `selftest.json`.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RecordedScore {
    format: u32,
    /// The score holds only for the suite with this hash.
    suite: String,
    #[serde(flatten)]
    score: SelftestScore,
}

impl RecordedScore {
    pub fn new(suite: &Suite, score: SelftestScore) -> Self {
        Self {
            format: 1,
            suite: suite.info.hash.clone(),
            score,
        }
    }
}

impl Suite {
    pub fn load(origin: Origin, inputs: &Inputs) -> Result<Self> {
        let mut problems = Problems::default();
        let files = Files::read(&origin, &mut problems)?;
        if let Some(suite) = Self::link(&origin, files, inputs, problems)? {
            return Ok(suite);
        }
        let mut problems = Problems::default();
        let mut files = Files::read(&origin, &mut problems)?;
        files.add_built_in_contract(&mut problems);
        Self::link(&origin, files, inputs, problems)?
            .context("the built-in contract cannot be read")
    }

    /// Returns `None` if a case needs a contract and `files` has none.
    fn link(
        origin: &Origin,
        mut files: Files,
        inputs: &Inputs,
        mut problems: Problems,
    ) -> Result<Option<Self>> {
        let library = Library::read(&files, &mut problems);
        let mut schemas = Schemas::read(&files, &mut problems);
        let mut usage = Usage::default();
        let mut linker = Linker::new(&library, inputs, &mut schemas, &mut usage, &mut problems);
        let contract = linker.contract();
        let mut cases = link_cases(&files, &mut linker);
        order::rank(&mut cases, &library.order);
        let upkeep = linker.upkeep();
        linker.check_unused_steps();
        if usage.needs_contract && files.with_role(FileRole::Contract).next().is_none() {
            return Ok(None);
        }
        // After a mistake, everything that the broken case refers to would be reported as unused.
        if problems.is_empty() {
            check_usage(&library, inputs, &usage, &mut problems);
        }
        if cases.is_empty() && problems.is_empty() {
            problems.add_general(
                "the suite is empty: it has no cases",
                "add a .yaml file with `title` and `steps` to cases/",
            );
        }
        problems.finish()?;

        let specification = library.specification;
        files.notes.extend(schemas.notes());
        let counts = |path: &str| schemas.counts(path);
        let hash = files.hash(counts);
        let info = SuiteInfo {
            built_in: *origin == Origin::BuiltIn
                || hash == Files::read(&Origin::BuiltIn, &mut Problems::default())?.hash(counts),
            selftest: recorded_score(&files, &hash),
            hash,
            specification: specification.title,
            specification_version: specification.version,
        };
        Ok(Some(Self {
            origin: origin.clone(),
            contract,
            info,
            cases,
            upkeep,
            actors: library.actors,
            requirements: specification.requirements.into_values().collect(),
            checklist: specification.checklist,
            snapshots: usage.snapshots.into_iter().collect(),
            notes: files.notes,
        }))
    }
}

fn link_cases(files: &Files, linker: &mut Linker<'_>) -> Vec<Case> {
    let mut cases = Vec::new();
    let redactor = Redactor::default();
    for (path, source) in files.with_role(FileRole::Case) {
        if let Some(file) = input::read(source, linker.problems) {
            let name = files::stem(path).replace('/', "::");
            if redactor.text(&name) != name {
                linker.problems.add_general(
                    format!("the name of {} looks like an SSIN", source.name),
                    "rename it, since reports show a case's name unmasked",
                );
            }
            cases.extend(linker.cases(&file, &name, path, &source.name));
        }
        if cases.len() > MAX_CASES {
            linker.problems.add_general(
                format!("more than the limit of {MAX_CASES} cases"),
                "split the suite",
            );
            break;
        }
    }
    let mut names = HashSet::with_capacity(cases.len());
    for twice in cases.iter().filter(|case| !names.insert(&case.name)) {
        let message = format!(
            "{} gives the test name `{}` a second time",
            twice.file, twice.name
        );
        linker
            .problems
            .add_general(message, "rename the file, or the row");
    }
    cases
}

fn check_usage(library: &Library, inputs: &Inputs, usage: &Usage, problems: &mut Problems) {
    for path in library
        .csv_files
        .keys()
        .filter(|path| !usage.csv_files.contains(*path))
    {
        problems.add_general(
            format!("no case uses the table {path}"),
            "name it in a case's `each`, or move it out of cases/",
        );
    }
    for name in inputs
        .must_use
        .iter()
        .filter(|name| !usage.variables.contains(*name))
    {
        let help = suggest(name, usage.variables.iter().map(String::as_str));
        problems.add_general(
            format!("no case reads the variable `{name}` of --var"),
            help,
        );
    }
    for stage in &library.order {
        if let Stage::Given(name) = stage
            && !library.steps.contains_key(&name.value)
        {
            let known = library.steps.keys().map(String::as_str);
            problems.unknown(&name.span, "reusable steps", name, known);
        }
    }
    // A misspelt actor in the configuration would otherwise only make its cases skip. Built-in
    // actors are allowed, because the same configuration may also serve the built-in suite.
    let is_built_in = |name| built_in_actors(&mut Problems::default()).contains_key(name);
    for (name, span) in &inputs.actors {
        if let Some(span) = span.as_ref().filter(|_| {
            !library.actors.contains_key(name) && !usage.actors.contains(name) && !is_built_in(name)
        }) {
            problems.unknown(
                span,
                "actor",
                name,
                library.actors.keys().map(String::as_str),
            );
        }
    }
}

fn recorded_score(files: &Files, hash: &str) -> Option<SelftestScore> {
    let (_, source) = files.with_role(FileRole::Score).next()?;
    let recorded: RecordedScore = serde_json::from_str(&source.text).ok()?;
    (recorded.suite == hash).then_some(recorded.score)
}
