//! The reports on a `perf` measurement: its files, and its summary for the terminal.

pub(super) mod sections;
mod terminal;

use std::path::Path;

use super::folder::lock::{self, Writer};
use super::folder::{self, files};
use super::formats::html;
use crate::results::{PERF_FILE, Perf};
pub use terminal::summary;

const HTML_FILE: &str = "perf.html";

/// Reserves the folder for a measurement, and clears an earlier one from it.
pub fn retire(folder: &Path) -> anyhow::Result<()> {
    lock::lock(folder, Writer::Perf)?;
    folder::retire(folder, PERF_FILE, &[HTML_FILE])
}

/// Writes a measurement's JSON and HTML files. They can share a folder with a run's files.
pub fn write(perf: &Perf, folder: &Path) -> anyhow::Result<()> {
    files::create_folder(folder)?;
    files::write_bytes(&folder.join(PERF_FILE), &serde_json::to_vec_pretty(perf)?)?;
    files::write(&folder.join(HTML_FILE), |out| {
        html::write(&sections::report(perf), &[], out)
    })
}
