//! Shows, accepts and rejects the changed snapshots that a run left for review.

use std::path::{Path, PathBuf};
use std::{fs, io};

use anyhow::Result;

use crate::input;
use crate::suite::expect;
use crate::suite::{Snapshot, pending_snapshots};

/// A `.snap.new` file, which holds an answer that differs from its snapshot or has none yet.
pub struct PendingSnapshot {
    /// The `.snap` file that accepting the change creates or replaces.
    pub accepted_path: PathBuf,
    pending_path: PathBuf,
}

impl PendingSnapshot {
    /// Returns every pending snapshot of the suite in this folder.
    pub fn find_all(suite: &Path) -> Result<Vec<Self>> {
        let at = |pending_path: PathBuf| Self {
            accepted_path: pending_path.with_extension(""),
            pending_path,
        };
        Ok(pending_snapshots(suite)?.into_iter().map(at).collect())
    }

    /// Returns the case file that left this snapshot, which `cargo insta review` shows too.
    pub fn source_case(&self) -> Option<String> {
        let snapshot = insta::Snapshot::from_file(&self.pending_path).ok()?;
        snapshot.metadata().source().map(str::to_owned)
    }

    /// Returns the change as a diff, without the control characters that a terminal would obey.
    pub fn diff(&self) -> Result<String> {
        let old = if self.accepted_path.exists() {
            input::read_text(&self.accepted_path)?
        } else {
            String::new()
        };
        let new = input::read_text(&self.pending_path)?;
        let diff = expect::diff(Snapshot::content_of(&old), Snapshot::content_of(&new));
        Ok(diff.replace(|c: char| c.is_control() && c != '\n', "\u{fffd}"))
    }

    pub fn accept(&self) -> io::Result<()> {
        fs::rename(&self.pending_path, &self.accepted_path)
    }

    pub fn reject(&self) -> io::Result<()> {
        fs::remove_file(&self.pending_path)
    }
}
