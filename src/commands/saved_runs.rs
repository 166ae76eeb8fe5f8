//! Reads the results that earlier runs saved, with any evidence that a killed `watch` left beside them.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use crate::commands::watch;
use crate::report::folder::PARTS_FOLDER;
use crate::results::{Results, SavedRun};

/// Loads the results in each of these folders, and merges them into the results of one run.
pub fn load_and_merge(runs: &[PathBuf]) -> Result<Results> {
    let mut parts = Vec::new();
    for run in runs {
        for path in result_files(run)? {
            parts.push(watch::recover(Results::load(&path)?, &path)?);
        }
    }
    if parts.len() == 1 {
        Ok(parts.remove(0))
    } else {
        Results::merge(parts)
    }
}

/// Fails if the saved verdict of a run is out of date. A `watch` that was killed may have recorded
/// a failure after it last wrote its results.
pub fn ensure_up_to_date(run: &Path) -> Result<()> {
    let Some((file, saved)) = SavedRun::load(run)?.results else {
        return Ok(());
    };
    let (folder, verdict) = (file.parent().unwrap_or(run), saved.verdict);
    ensure!(
        watch::recover(saved, folder)?.verdict == verdict,
        "`watch` saw a failure that {} does not hold yet; first run `consent-check report {}`",
        file.display(),
        folder.display()
    );
    Ok(())
}

/// Returns the parts that cargo-nextest's processes left in a run's folder, or else the folder
/// itself.
fn result_files(run: &Path) -> Result<Vec<PathBuf>> {
    let folder = run.join(PARTS_FOLDER);
    if !folder.is_dir() {
        return Ok(vec![run.to_owned()]);
    }
    let unreadable = || format!("cannot read {}", folder.display());
    let mut paths = Vec::new();
    for entry in folder.read_dir().with_context(unreadable)? {
        paths.push(entry.with_context(unreadable)?.path());
    }
    paths.retain(|path| path.extension() == Some("json".as_ref()));
    paths.sort();
    if paths.is_empty() {
        paths.push(run.to_owned());
    }
    Ok(paths)
}
