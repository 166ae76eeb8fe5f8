//! A patient's two files in the state folder: a lock between processes, and the state to restore.

use std::fs::{File, TryLockError};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use aws_lc_rs::digest;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::Session;
use crate::transport::config::{BaseUrl, state_folder};

const FORMAT: u32 = 1;
const PREFIX: &str = "patient-";

#[derive(Serialize, Deserialize)]
struct Entry {
    format: u32,
    state: Value,
    /// With this, a command can name the patient although its configuration lacks the actor.
    #[serde(default)]
    owner: Option<Owner>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Owner {
    /// A hash of the base URL.
    target: String,
    actor: String,
}

/// A patient who may still be changed.
pub struct ChangedPatient {
    pub actor: String,
    /// The state to put back, if it was noted.
    pub original: Option<Value>,
    pub cause: String,
}

/// The lock is held until this is dropped, or the process ends.
pub struct Journal {
    lock: File,
    path: PathBuf,
}

impl Journal {
    /// Opens the files of `subject`, which is an SSIN, or empty for the whole target. Their names do not show the SSIN.
    pub fn open(target: &BaseUrl, subject: &str) -> Result<Self> {
        Self::at(state_folder()?.join(file_name(target, subject)))
    }

    fn at(path: PathBuf) -> Result<Self> {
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
        Ok(read_entry(&self.path)?.map(|entry| entry.state))
    }

    pub fn write(&self, state: &Value, target: &BaseUrl, actor: &str) -> Result<()> {
        let entry = Entry {
            format: FORMAT,
            state: state.clone(),
            owner: Some(Owner {
                target: hash(target, ""),
                actor: actor.to_owned(),
            }),
        };
        let write = || -> Result<()> {
            let mut file =
                tempfile::NamedTempFile::new_in(self.path.parent().unwrap_or(&self.path))?;
            file.write_all(&serde_json::to_vec(&entry)?)?;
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

impl Session {
    /// Returns the patients whose noted state is on disk, unless another run is still working on them.
    pub fn noted_on_disk(&self) -> Vec<ChangedPatient> {
        if self.options.is_embedded {
            return Vec::new();
        }
        // Without a state folder there is nothing to find, and a run that needs one says so.
        let Ok(Ok(files)) = state_folder().map(|folder| folder.read_dir()) else {
            return Vec::new();
        };
        let paths = files.flatten().map(|file| file.path());
        let mut changed: Vec<_> = paths.filter_map(|path| self.noted_in(path)).collect();
        changed.sort_by(|a, b| a.actor.cmp(&b.actor));
        changed
    }

    fn noted_in(&self, path: PathBuf) -> Option<ChangedPatient> {
        let (target, file) = (&self.target.base_url, path.file_name()?.to_str()?);
        if !file.starts_with(PREFIX) || path.extension()? != "json" {
            return None;
        }
        let Entry { state, owner, .. } = read_entry(&path).ok()??;
        let owner = owner.filter(|owner| owner.target == hash(target, ""));
        let mut patients = self.patients.all();
        let configured = patients.find(|(ssin, _)| file == file_name(target, ssin.as_str()));
        let (actor, is_ours) = match configured {
            Some((_, patient)) => (patient.actor.clone(), patient.journal.get().is_some()),
            None => (owner?.actor, false),
        };
        // The other process may have restored the patient, and ended, since the file was read.
        let is_abandoned =
            |journal: Journal| matches!(journal.try_lock(), Ok(true)) && path.exists();
        (is_ours || Journal::at(path.clone()).is_ok_and(is_abandoned)).then(|| ChangedPatient {
            actor,
            original: Some(state),
            cause: format!(
                "a run noted that state and has not put it back; `consent-check run` with that actor does so, or do it by hand and remove {file} from the state folder"
            ),
        })
    }
}

fn read_entry(path: &Path) -> Result<Option<Entry>> {
    let shown = path.display();
    let help = || format!("cannot read {shown}; check the test patients by hand, then remove it");
    let bytes = match std::fs::read(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        read => read.with_context(help)?,
    };
    let entry: Entry = serde_json::from_slice(&bytes).with_context(help)?;
    ensure!(
        entry.format <= FORMAT,
        "{shown} is from a newer consent-check; upgrade"
    );
    Ok(Some(entry))
}

fn file_name(target: &BaseUrl, subject: &str) -> String {
    format!("{PREFIX}{}.json", hash(target, subject))
}

fn hash(target: &BaseUrl, subject: &str) -> String {
    let key = format!("{} {subject}", one_spelling(target));
    URL_SAFE_NO_PAD.encode(&digest::digest(&digest::SHA256, key.as_bytes()).as_ref()[..15])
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
