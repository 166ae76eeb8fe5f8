//! Finds and decodes a suite's files, on disk or in the binary.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use aws_lc_rs::digest;

use super::{built_in, built_in_files};
use crate::input::{self, Problems, Source};

pub const SCORE_FILE: &str = "selftest.json";
pub const CONTRACT_FILE: &str = "contract.yaml";
const FOLDERS: [&str; 3] = ["cases", "schemas", "snapshots"];
const MAX_FILES: usize = 200_000;
const MAX_TOTAL_MIB: usize = 64;

/// Where a suite's files come from.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Origin {
    #[default]
    BuiltIn,
    Folder(PathBuf),
}

/// What a file is to the suite, which follows from its path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileRole {
    Case,
    Shared,
    Table,
    Schema,
    Snapshot,
    Requirements,
    Contract,
    Score,
}

/// The decoded files of a suite, keyed by their path within it. Folders are separated by `/`.
#[derive(Default)]
pub struct Files {
    all: BTreeMap<String, (FileRole, Arc<Source>)>,
    /// The YAML files in `schemas/` that could not be read, each with the cause. Such a file is a
    /// mistake only if a case needs it.
    pub unreadable_schemas: Vec<(String, String)>,
    pub notes: Vec<String>,
    /// Whether the built-in files were added, because a shared file has `extends`.
    pub extends_built_in: bool,
}

impl Files {
    pub fn read(origin: &Origin, problems: &mut Problems) -> Result<Self> {
        let mut files = Self::default();
        let Origin::Folder(root) = origin else {
            for (name, bytes) in built_in_files() {
                files.add(name.clone(), &name, || input::decode(bytes), problems);
            }
            return Ok(files);
        };
        let mut total = 0;
        for name in names_in(root)? {
            let path = root.join(&name);
            let display_path = path.strip_prefix(".").unwrap_or(&path).to_string_lossy();
            let read = || {
                ensure!(
                    path.is_file(),
                    "{display_path} is a broken link, or not an ordinary file"
                );
                input::read_text(&path).inspect(|text| total += text.len())
            };
            files.add(name, &display_path, read, problems);
            ensure!(
                total <= MAX_TOTAL_MIB << 20,
                "the suite is larger than the limit of {MAX_TOTAL_MIB} MiB; split it"
            );
        }
        built_in::add_if_extended(&mut files, problems);
        Ok(files)
    }

    pub fn with_role(&self, role: FileRole) -> impl Iterator<Item = (&str, &Arc<Source>)> {
        let files = self.all.iter().filter(move |(_, (own, _))| *own == role);
        files.map(|(name, (_, source))| (name.as_str(), source))
    }

    /// Returns the file of a role that a suite has only one of.
    pub fn first(&self, role: FileRole) -> Option<&Arc<Source>> {
        self.with_role(role).next().map(|(_, source)| source)
    }

    pub fn has(&self, name: &str) -> bool {
        self.all.contains_key(name)
    }

    /// Adds a file whose role does not follow from its name.
    pub fn insert(&mut self, name: &str, role: FileRole, source: Arc<Source>) {
        self.all.insert(name.to_owned(), (role, source));
    }

    /// Returns the SHA-256 of the files for whose path `counts` is true. It hashes the decoded
    /// text, so the result does not depend on how an editor saved a file.
    pub fn hash(&self, counts: impl Fn(&str) -> bool) -> String {
        let mut hash = digest::Context::new(&digest::SHA256);
        for (name, (role, source)) in &self.all {
            // The score names the hash, so it cannot be a part of it.
            if *role != FileRole::Score && counts(name) {
                for part in [name, "\0", &source.text, "\0"] {
                    hash.update(part.as_bytes());
                }
            }
        }
        hex::encode(hash.finish())
    }

    /// Adds a file. `read` is called only if the file has a role in a suite.
    pub fn add(
        &mut self,
        name: String,
        display_path: &str,
        read: impl FnOnce() -> Result<String>,
        problems: &mut Problems,
    ) {
        let lower = name.to_lowercase();
        let Some(role) = role_of(&lower) else {
            // A case that is passed over in silence would be a false pass.
            if lower.starts_with("cases/") && is_ignorable(&lower) {
                let note = format!("{display_path} is not a case, and was not read.");
                self.notes.push(note);
            } else if lower.starts_with("cases/") {
                let message = format!("{display_path} is in cases/, but is not a case");
                problems.add_general(message, "end its name in .yaml, or move it out of cases/");
            }
            return;
        };
        match read() {
            // The suite's folder may hold a `contract.yaml` that belongs to another tool.
            Ok(text) if role == FileRole::Contract && !is_contract(&text) => self.notes.push(
                format!("{display_path} has neither `answers` nor `rules`, and was not read."),
            ),
            Ok(text) => {
                let source = Source::new(display_path, text);
                self.all.insert(name, (role, source));
            }
            Err(error) if role == FileRole::Schema && is_yaml(&name) => {
                self.unreadable_schemas.push((name, format!("{error:#}")));
            }
            Err(error) => {
                let help = "mend the file, or move it out of the suite";
                problems.add_general(format!("{error:#}"), help);
                if role != FileRole::Case {
                    problems.lose_definitions();
                }
            }
        }
    }
}

