//! Clears a reused report folder, so that no file of an earlier run can be mistaken for the new
//! run's.

use std::path::Path;
use std::{fs, io};

use anyhow::{Context, Result};

use super::folder_lock::{self, Writer};
use super::{HTML_FILE, JUNIT_FILE, MARKDOWN_FILE, PERF_HTML_FILE};
use crate::results::{PERF_FILE, RESULTS_FILE};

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

/// Renames an earlier run's results to `.old`, and removes the reports made from them. The files of
/// `perf` are left alone.
pub fn retire_run(folder: &Path, in_use: InUse<'_>) -> Result<()> {
    retire(
        folder,
        RESULTS_FILE,
        &[JUNIT_FILE, HTML_FILE, MARKDOWN_FILE],
    )?;
    for part in fs::read_dir(folder.join(PARTS_FOLDER))
        .into_iter()
        .flatten()
        .flatten()
    {
        let name = part.file_name().to_string_lossy().into_owned();
        let is_current = in_use.nextest_run.is_some_and(|run| name.starts_with(run));
        if is_part(&name) && !is_current {
            unless_absent(fs::remove_file(part.path()), &part.path())?;
        }
    }
    if in_use.nextest_run.is_none() {
        // Removing the folder fails if it holds other files, and then it should stay.
        let _ = fs::remove_dir(folder.join(PARTS_FOLDER));
    }
    let divergence = folder.join(DIVERGENCE_FOLDER);
    let is_the_suite = in_use.suite.is_some_and(|it| is_inside(it, &divergence));
    if divergence.join("cases/explored").is_dir() && !is_the_suite {
        let old = divergence.with_extension("old");
        unless_absent(fs::remove_dir_all(&old), &old)?;
        unless_absent(fs::rename(&divergence, old), &divergence)?;
    }
    Ok(())
}

/// Reserves the folder for a measurement, and clears an earlier one from it.
pub fn retire_perf(folder: &Path) -> Result<()> {
    folder_lock::lock(folder, Writer::Perf)?;
    retire(folder, PERF_FILE, &[PERF_HTML_FILE])
}

/// Returns whether `run` names the results that `folder` holds now: the folder itself, its
/// `results.json`, or its parts.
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
fn retire(folder: &Path, source: &str, derived: &[&str]) -> Result<()> {
    let source = folder.join(source);
    if !source.is_file() {
        return Ok(());
    }
    for path in derived.iter().map(|name| folder.join(name)) {
        unless_absent(fs::remove_file(&path), &path)?;
    }
    unless_absent(
        fs::rename(&source, source.with_added_extension("old")),
        &source,
    )
}

/// Returns whether `name` has the form of a part's file name, such as `RUN-0123456789abcdef.json`.
fn is_part(name: &str) -> bool {
    let id = name
        .rsplit_once('.')
        .and_then(|(stem, _)| stem.rsplit_once('-'));
    id.is_some_and(|(_, id)| id.len() == 16 && id.bytes().all(|it| it.is_ascii_hexdigit()))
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
