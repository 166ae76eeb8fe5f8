//! Keeps saved logins in the state folder. Each file is private to its owner, replaced atomically,
//! and locked across processes.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use serde_json::Value;

use super::saved_login::{FORMAT, SavedLogin};
use crate::results::{Redactor, sha256};
use crate::transport::config;

/// A process waits at least this long for another one to finish its refresh.
pub const MIN_LOCK_TIMEOUT: Duration = Duration::from_secs(60);
const POLL_INTERVAL: Duration = Duration::from_millis(10);
pub const FILE_PREFIX: &str = "login-";

/// The file in which one login is saved. It may not exist yet.
pub struct SavedLoginFile {
    pub path: PathBuf,
}

/// An exclusive lock on a [`SavedLoginFile`], which writing requires. The operating system releases
/// it when the process ends, so a killed process leaves no stale lock.
pub struct SavedLoginLock {
    _file: File,
}

impl SavedLoginFile {
    /// Returns the file for the login that `identity` describes. Its name is a hash, because
    /// `identity` holds an SSIN or a refresh token.
    pub fn named(identity: &Value) -> Result<Self> {
        let hash = sha256(identity.to_string().as_bytes());
        let path = config::state_folder()?.join(format!("{FILE_PREFIX}{hash:.24}.json"));
        Ok(Self { path })
    }

    /// Reads the login, and adds its tokens to the redactor. Returns `None` if the file does not
    /// exist.
    pub fn read(&self, redactor: &Redactor) -> Result<Option<SavedLogin>> {
        let login = match fs::read(&self.path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            read => read.map_err(Into::into).and_then(|bytes| parse(&bytes)),
        };
        let login = login
            .with_context(|| format!("cannot read the saved login {}", self.path.display()))?;
        login.add_secrets_to(redactor);
        Ok(Some(login))
    }

    pub async fn lock(&self, lock_timeout: Duration) -> Result<SavedLoginLock> {
        let path = self.path.with_extension("lock");
        let cannot = || {
            let path = path.display();
            format!("cannot lock {path}; set CONSENT_CHECK_STATE_DIR to a local folder of yours")
        };
        let file = private_file_options().create(true).open(&path);
        let file = file.with_context(cannot)?;
        let (started, mut has_waited) = (Instant::now(), false);
        loop {
            match file.try_lock() {
                Ok(()) => break,
                Err(TryLockError::Error(error)) => return Err(error).with_context(cannot),
                Err(TryLockError::WouldBlock) if started.elapsed() > lock_timeout => bail!(
                    "another consent-check has held {} for {lock_timeout:?}; resume or end that process",
                    path.display()
                ),
                Err(TryLockError::WouldBlock) => {
                    if !std::mem::replace(&mut has_waited, true) {
                        tracing::info!("waiting for the lock on a saved login");
                    }
                    tokio::time::sleep(POLL_INTERVAL).await;
                }
            }
        }
        tracing::info!("locked a saved login");
        Ok(SavedLoginLock { _file: file })
    }

    pub fn write(&self, _: &SavedLoginLock, login: &SavedLogin) -> Result<()> {
        replace(&self.path, &serde_json::to_vec_pretty(login)?)
            .with_context(|| format!("cannot save the login in {}", self.path.display()))
    }
}

/// Parses a saved login. The errors of the JSON parser are left out, because they may quote a
/// token.
pub(super) fn parse(bytes: &[u8]) -> Result<SavedLogin> {
    let saved: Value = serde_json::from_slice(bytes).unwrap_or_default();
    ensure!(
        saved["format"].as_u64().is_none_or(|found| found <= FORMAT),
        "a newer consent-check wrote it; upgrade, or run `consent-check logout`"
    );
    let login = serde_json::from_value(saved).ok();
    login.context("it is damaged; run `consent-check logout`, and log in again")
}

/// Replaces a file atomically. The temporary file has a fixed name, so that `logout` finds
/// what a killed process left behind.
fn replace(path: &Path, content: &[u8]) -> io::Result<()> {
    let new = path.with_extension("new");
    let mut options = private_file_options();
    let mut file = options.create(true).truncate(true).open(&new)?;
    file.write_all(content)?;
    file.sync_all()?;
    drop(file);
    fs::rename(new, path)
}

/// Returns options for writing a file that only its owner can read. On Windows the rights of the
/// folder decide that instead.
pub fn private_file_options() -> fs::OpenOptions {
    let mut options = File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.write(true);
    options
}
