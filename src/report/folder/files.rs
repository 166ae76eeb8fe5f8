//! Writes the files of reports, with errors that name the path.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::Path;

use anyhow::Context;

pub fn create_folder(folder: &Path) -> anyhow::Result<()> {
    fs::create_dir_all(folder)
        .with_context(|| format!("cannot create the folder {}", folder.display()))
}

/// Writes a file atomically, so that a crash or a full disk leaves the old file and never half of
/// the new one.
pub fn write(
    path: &Path,
    fill: impl FnOnce(&mut BufWriter<File>) -> anyhow::Result<()>,
) -> anyhow::Result<()> {
    // The `tempfile` crate is not used, because only the owner may read its files and CI often
    // collects reports as another user.
    let draft = path.with_added_extension(format!("{}.tmp", std::process::id()));
    let attempt = || {
        let mut out = BufWriter::with_capacity(64 * 1024, File::create(&draft)?);
        fill(&mut out)?;
        drop(out.into_inner()?);
        anyhow::Ok(fs::rename(&draft, path)?)
    };
    attempt()
        .inspect_err(|_| drop(fs::remove_file(&draft)))
        .with_context(|| format!("cannot write {}", path.display()))
}

pub fn write_bytes(path: &Path, bytes: &[u8]) -> anyhow::Result<()> {
    write(path, |out| Ok(out.write_all(bytes)?))
}
