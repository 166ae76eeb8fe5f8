//! Saved logins in the state folder: private, replaced at once, and locked across processes.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use aws_lc_rs::digest::{SHA256, digest};
use serde_json::Value;

use super::session::{FORMAT, Session};
use crate::config;
use crate::results::Redactor;

/// The least that we wait for another process to finish its refresh.
pub const PATIENCE: Duration = Duration::from_secs(60);
const POLL: Duration = Duration::from_millis(10);
const PREFIX: &str = "login-";

/// The place of one saved login.
pub struct Slot {
    path: PathBuf,
}

/// The right to write a slot. The system ends it with the process, so a kill leaves no stale lock.
pub struct Lock {
    slot: PathBuf,
    _file: File,
}

impl Slot {
    /// The name is a hash, since `identity` holds an SSIN or a refresh token.
    pub fn named(identity: &Value) -> Result<Self> {
        let hash = digest(&SHA256, identity.to_string().as_bytes());
        let hex = hex::encode(&hash.as_ref()[..12]);
        let path = config::state_folder()?.join(format!("{PREFIX}{hex}.json"));
        Ok(Self { path })
    }

    pub fn read(&self, redactor: &Redactor) -> Result<Option<Session>> {
        let session = match fs::read(&self.path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            read => read.map_err(Into::into).and_then(|bytes| parse(&bytes)),
        };
        let session = session
            .with_context(|| format!("cannot read the saved login {}", self.path.display()))?;
        session.hide_from(redactor);
        Ok(Some(session))
    }

    pub async fn lock(&self, patience: Duration) -> Result<Lock> {
        let path = self.path.with_extension("lock");
        let cannot = || {
            let path = path.display();
            format!("cannot lock {path}; set CONSENT_CHECK_STATE_DIR to a local folder of yours")
        };
        let file = private().create(true).open(&path).with_context(cannot)?;
        let started = Instant::now();
        loop {
            match file.try_lock() {
                Ok(()) => break,
                Err(TryLockError::Error(error)) => return Err(error).with_context(cannot),
                Err(TryLockError::WouldBlock) if started.elapsed() > patience => bail!(
                    "another consent-check has held {} for {patience:?}; resume or end that process",
                    path.display()
                ),
                Err(TryLockError::WouldBlock) => tokio::time::sleep(POLL).await,
            }
        }
        Ok(Lock {
            slot: self.path.clone(),
            _file: file,
        })
    }

    /// Under the lock, so that a refresh under way cannot bring the login back.
    pub async fn remove(&self) -> Result<bool> {
        let _lock = self.lock(PATIENCE).await?;
        let remove = |extension| {
            let path = self.path.with_extension(extension);
            match fs::remove_file(&path) {
                Err(error) if error.kind() == ErrorKind::NotFound => Ok(false),
                Err(error) => Err(error).context(format!("cannot remove {}", path.display())),
                Ok(()) => Ok(true),
            }
        };
        let was_there = remove("json")?;
        remove("new")?;
        remove("lock")?;
        Ok(was_there)
    }
}

impl Lock {
    pub fn write(&self, session: &Session) -> Result<()> {
        replace(&self.slot, &serde_json::to_vec_pretty(session)?)
            .with_context(|| format!("cannot save the login in {}", self.slot.display()))
    }
}

/// Removes every saved login with its lock, and counts the logins.
pub async fn remove_all() -> Result<usize> {
    let folder = config::state_folder()?;
    let files = fs::read_dir(&folder).and_then(Iterator::collect::<io::Result<Vec<_>>>);
    let mut removed = 0;
    for file in files.with_context(|| format!("cannot list {}", folder.display()))? {
        if file.file_name().to_string_lossy().starts_with(PREFIX) {
            let path = file.path().with_extension("json");
            removed += usize::from(Slot { path }.remove().await?);
        }
    }
    Ok(removed)
}

/// The parser's errors are left out: they may quote a token.
pub(super) fn parse(bytes: &[u8]) -> Result<Session> {
    let saved: Value = serde_json::from_slice(bytes).unwrap_or_default();
    ensure!(
        saved["format"].as_u64().is_none_or(|it| it <= FORMAT),
        "a newer consent-check wrote it; upgrade, or run `consent-check logout`"
    );
    let session = serde_json::from_value(saved).ok();
    session.context("it is damaged; run `consent-check logout`, and log in again")
}

/// The temporary name is fixed, so that `remove` finds what a kill left behind.
fn replace(path: &Path, content: &[u8]) -> io::Result<()> {
    let new = path.with_extension("new");
    let mut file = private().create(true).truncate(true).open(&new)?;
    file.write_all(content)?;
    file.sync_all()?;
    drop(file);
    fs::rename(new, path)
}

/// For writing a file that only its owner can read. On Windows the folder's rights decide.
pub fn private() -> fs::OpenOptions {
    let mut options = File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.write(true);
    options
}
