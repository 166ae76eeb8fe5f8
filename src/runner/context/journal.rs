//! A patient's two files in the state folder: a lock between processes, and the state to restore.

use std::collections::HashMap;
use std::fs::{File, TryLockError};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use aws_lc_rs::digest;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::results::ssin::Ssin;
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

/// A state that a run noted and has not put back.
pub struct Leftover {
    pub actor: String,
    pub state: Value,
    /// The name of its file in the state folder.
    pub file: String,
}

/// The lock is held until this is dropped, or the process ends.
pub struct Journal {
    lock: File,
    path: PathBuf,
}

impl Journal {
    /// Opens the files of `subject`, which is an SSIN, or empty for the whole target. Their names do not show the SSIN.
    pub fn open(target: &BaseUrl, subject: &str) -> Result<Self> {
        Self::at(path_of(target, subject)?)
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

    /// Returns the noted states of this target that no other process is working on. `patients` are
    /// the configured ones, each with its actor, and its journal if this process holds the lock.
    pub fn leftovers<'a>(
        target: &BaseUrl,
        patients: impl Iterator<Item = (&'a Ssin, &'a str, Option<&'a Self>)>,
    ) -> Vec<Leftover> {
        let configured: HashMap<PathBuf, _> = patients
            .filter_map(|(ssin, actor, held)| {
                Some((path_of(target, ssin.as_str()).ok()?, (actor, held)))
            })
            .collect();
        let leftover = |path: PathBuf| {
            let file = path.file_name()?.to_str()?.to_owned();
            if !file.starts_with(PREFIX) || path.extension()? != "json" {
                return None;
            }
            let Entry { state, owner, .. } = read_entry(&path).ok()??;
            let known = configured.get(&path);
            let owner = owner.filter(|owner| owner.target == hash(target, ""));
            let actor = known.map(|(actor, _)| (*actor).to_owned());
            let actor = actor.or(owner.map(|owner| owner.actor))?;
            let is_ours = known.is_some_and(|(_, held)| held.is_some());
            // The other process may have restored the patient, and ended, since the file was read.
            let is_abandoned = || {
                Self::at(path).is_ok_and(|journal| {
                    matches!(journal.try_lock(), Ok(true)) && journal.path.exists()
                })
            };
            (is_ours || is_abandoned()).then_some(Leftover { actor, state, file })
        };
        // Without a state folder there is nothing to find, and a run that needs one says so.
        let Ok(Ok(files)) = state_folder().map(|folder| folder.read_dir()) else {
            return Vec::new();
        };
        let paths = files.flatten().map(|file| file.path());
        let mut leftovers: Vec<_> = paths.filter_map(leftover).collect();
        leftovers.sort_by(|a, b| a.actor.cmp(&b.actor));
        leftovers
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

fn path_of(target: &BaseUrl, subject: &str) -> Result<PathBuf> {
    Ok(state_folder()?.join(format!("{PREFIX}{}.json", hash(target, subject))))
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