/// Returns a path without its first folder.
pub fn within_folder(path: &str) -> &str {
    path.split_once('/').map_or(path, |(_, inner)| inner)
}

/// Returns a path without its extension.
pub fn stem(path: &str) -> &str {
    path.rsplit_once('.').map_or(path, |(stem, _)| stem)
}

/// Returns the name of the case in this file: `a::b` for `cases/a/b.yaml`.
pub fn case_name(path: &str) -> String {
    stem(within_folder(path)).replace('/', "::")
}

/// Whether the loader would read a file or folder of this name at the top of a suite folder.
#[cfg(feature = "cli")]
pub fn is_part_of_suite(name: &str) -> bool {
    let name = name.to_lowercase();
    FOLDERS.contains(&name.as_str()) || role_of(&name).is_some()
}

pub fn is_yaml(path: &str) -> bool {
    let (_, extension) = path.rsplit_once('.').unwrap_or_default();
    extension.eq_ignore_ascii_case("yaml") || extension.eq_ignore_ascii_case("yml")
}

pub fn role_of(path: &str) -> Option<FileRole> {
    let file = path.rsplit('/').next()?;
    let folder = path.split_once('/').map(|(first, _)| first);
    match (folder, file.rsplit_once('.')?) {
        _ if is_ignorable(path) => None,
        (Some("cases"), (name, "yaml" | "yml")) if name.starts_with('_') => Some(FileRole::Shared),
        (Some("cases"), (_, "yaml" | "yml")) => Some(FileRole::Case),
        (Some("cases"), (_, "csv" | "tsv")) => Some(FileRole::Table),
        (Some("schemas"), (_, "json" | "yaml" | "yml")) if !path.starts_with("schemas/editor/") => {
            Some(FileRole::Schema)
        }
        (Some("snapshots"), (_, "snap")) => Some(FileRole::Snapshot),
        (None, ("requirements", "yaml" | "yml")) => Some(FileRole::Requirements),
        (None, ("contract", "yaml" | "yml")) => Some(FileRole::Contract),
        _ => (path == SCORE_FILE).then_some(FileRole::Score),
    }
}

fn is_contract(text: &str) -> bool {
    text.lines()
        .map(|line| line.trim_start_matches(['"', '\'', '{', ' ']))
        .any(|line| line.starts_with("answers") || line.starts_with("rules"))
}

/// Whether the file is a Markdown note, or something that an editor or file manager left behind.
fn is_ignorable(path: &str) -> bool {
    let file = path.rsplit('/').next().unwrap_or(path);
    path.contains("/.")
        || file.starts_with(['~', '#'])
        || file.ends_with('~')
        || file.ends_with(".md")
        || matches!(file, "thumbs.db" | "desktop.ini")
}

fn names_in(root: &Path) -> Result<Vec<String>> {
    let mut names = Vec::new();
    let mut has_cases = false;
    let unreadable = || format!("cannot open the suite folder {}", root.display());
    for entry in std::fs::read_dir(root).with_context(unreadable)? {
        let name = entry?.file_name().to_string_lossy().into_owned();
        if FOLDERS.contains(&name.to_ascii_lowercase().as_str()) {
            has_cases |= name.eq_ignore_ascii_case("cases");
            collect_names(&root.join(&name), &name, &mut Vec::new(), &mut names)?;
        } else {
            names.push(name);
        }
    }
    ensure!(
        has_cases,
        "{} has no cases/ folder; name the folder that holds cases/",
        root.display()
    );
    names.sort();
    Ok(names)
}

/// Adds the path of every file below `folder` to `names`. `visited` holds the canonical folders so
/// far, which a symbolic link must not lead back into.
fn collect_names(
    folder: &Path,
    prefix: &str,
    visited: &mut Vec<PathBuf>,
    names: &mut Vec<String>,
) -> Result<()> {
    let unreadable = || format!("cannot read the folder {}", folder.display());
    let canonical = folder.canonicalize().with_context(unreadable)?;
    ensure!(
        !folder.is_symlink() || !visited.iter().any(|seen| seen.starts_with(&canonical)),
        "the symbolic link {} makes a cycle, or repeats a folder; remove it",
        folder.display()
    );
    visited.push(canonical);
    for entry in std::fs::read_dir(folder).with_context(unreadable)? {
        let entry = entry.with_context(unreadable)?;
        let name = format!("{prefix}/{}", entry.file_name().to_string_lossy());
        if !entry.file_type()?.is_file() && entry.path().is_dir() {
            collect_names(&entry.path(), &name, visited, names)?;
        } else {
            names.push(name);
        }
        ensure!(
            names.len() <= MAX_FILES,
            "the suite has more than the limit of {MAX_FILES} files; split it"
        );
    }
    Ok(())
}

/// Returns the `.snap.new` files of a suite folder.
#[cfg(feature = "cli")]
pub fn pending_snapshots(root: &Path) -> Result<Vec<PathBuf>> {
    let mut names = names_in(root)?;
    names.retain(|name| name.ends_with(".snap.new"));
    Ok(names.iter().map(|name| root.join(name)).collect())
}
