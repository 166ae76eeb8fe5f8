//! Describes a `.snap.new` file, in which a run left an answer that differs from its snapshot or
//! has none yet.

use std::path::Path;

use anyhow::Result;

use crate::input::read_text;
use crate::suite::{Snapshot, expect};

/// Returns the case file that left this snapshot, which `cargo insta review` shows too.
pub fn source_case(pending: &Path) -> Option<String> {
    let snapshot = insta::Snapshot::from_file(pending).ok()?;
    snapshot.metadata().source().map(str::to_owned)
}

/// Returns the change as a diff, without the control characters that a terminal would obey.
pub fn diff(accepted: &Path, pending: &Path) -> Result<String> {
    let old = if accepted.exists() {
        read_text(accepted)?
    } else {
        String::new()
    };
    let new = read_text(pending)?;
    let diff = expect::diff(Snapshot::content_of(&old), Snapshot::content_of(&new));
    Ok(diff.replace(|c: char| c.is_control() && c != '\n', "\u{fffd}"))
}
