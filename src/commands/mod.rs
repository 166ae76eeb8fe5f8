//! Holds the logic of each subcommand that does more than run cases or write a report. Its flags
//! and what it prints are in `frontend::cli`.

pub mod compare;
pub mod doctor;
mod draft;
pub mod explore;
pub mod guide;
pub mod import;
pub mod init;
pub mod perf;
pub mod saved_runs;
pub mod selftest;
pub mod watch;

use std::fs::{self, File};
use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result};

/// Writes a new file, with any folders that it needs. It never replaces a file.
fn create_file(path: &Path, content: &[u8]) -> Result<()> {
    fs::create_dir_all(path.parent().unwrap_or(Path::new("")))
        .and_then(|()| File::create_new(path)?.write_all(content))
        .with_context(|| format!("cannot write {}", path.display()))
}
