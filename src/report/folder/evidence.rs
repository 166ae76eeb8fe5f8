//! Sets aside the evidence file of an earlier `watch`, so that a new run neither loses it nor takes
//! it for its own.

use std::fs::{File, TryLockError};
use std::path::Path;

use anyhow::{Context, Result, bail};

pub const EVIDENCE_FILE: &str = "exchanges.jsonl";
/// The lock is on a file of its own, because on Windows a lock on the evidence file would keep
/// readers out too.
const LOCK_FILE: &str = ".watch.lock";

/// Locks the folder, and moves an evidence file that is not empty to the first free numbered name.
/// Returns the file that holds the lock. Fails if another `watch` is still running there.
pub fn set_aside(folder: &Path) -> Result<File> {
    let path = folder.join(EVIDENCE_FILE);
    let unwritable = || format!("cannot write {}", path.display());
    let lock = File::create(folder.join(LOCK_FILE)).with_context(unwritable)?;
    if let Err(TryLockError::WouldBlock) = lock.try_lock() {
        let folder = folder.display();
        bail!("another `watch` is writing to {folder}; name another folder with --out");
    }
    if path.metadata().is_ok_and(|file| file.len() > 0) {
        let mut names = (1..u32::MAX).map(|n| path.with_extension(format!("{n}.jsonl")));
        let free = names.find(|name| !name.exists()).with_context(unwritable)?;
        std::fs::rename(&path, free).with_context(unwritable)?;
    }
    Ok(lock)
}
