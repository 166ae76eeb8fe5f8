//! Saves, exports and removes logins, as only the commands `login` and `logout` do.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::Path;

use anyhow::{Context, Result, ensure};

use super::store::{self, FILE_PREFIX, MIN_LOCK_TIMEOUT, SavedLoginFile};
use super::{Account, SavedLogin};
use crate::transport::config::{login::Grant, state_folder};

impl Account {
    /// Writes `login` to the state folder, in place of any earlier login of this account.
    pub async fn save(&self, login: &SavedLogin) -> Result<()> {
        let file = self.saved_login_file()?;
        let lock = file.lock(self.lock_timeout()).await?;
        // A read error is ignored, so that logging in again replaces a damaged file.
        let earlier = file.read(&self.redactor).ok().flatten();
        file.write(&lock, &login.clone().with_earlier_token_from(earlier))
    }

    /// Fails if this login has no refresh token to export, or if `path` cannot be created.
    pub fn check_export(&self, path: &Path) -> Result<()> {
        ensure!(
            self.settings.grant == Grant::AuthorizationCode,
            "client credentials have no refresh token to export; give CI the key instead"
        );
        create_private(path)?;
        Ok(fs::remove_file(path)?)
    }

    /// Removes the saved login, and returns whether there was one.
    pub async fn log_out(&self) -> Result<bool> {
        let mut removed = remove(self.file_for(None)?).await?;
        if let Some(initial_token) = self.initial_refresh_token()? {
            removed |= remove(self.file_for(Some(initial_token))?).await?;
        }
        Ok(removed)
    }
}

impl SavedLogin {
    /// Writes the refresh token to a new file that only its owner can read.
    pub fn export_refresh_token(&self, path: &Path) -> Result<()> {
        let token = self.refresh_token();
        let token =
            token.context("the provider gave no refresh token; check the client's `scopes`")?;
        create_private(path)?
            .write_all(token.expose().as_bytes())
            .with_context(|| format!("cannot write {}", path.display()))
    }
}

fn create_private(path: &Path) -> Result<File> {
    let file = store::private_file_options().create_new(true).open(path);
    file.with_context(|| format!("cannot create {} (name a new file)", path.display()))
}

/// Removes every saved login, and returns their number.
pub async fn log_out_everyone() -> Result<usize> {
    let folder = state_folder()?;
    let files = fs::read_dir(&folder).and_then(Iterator::collect::<io::Result<Vec<_>>>);
    let mut removed = 0;
    for file in files.with_context(|| format!("cannot list {}", folder.display()))? {
        if file.file_name().to_string_lossy().starts_with(FILE_PREFIX) {
            let path = file.path().with_extension("json");
            removed += usize::from(remove(SavedLoginFile { path }).await?);
        }
    }
    Ok(removed)
}

/// Removes a login and its lock file, and returns whether the login existed. This takes the lock,
/// so that a refresh that is under way cannot bring the login back.
async fn remove(file: SavedLoginFile) -> Result<bool> {
    let _lock = file.lock(MIN_LOCK_TIMEOUT).await?;
    let remove = |extension| {
        let path = file.path.with_extension(extension);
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
