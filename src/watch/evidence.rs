//! The file of all exchanges, one a line. A line is written before its client gets the answer.

use std::fs::{File, TryLockError};
use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use super::entry::{Entry, FORMAT};

pub const EVIDENCE_FILE: &str = "exchanges.jsonl";
/// Apart from the evidence, since on Windows a lock keeps readers out too.
const LOCK_FILE: &str = ".watch.lock";

pub struct EvidenceFile {
    file: File,
    path: PathBuf,
    _lock: File,
}

impl EvidenceFile {
    /// The file of an earlier session in the folder is kept under another name.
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

    pub fn append(&mut self, entry: &Entry) -> Result<()> {
        let mut line = serde_json::to_vec(entry)?;
        line.push(b'\n');
        let written = self.file.write_all(&line);
        written.with_context(|| format!("cannot write {}", self.path.display()))
    }
}

/// Renames the file of an earlier session, if the folder has one. It is an error if that session still runs.
pub fn retire(folder: &Path) -> Result<()> {
    match folder.join(EVIDENCE_FILE).exists() {
        true => set_aside(folder).map(drop),
        false => Ok(()),
    }
}

/// Returns the lock on the folder.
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

/// Hands over each entry in turn. A last line that a crash cut short is passed over.
pub fn replay(folder: &Path, mut take: impl FnMut(&Entry)) -> Result<()> {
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
        let entry: Entry = serde_json::from_slice(&line)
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
