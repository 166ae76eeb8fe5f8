//! Writes and reads the evidence file, which holds every exchange as one line of JSON.
//!
//! A line is written before the client gets its answer, so a crash loses no exchange that a client
//! saw.

use std::fs::{File, TryLockError};
use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use super::entry::{EvidenceEntry, FORMAT};

pub const EVIDENCE_FILE: &str = "exchanges.jsonl";
/// The lock is on a file of its own, because on Windows a lock on the evidence file would keep
/// readers out too.
const LOCK_FILE: &str = ".watch.lock";

/// The open evidence file. While it exists, no other `watch` can write to the same folder.
pub struct EvidenceFile {
    file: File,
    path: PathBuf,
    _lock: File,
}

impl EvidenceFile {
    /// Creates the file in `folder`. The file of an earlier `watch` is kept under another name.
    pub fn create(folder: &Path) -> Result<Self> {
        let path = folder.join(EVIDENCE_FILE);
        let unwritable = || format!("cannot write {}", path.display());
        let lock = set_aside(folder)?;
        Ok(Self {
            file: File::create(&path).with_context(unwritable)?,
            path,
            _lock: lock,
        })
    }

    pub fn append(&mut self, entry: &EvidenceEntry) -> Result<()> {
        let mut line = serde_json::to_vec(entry)?;
        line.push(b'\n');
        let written = self.file.write_all(&line);
        written.with_context(|| format!("cannot write {}", self.path.display()))
    }
}

/// Renames the evidence file of an earlier `watch`, if `folder` has one. Fails if that `watch` is
/// still running.
pub fn retire(folder: &Path) -> Result<()> {
    match folder.join(EVIDENCE_FILE).exists() {
        true => set_aside(folder).map(drop),
        false => Ok(()),
    }
}

/// Locks the folder, and moves an evidence file that is not empty to the first free numbered name.
/// Returns the file that holds the lock.
fn set_aside(folder: &Path) -> Result<File> {
    let path = folder.join(EVIDENCE_FILE);
    let unwritable = || format!("cannot write {}", path.display());
    let lock = File::create(folder.join(LOCK_FILE)).with_context(unwritable)?;
    if let Err(TryLockError::WouldBlock) = lock.try_lock() {
        let folder = folder.display();
        bail!("another `watch` is writing to {folder}; name another folder with --out");
    }
    if path.metadata().is_ok_and(|it| it.len() > 0) {
        let mut names = (1..u32::MAX).map(|it| path.with_extension(format!("{it}.jsonl")));
        let free = names.find(|name| !name.exists()).with_context(unwritable)?;
        std::fs::rename(&path, free).with_context(unwritable)?;
    }
    Ok(lock)
}

/// Calls `take` with each entry of the evidence file in `folder`. A last line that a crash cut
/// short is ignored.
pub fn replay(folder: &Path, mut take: impl FnMut(&EvidenceEntry)) -> Result<()> {
    let path = folder.join(EVIDENCE_FILE);
    let unreadable = || format!("cannot read {}", path.display());
    let mut reader = BufReader::new(File::open(&path).with_context(unreadable)?);
    let mut line = Vec::new();
    for number in 1u64.. {
        line.clear();
        reader
            .read_until(b'\n', &mut line)
            .with_context(unreadable)?;
        if !line.ends_with(b"\n") {
            break;
        }
        let place = || format!("line {number} of {}", path.display());
        let entry: EvidenceEntry = serde_json::from_slice(&line)
            .with_context(|| format!("{} is damaged; remove it, and try again", place()))?;
        ensure!(
            entry.format == FORMAT,
            "{} has format {}; use the consent-check that wrote it",
            place(),
            entry.format
        );
        take(&entry);
    }
    Ok(())
}
