//! Keeps two commands from writing their reports to one folder at the same time.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use anyhow::{Result, bail};
use parking_lot::Mutex;

/// Holds the id of the cargo-nextest run that last used the folder.
const NEXTEST_FILE: &str = ".nextest-run";

/// The locks of this process. The operating system releases them when it ends, however it ends.
static HELD: LazyLock<Mutex<HashMap<PathBuf, File>>> = LazyLock::new(Mutex::default);

/// Who writes to a folder. A run and a measurement write different files, so they may share one.
#[derive(Clone, Copy)]
#[cfg_attr(not(feature = "cli"), expect(dead_code))]
pub enum Writer<'a> {
    Run,
    /// One of the processes of the cargo-nextest run with this id.
    Nextest(&'a str),
    Perf,
}

/// Reserves `folder` until this process ends. Fails if another command is writing to it.
///
/// A folder that cannot be locked is no error here: it is absent, or its file system has no locks,
/// or writing the reports will fail with a better message.
pub fn lock(folder: &Path, writer: Writer<'_>) -> Result<()> {
    let name = match writer {
        Writer::Run | Writer::Nextest(_) => ".run.lock",
        Writer::Perf => ".perf.lock",
    };
    let Ok(path) = folder.canonicalize().map(|folder| folder.join(name)) else {
        return Ok(());
    };
    let mut held = HELD.lock();
    if held.contains_key(&path) {
        return Ok(());
    }
    let Ok(file) = open(&path) else {
        return Ok(());
    };
    let attempt = match writer {
        Writer::Run | Writer::Perf => file.try_lock().map_err(io::Error::from),
        Writer::Nextest(run) => share(&file, folder, run),
    };
    match attempt {
        Ok(()) => drop(held.insert(path, file)),
        Err(error) if error.kind() == io::ErrorKind::WouldBlock => bail!(
            "another consent-check is writing to {}; wait until it has ended, or name another folder with --out or CONSENT_CHECK_OUT",
            folder.display()
        ),
        Err(_) => {}
    }
    Ok(())
}

/// Shares `lock` with the other processes of this cargo-nextest run, and with nobody else.
fn share(lock: &File, folder: &Path, run: &str) -> io::Result<()> {
    let (mut owner_file, mut owner) = (open(&folder.join(NEXTEST_FILE))?, String::new());
    // The processes take turns here, so that none sees the exclusive lock of another.
    owner_file.lock()?;
    owner_file.read_to_string(&mut owner)?;
    if owner != run {
        lock.try_lock()?;
        lock.unlock()?;
        owner_file.set_len(0)?;
        owner_file.rewind()?;
        owner_file.write_all(run.as_bytes())?;
    }
    Ok(lock.try_lock_shared()?)
}

fn open(path: &Path) -> io::Result<File> {
    let mut options = File::options();
    options.read(true).write(true).create(true).truncate(false);
    options.open(path)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_processes_of_one_nextest_run_share_a_folder() {
        let folder = tempfile::tempdir().unwrap();
        let process = || open(&folder.path().join("lock")).unwrap();
        let (first, second, other) = (process(), process(), process());
        share(&first, folder.path(), "a").unwrap();
        share(&second, folder.path(), "a").unwrap();
        assert!(share(&other, folder.path(), "b").is_err() && other.try_lock().is_err());
        first.unlock().and_then(|()| second.unlock()).unwrap();
        share(&other, folder.path(), "b").unwrap();
    }
}
