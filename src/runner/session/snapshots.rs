//! Saves a changed snapshot beside the old one, for review. The old one is never touched.

use std::path::{Path, PathBuf};

use super::Session;
use crate::results::{Evidence, Outcome, Results};
use crate::suite::expect::PendingSnapshot;
use crate::suite::{Origin, Snapshot};

impl Session {
    /// Returns the suite's folder, unless this run saves no snapshots.
    fn snapshot_root(&self) -> Option<&Path> {
        match &self.suite.origin {
            Origin::Folder(root) if self.options.saves_snapshots => Some(root),
            _ => None,
        }
    }

    pub fn save_snapshot(&self, pending: &PendingSnapshot, case_file: &str) {
        let Some(root) = self.snapshot_root() else {
            return;
        };
        let path = pending_path(root, &pending.name);
        self.saved_snapshots.lock().insert(pending.name.clone());
        let saved = std::fs::create_dir_all(path.parent().unwrap_or(root))
            .and_then(|()| std::fs::write(&path, Snapshot::file(case_file, &pending.content)));
        self.note(match saved {
            Ok(()) => format!(
                "Changed snapshots await `consent-check snapshots review --suite {}`.",
                root.display()
            ),
            Err(error) => format!("Cannot write {}: {error}.", path.display()),
        });
    }

    /// Removes what earlier runs saved once every case has passed, since those changes are gone again.
    pub fn remove_outdated_snapshots(&self, results: &Results) {
        let mut outcomes = results.cases.iter().map(|case| case.outcome);
        if results.evidence == Evidence::Suite
            && results.left_out == 0
            && outcomes.all(|outcome| outcome == Outcome::Passed)
            && let Some(root) = self.snapshot_root()
        {
            let (names, saved) = (&self.suite.snapshots, self.saved_snapshots.lock());
            for name in names.iter().filter(|name| !saved.contains(*name)) {
                let _ = std::fs::remove_file(pending_path(root, name));
            }
        }
    }
}

fn pending_path(root: &Path, name: &str) -> PathBuf {
    root.join("snapshots").join(format!("{name}.snap.new"))
}
