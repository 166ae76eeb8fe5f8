//! Writes and reads the evidence file, which holds every exchange as one line of JSON.
//!
//! A line is written before the client gets its answer, so a crash loses no exchange that a client
//! saw.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::entry::{EvidenceEntry, FORMAT};
use crate::report::folder::evidence::{EVIDENCE_FILE, set_aside};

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
