//! Saves a changed snapshot beside the old one, for review. The old one is never touched.

use std::path::{Path, PathBuf};

use super::Session;
use crate::expect::Pending;
use crate::results::{Evidence, Outcome, Results};
use crate::suite::{Origin, Snapshot};

impl Session {
    pub(super) fn save_pending(&self, pending: &Pending, case_file: &str) {
        let (Origin::Folder(root), true) = (&self.suite.origin, self.options.saves_snapshots)
        else {
            return;
        };
        let path = pending_path(root, &pending.name);
        self.log().pending_snapshots.insert(pending.name.clone());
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

    /// Once every case has passed, a change that an earlier run saved is no longer there to accept.
    pub(super) fn drop_outdated_snapshots(&self, results: &Results) {
        let is_whole = results.evidence == Evidence::Suite
            && results.left_out == 0
            && results.cases.iter().all(|it| it.outcome == Outcome::Passed);
        if let (Origin::Folder(root), true) =
            (&self.suite.origin, self.options.saves_snapshots && is_whole)
        {
            let log = self.log();
            for name in self
                .suite
                .snapshots
                .iter()
                .filter(|it| !log.pending_snapshots.contains(*it))
            {
                let _ = std::fs::remove_file(pending_path(root, name));
            }
        }
    }
}

fn pending_path(root: &Path, name: &str) -> PathBuf {
    root.join("snapshots").join(format!("{name}.snap.new"))
}
