//! Writes a dossier's zip archive, and opens a dossier that is a folder or such an archive.

use std::fs::{self, File};
use std::io::{self, Cursor, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use jiff::Timestamp;
use tempfile::TempDir;
use zip::ZipArchive;
use zip::write::{SimpleFileOptions, ZipWriter};

use super::DossierFile;
use crate::results::in_brussels;

const MAX_UNPACKED_MIB: u64 = 1024;
const MAX_FILES: usize = 10_000;

/// A dossier's files on disk. Those of an archive are removed when this is dropped.
pub struct Opened {
    pub folder: PathBuf,
    _unpacked: Option<TempDir>,
}

pub fn zipped<'a>(files: impl Iterator<Item = &'a DossierFile>, now: Timestamp) -> Result<Vec<u8>> {
    let now = in_brussels(now);
    let [month, day, hour, minute] =
        [now.month(), now.day(), now.hour(), now.minute()].map(i8::unsigned_abs);
    let modified =
        zip::DateTime::from_date_and_time(now.year().unsigned_abs(), month, day, hour, minute, 0);
    let options = SimpleFileOptions::default().last_modified_time(modified.unwrap_or_default());
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in files {
        zip.start_file(name, options)?;
        zip.write_all(content)?;
    }
    Ok(zip.finish()?.into_inner())
}

pub fn open(path: &Path) -> Result<Opened> {
    if path.is_dir() {
        return Ok(Opened {
            folder: path.to_owned(),
            _unpacked: None,
        });
    }
    let unpacked = unpack(path).with_context(|| {
        format!(
            "cannot open {} as a dossier's folder or zip archive",
            path.display()
        )
    })?;
    Ok(Opened {
        folder: unpacked.path().to_owned(),
        _unpacked: Some(unpacked),
    })
}

/// The archive is not trusted, so it gets only regular files, within a folder of its own.
fn unpack(path: &Path) -> Result<TempDir> {
    let mut archive = ZipArchive::new(File::open(path)?)?;
    ensure!(
        archive.len() <= MAX_FILES,
        "it has more than the limit of {MAX_FILES} files"
    );
    let too_large = format!("it unpacks to more than the limit of {MAX_UNPACKED_MIB} MiB");
    let mut room = MAX_UNPACKED_MIB << 20;
    ensure!(
        archive
            .decompressed_size()
            .is_none_or(|size| size <= room.into()),
        too_large
    );
    let folder = tempfile::tempdir()?;
    for index in 0..archive.len() {
        let mut entry = archive.by_index(index)?;
        let name = entry
            .enclosed_name()
            .context("it names a file outside its own folder")?;
        if entry.is_dir() {
            continue;
        }
        let target = folder.path().join(name);
        fs::create_dir_all(target.parent().unwrap_or(folder.path()))?;
        let mut file = File::create_new(target)?;
        // A damaged entry stays as far as it could be read, so that its sum tells that it has changed.
        let _ = io::copy(&mut entry.by_ref().take(room + 1), &mut file);
        room = room
            .checked_sub(file.metadata()?.len())
            .context(too_large.clone())?;
    }
    Ok(folder)
}
