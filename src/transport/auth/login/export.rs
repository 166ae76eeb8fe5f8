//! Writes a login's refresh token to a file, from which the user moves it to the secrets of a CI job.

use std::fs::{self, File};
use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result, ensure};

use super::{Account, SavedLogin, store};
use crate::transport::config::login::Grant;

impl Account {
    /// Fails if this login has no refresh token to export, or if `path` cannot be created.
    pub fn check_export(&self, path: &Path) -> Result<()> {
        ensure!(
            self.settings.grant == Grant::AuthorizationCode,
            "client credentials have no refresh token to export; give CI the key instead"
        );
        create_private(path)?;
        Ok(fs::remove_file(path)?)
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
