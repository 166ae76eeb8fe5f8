//! Looks after a report folder: names its files, and clears it when it is reused, so that no file
//! of an earlier run can be mistaken for the new run's.

pub mod evidence;
pub mod files;
pub mod lock;

use std::path::Path;
use std::{fs, io};

use anyhow::{Context, Result};

use crate::results::RESULTS_FILE;
use lock::Writer;

pub const HTML_FILE: &str = "report.html";
pub(super) const JUNIT_FILE: &str = "junit.xml";
pub(super) const MARKDOWN_FILE: &str = "summary.md";
/// The subfolder where cargo-nextest's processes leave their results. Each file's name starts with
/// the id of its run.
pub const PARTS_FOLDER: &str = "parts";
/// The subfolder where `explore` leaves the suite that reproduces a divergence.
pub const DIVERGENCE_FOLDER: &str = "divergence";

/// The parts of a report folder that the new run still needs, and that must not be cleared.
#[derive(Clone, Copy, Default)]
pub struct InUse<'a> {
    pub suite: Option<&'a Path>,
    pub nextest_run: Option<&'a str>,
}

/// Reserves the folder for a run, sets an earlier run's results and evidence aside, and removes the
/// reports made from them. The files of `perf` are left alone.
pub fn retire_run(folder: &Path, in_use: InUse<'_>) -> Result<()> {
    let writer = in_use.nextest_run.map_or(Writer::Run, Writer::Nextest);
    lock::lock(folder, writer)?;
    if folder.join(evidence::EVIDENCE_FILE).exists() {
        evidence::set_aside(folder)?;
    }
    let reports = [JUNIT_FILE, HTML_FILE, MARKDOWN_FILE];
    retire(folder, RESULTS_FILE, &reports)?;
    let parts = folder.join(PARTS_FOLDER);
    for part in fs::read_dir(&parts).into_iter().flatten().flatten() {
        let name = part.file_name().to_string_lossy().into_owned();
        let is_current = in_use.nextest_run.is_some_and(|run| name.starts_with(run));
        if is_part(&name) && !is_current {
            unless_absent(fs::remove_file(part.path()), &part.path())?;
        }
    }
    if in_use.nextest_run.is_none() {
        // Removing the folder fails if it holds other files, and then it should stay.
        let _ = fs::remove_dir(parts);
    }
    let divergence = folder.join(DIVERGENCE_FOLDER);
    let suite = in_use.suite;
    let is_the_suite = suite.is_some_and(|path| is_inside(path, &divergence));
    if divergence.join("cases/explored").is_dir() && !is_the_suite {
        let old = divergence.with_extension("old");
        unless_absent(fs::remove_dir_all(&old), &old)?;
        unless_absent(fs::rename(&divergence, old), &divergence)?;
    }
    Ok(())
}

/// Returns whether `run` names the results that `folder` holds now: the folder itself, its
/// `results.json`, or its parts.
#[cfg(feature = "cli")]
pub fn is_run_in(run: &Path, folder: &Path) -> bool {
    let is_the_folder = is_inside(run, folder) && is_inside(folder, run);
    let mut own = [RESULTS_FILE, PARTS_FOLDER].into_iter();
    is_the_folder || own.any(|name| is_inside(run, &folder.join(name)))
}

fn is_inside(path: &Path, folder: &Path) -> bool {
    matches!((path.canonicalize(), folder.canonicalize()), (Ok(path), Ok(folder)) if path.starts_with(&folder))
}

/// Renames `source` to `.old` and removes the `derived` files. If `source` is absent, files with
/// those names were not written by this tool, and are left alone.
pub(super) fn retire(folder: &Path, source: &str, derived: &[&str]) -> Result<()> {
    let source = folder.join(source);
    if !source.is_file() {
        return Ok(());
    }
    for path in derived.iter().map(|name| folder.join(name)) {
        unless_absent(fs::remove_file(&path), &path)?;
    }
    let old = source.with_added_extension("old");
    unless_absent(fs::rename(&source, old), &source)
}

/// Returns whether `name` has the form of a part's file name, such as `RUN-0123456789abcdef.json`.
fn is_part(name: &str) -> bool {
    let (stem, _) = name.rsplit_once('.').unwrap_or_default();
    let (_, id) = stem.rsplit_once('-').unwrap_or_default();
    id.len() == 16 && id.bytes().all(|byte| byte.is_ascii_hexdigit())
}

/// Treats a missing file as success. Under cargo-nextest, another process may have removed it
/// first.
fn unless_absent(outcome: io::Result<()>, path: &Path) -> Result<()> {
    match outcome {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        other => other.with_context(|| {
            format!(
                "cannot clear {} of an earlier run; remove it, or name another folder with --out",
                path.display()
            )
        }),
    }
}
