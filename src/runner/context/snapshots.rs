//! Saves a changed snapshot beside the old one, for review. The old one is never touched.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use parking_lot::Mutex;

use crate::results::{Evidence, Outcome, Results};
use crate::suite::expect::PendingSnapshot;
use crate::suite::{Origin, Snapshot, Suite};

pub struct PendingSnapshots {
    /// The suite's folder. It is `None` if this run saves no snapshots.
    root: Option<PathBuf>,
    /// The names of the snapshots that this run has saved.
    saved: Mutex<HashSet<String>>,
}

impl PendingSnapshots {
    pub fn new(suite: &Suite, saves_snapshots: bool) -> Self {
        let root = match &suite.origin {
            Origin::Folder(root) if saves_snapshots => Some(root.clone()),
            _ => None,
        };
        Self {
            root,
            saved: Mutex::default(),
        }
    }

    /// Returns a note for the user, unless this run saves no snapshots.
    pub fn save(&self, pending: &PendingSnapshot, case_file: &str) -> Option<String> {
        let root = self.root.as_ref()?;
        let path = pending_path(root, &pending.name);
        self.saved.lock().insert(pending.name.clone());
        let saved = std::fs::create_dir_all(path.parent().unwrap_or(root))
            .and_then(|()| std::fs::write(&path, Snapshot::file(case_file, &pending.content)));
        Some(match saved {
            Ok(()) => format!(
                "Changed snapshots await `consent-check snapshots review --suite {}`.",
                root.display()
            ),
            Err(error) => format!("Cannot write {}: {error}.", path.display()),
        })
    }

    /// Removes what earlier runs saved once every case has passed, since those changes are gone again.
    pub fn remove_outdated(&self, suite: &Suite, results: &Results) {
        let have_all_passed = results.evidence == Evidence::Suite
            && results.left_out == 0
            && results
                .cases
                .iter()
                .all(|case| case.outcome == Outcome::Passed);
        if have_all_passed && let Some(root) = &self.root {
            let saved = self.saved.lock();
            for name in suite.snapshots.iter().filter(|name| !saved.contains(*name)) {
                let _ = std::fs::remove_file(pending_path(root, name));
            }
        }
    }
}

fn pending_path(root: &Path, name: &str) -> PathBuf {
    root.join("snapshots").join(format!("{name}.snap.new"))
}
