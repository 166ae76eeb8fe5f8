//! Loads a whole suite, and reports all of its mistakes at once.

use std::collections::HashSet;

use anyhow::{Context, Result};
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::files::{FileRole, Files, case_name};
use super::library::Library;
use super::link::Linker;
use super::schema::SchemaFolder;
use super::{Case, CaseFile, Origin, ScenarioFile, Suite, built_in, order, ssins};
use crate::input::{self, FromNode, Node, Problems, Span};
use crate::results::{SelftestScore, SuiteInfo};

const MAX_CASES: usize = 100_000;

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

/// The content of `selftest.json`.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RecordedScore {
    format: u32,
    /// The score holds only for the suite with this hash.
    suite: String,
    #[serde(flatten)]
    score: SelftestScore,
}

#[cfg(feature = "cli")]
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
        // Only linking shows whether a suite without a contract needs the built-in one.
        match Self::link(&origin, inputs, false)? {
            Some(suite) => Ok(suite),
            None => {
                Self::link(&origin, inputs, true)?.context("the built-in contract cannot be read")
            }
        }
    }

    /// Returns `None` if a case needs a contract and there is none.
    fn link(origin: &Origin, inputs: &Inputs, adds_contract: bool) -> Result<Option<Self>> {
        let mut problems = Problems::default();
        let mut files = Files::read(origin, &mut problems)?;
        if adds_contract {
            built_in::add_contract(&mut files, &mut problems);
        }
        let library = Library::read(&files, &mut problems);
        let mut schemas = SchemaFolder::read(&files, &mut problems);
        let mut linker = Linker::new(&library, inputs, &mut schemas, &mut problems);
        let contract = linker.contract();
        let mut cases = link_cases(&files, &mut linker);
        order::rank(&mut cases, &library.order);
        let restorers = linker.restorers();
        linker.check_unused_steps();
        if linker.usage.needs_contract && files.first(FileRole::Contract).is_none() {
            return Ok(None);
        }
        linker.check_usage();
        let snapshots = linker.usage.snapshots.into_iter().collect();
        if cases.is_empty() && problems.is_empty() {
            let help = "add a .yaml file with `title` and `steps` to cases/";
            problems.add_general("the suite is empty: it has no cases", help);
        }
        problems.finish()?;

        let (scenarios, cases) = cases.into_iter().partition(|case| case.calls.is_some());
        let specification = library.specification;
        files.notes.extend(schemas.notes());
        let counts = |path: &str| schemas.counts(path);
        let hash = files.hash(counts);
        let info = SuiteInfo {
            built_in: *origin == Origin::BuiltIn
                || hash == Files::read(&Origin::BuiltIn, &mut Problems::default())?.hash(counts),
            extends_built_in: files.extends_built_in,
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
            scenarios,
            guided: library.guided,
            restorers,
            actors: library.actors,
            requirements: specification.requirements.into_values().collect(),
            checklist: specification.checklist,
            snapshots,
            notes: files.notes,
        }))
    }
}

fn link_cases(files: &Files, linker: &mut Linker<'_>) -> Vec<Case> {
    let mut cases = Vec::new();
    for (path, source) in files.with_role(FileRole::Case) {
        if let Some(node) = input::parse(source, linker.problems) {
            if ssins::needs_masking(&case_name(path)) {
                let message = format!("the name of {} looks like an SSIN", source.name);
                let help = "rename it, since reports show a case's name unmasked";
                linker.problems.add_general(message, help);
            }
            cases.extend(link_file(&node, path, &source.name, linker).unwrap_or_default());
        }
        if cases.len() > MAX_CASES {
            let message = format!("more than the limit of {MAX_CASES} cases");
            linker.problems.add_general(message, "split the suite");
            break;
        }
    }
    let mut names = HashSet::with_capacity(cases.len());
    for Case { file, name, .. } in cases.iter().filter(|case| !names.insert(&case.name)) {
        let message = format!("{file} gives the test name `{name}` a second time");
        let help = "rename the file, or the row";
        linker.problems.add_general(message, help);
    }
    cases
}

/// Links the cases of one file, or its scenarios if it has `calls`.
fn link_file(node: &Node, path: &str, name: &str, linker: &mut Linker<'_>) -> Option<Vec<Case>> {
    // With a `call` and no `steps` it is meant as one, and is told how to spell that key.
    let has = |key| node.get(key).is_some();
    if has("calls") || has("call") && !has("steps") {
        let file = ScenarioFile::from_node(node, linker.problems)?;
        if !linker.knows_requirements() {
            let help = "write `extends: built-in` in cases/_suite.yaml";
            let message =
                format!("{name} is a scenario, but the suite has no requirements on the client");
            linker.problems.add_general(message, help);
            return None;
        }
        return Some(linker.scenarios(file, path, name));
    }
    let file = CaseFile::from_node(node, linker.problems)?;
    Some(linker.cases(&file, path, name))
}

fn recorded_score(files: &Files, hash: &str) -> Option<SelftestScore> {
    let source = files.first(FileRole::Score)?;
    let recorded: RecordedScore = serde_json::from_str(&source.text).ok()?;
    (recorded.suite == hash).then_some(recorded.score)
}
