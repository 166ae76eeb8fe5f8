//! A patient's two files in the state folder: a lock between processes, and the state to restore.

use std::fs::{File, TryLockError};
use std::io::{ErrorKind, Write};
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use aws_lc_rs::digest;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::config::{BaseUrl, state_folder};

const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Entry {
    format: u32,
    state: Value,
}

/// The lock is held until this is dropped, or the process ends.
pub struct Journal {
    lock: File,
    path: PathBuf,
}

impl Journal {
    /// Opens the files of `subject`, which is an SSIN, or empty for the whole target. Their names do not show the SSIN.
    pub fn open(target: &BaseUrl, subject: &str) -> Result<Self> {
        let key = format!("{} {subject}", one_spelling(target));
        let hash = digest::digest(&digest::SHA256, key.as_bytes());
        let name = URL_SAFE_NO_PAD.encode(&hash.as_ref()[..15]);
        let path = state_folder()?.join(format!("patient-{name}.json"));
        let lock_path = path.with_extension("lock");
        let lock = File::options().create(true).truncate(false).write(true).open(&lock_path).with_context(|| {
            format!("cannot write {}; set CONSENT_CHECK_STATE_DIR to a folder that you can write to", lock_path.display())
        })?;
        Ok(Self { lock, path })
    }

    /// Takes the lock, or returns false if another process holds it.
    pub fn try_lock(&self) -> Result<bool> {
        match self.lock.try_lock() {
            Ok(()) => Ok(true),
            Err(TryLockError::WouldBlock) => Ok(false),
            Err(TryLockError::Error(error)) => {
                Err(error).with_context(|| format!("cannot lock {}", self.path.display()))
            }
        }
    }

    /// Returns the state that an earlier run noted and did not restore.
    pub fn read(&self) -> Result<Option<Value>> {
        let help = || {
            format!(
                "cannot read {}; check the test patients by hand, then remove it",
                self.path.display()
            )
        };
        let bytes = match std::fs::read(&self.path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            read => read.with_context(help)?,
        };
        let entry: Entry = serde_json::from_slice(&bytes).with_context(help)?;
        ensure!(
            entry.format <= FORMAT,
            "{} is from a newer consent-check; upgrade",
            self.path.display()
        );
        Ok(Some(entry.state))
    }

    pub fn write(&self, state: &Value) -> Result<()> {
        let write = || -> Result<()> {
            let mut file =
                tempfile::NamedTempFile::new_in(self.path.parent().unwrap_or(&self.path))?;
            file.write_all(&serde_json::to_vec(&Entry {
                format: FORMAT,
                state: state.clone(),
            })?)?;
            file.as_file().sync_all()?;
            Ok(file.persist(&self.path).map(drop)?)
        };
        write().with_context(|| format!("cannot write {}", self.path.display()))
    }

    pub fn clear(&self) -> Result<()> {
        std::fs::remove_file(&self.path)
            .with_context(|| format!("cannot remove {}", self.path.display()))
    }
}

/// Spells every loopback name alike, since `localhost` and `127.0.0.1` are one server with the same patients.
fn one_spelling(target: &BaseUrl) -> String {
    let (text, url) = (target.to_string(), target.url());
    match url.host_str() {
        Some(host @ ("localhost" | "[::1]")) => text.replacen(host, "127.0.0.1", 1),
        _ => text,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_state_noted_in_the_first_format_is_read() {
        let path = concat!(
            env!("CARGO_MANIFEST_DIR"),
            "/tests/formats/noted-state-1.json"
        )
        .into();
        let journal = Journal {
            lock: tempfile::tempfile().unwrap(),
            path,
        };
        assert_eq!(journal.read().unwrap(), Some("GIVEN".into()));
    }

    #[test]
    fn the_names_of_loopback_share_their_locks() {
        let spelt = |host| one_spelling(&BaseUrl::parse(&format!("http://{host}:81/v2")).unwrap());
        assert_eq!(spelt("LOCALHOST"), spelt("127.0.0.1"));
        assert_eq!(spelt("[::1]"), spelt("127.0.0.1"));
        assert_ne!(spelt("127.0.0.2"), spelt("127.0.0.1"));
    }
}
