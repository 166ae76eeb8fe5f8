//! Writes a dossier's zip archive, and opens a dossier that is a folder or such an archive.

use std::fs::{self, File};
use std::io::{self, BufReader, Cursor, Read, Seek, SeekFrom, Write};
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
    // Of two files with one name `zip` keeps the last, and a reader's program may show the first.
    ensure!(
        count_listed(path, archive.central_directory_start())? == archive.len(),
        "it has two files with the same name"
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

/// Counts the entries of the archive's directory, which begins at `start`.
fn count_listed(path: &Path, start: u64) -> io::Result<usize> {
    let (mut file, mut header, mut count) = (BufReader::new(File::open(path)?), [0; 46], 0);
    file.seek(SeekFrom::Start(start))?;
    while file.read_exact(&mut header).is_ok() && header.starts_with(b"PK\x01\x02") {
        // The lengths of the name, the extra field and the comment.
        let lengths = [28, 30, 32].map(|at| u16::from_le_bytes([header[at], header[at + 1]]));
        file.seek_relative(lengths.map(i64::from).iter().sum())?;
        count += 1;
    }
    Ok(count)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_archive_opens_unless_a_name_is_doubled_or_leads_outside() {
        let opened = |second: &str| {
            let files = ["a/one", "b/two"].map(|name| (name.to_owned(), b"text".to_vec()));
            let mut bytes = zipped(files.iter(), Timestamp::now()).unwrap();
            while let Some(at) = bytes.windows(5).position(|name| name == b"b/two") {
                bytes[at..at + 5].copy_from_slice(second.as_bytes());
            }
            let file = tempfile::NamedTempFile::new().unwrap();
            fs::write(&file, bytes).unwrap();
            open(file.path()).map_err(|error| format!("{error:#}"))
        };
        let whole = opened("a/two").unwrap();
        assert_eq!(fs::read(whole.folder.join("a/two")).unwrap(), b"text");
        assert!(opened("a/one").err().unwrap().contains("the same name"));
        assert!(opened("../ab").err().unwrap().contains("outside"));
    }
}
