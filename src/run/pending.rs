//! Saves a changed snapshot beside the old one, for review. The old one is never touched.

use super::Session;
use crate::expect::Pending;
use crate::suite::{Origin, Snapshot};

impl Session {
    pub(super) fn save_pending(&self, pending: &Pending, case_file: &str) {
        let (Origin::Folder(root), true) = (&self.suite.origin, self.options.saves_snapshots)
        else {
            return;
        };
        let path = root
            .join("snapshots")
            .join(format!("{}.snap.new", pending.name));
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
}
