//! The suite for the Consent service that is embedded in the binary, and the parts of it that
//! another suite may borrow.

use include_dir::{Dir, include_dir};
use indexmap::IndexMap;

use super::files::{CONTRACT_FILE, FileRole, Files, SCORE_FILE, is_yaml, role_of};
use super::format::{ActorRole, SharedFile};
use crate::input::{self, Problems, Source};

static FOLDERS: [(&str, Dir<'static>); 3] = [
    ("cases", include_dir!("$CARGO_MANIFEST_DIR/cases")),
    ("schemas", include_dir!("$CARGO_MANIFEST_DIR/schemas")),
    ("snapshots", include_dir!("$CARGO_MANIFEST_DIR/snapshots")),
];
const LOOSE_FILES: [(&str, &str); 3] = [
    (CONTRACT_FILE, include_str!("../../contract.yaml")),
    ("requirements.yaml", REQUIREMENTS),
    (SCORE_FILE, include_str!("../../selftest.json")),
];
const REQUIREMENTS: &str = include_str!("../../requirements.yaml");
const ACTORS: &str = include_str!("../../cases/_actors.yaml");

/// Returns each built-in file's path within a suite folder, and its content.
pub fn built_in_files() -> Vec<(String, &'static [u8])> {
    let loose = LOOSE_FILES.map(|(name, text)| (name.to_owned(), text.as_bytes()));
    let mut files = Vec::from(loose);
    for (root, folder) in &FOLDERS {
        let mut pending = vec![folder];
        while let Some(folder) = pending.pop() {
            pending.extend(folder.dirs());
            for file in folder.files() {
                let path = file.path().to_string_lossy().replace('\\', "/");
                files.push((format!("{root}/{path}"), file.contents()));
            }
        }
    }
    files
}

/// Adds all of the built-in suite, if a shared file has `extends`. The suite's own requirements
/// come after the built-in ones. Only a snapshot may replace a built-in file, so that a report can
/// say that every built-in test ran unchanged.
pub fn add_if_extended(files: &mut Files, problems: &mut Problems) {
    // The mistakes in these files are reported when they are read in full.
    let parse = |(_, source)| input::parse(source, &mut Problems::default());
    let shared: Vec<_> = files
        .with_role(FileRole::Shared)
        .filter_map(parse)
        .collect();
    files.extends_built_in = shared.iter().any(|file| file.get("extends").is_some());
    if !files.extends_built_in {
        return;
    }
    let has_contract = files.first(FileRole::Contract).is_some();
    for (name, bytes) in built_in_files() {
        let display_path = format!("the built-in {name}");
        match role_of(&name) {
            None | Some(FileRole::Score) => {}
            Some(FileRole::Requirements) => {
                let source = Source::new(display_path, REQUIREMENTS);
                files.insert("built-in/requirements.yaml", FileRole::Requirements, source);
            }
            Some(FileRole::Snapshot) if files.has(&name) => {}
            Some(role) if files.has(&name) || role == FileRole::Contract && has_contract => {
                let message = format!("{name} would replace a file of the built-in suite");
                let help = "rename or remove it; to change the built-in files, copy them with `init --with-suite`, and remove `extends`";
                problems.add_general(message, help);
            }
            Some(_) => files.add(name, &display_path, || input::decode(bytes), problems),
        }
    }
}

/// Adds the built-in contract, and the built-in schemas, snapshots and requirements that the suite
/// lacks.
pub fn add_contract(files: &mut Files, problems: &mut Problems) {
    let has_requirements = files.first(FileRole::Requirements).is_some();
    for (name, bytes) in built_in_files() {
        let is_needed = match role_of(&name) {
            Some(FileRole::Schema) if is_yaml(&name) => false,
            Some(FileRole::Contract | FileRole::Schema | FileRole::Snapshot) => !files.has(&name),
            Some(FileRole::Requirements) => !has_requirements,
            _ => false,
        };
        if is_needed {
            let display_path = format!("the built-in {name}");
            files.add(name, &display_path, || input::decode(bytes), problems);
        }
    }
    let note = format!("The suite has no {CONTRACT_FILE}, so the built-in one is used.");
    files.notes.push(note);
}

/// A suite that declares no actors uses these, so that one configuration serves both suites.
pub fn actors(problems: &mut Problems) -> IndexMap<String, ActorRole> {
    let source = Source::new("cases/_actors.yaml", ACTORS);
    let file: SharedFile = input::read(&source, problems).unwrap_or_default();
    let actors = file.actors.into_iter();
    actors.map(|(name, role)| (name.value, role)).collect()
}
