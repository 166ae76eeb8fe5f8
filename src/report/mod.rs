//! Turns results into reports for people and for other programs.
//!
//! `sections` decides what a report contains, and builds a [`document::Document`]. `html`, `pdf`
//! and `markdown` can each render any document.

mod chart;
mod details;
pub mod diff;
mod document;
#[cfg(feature = "cli")]
pub mod dossier;
pub mod evidence_file;
pub mod files;
pub mod folder;
pub mod folder_lock;
mod groups;
mod html;
mod incidents;
mod junit;
mod markdown;
#[cfg(feature = "cli")]
mod pdf;
mod sections;
mod software;
mod templates;
pub mod terminal;
mod text;
mod tone;
mod traffic;
mod wording;

#[cfg(test)]
mod tests;

use std::path::Path;

pub use groups::some_of;
pub use text::one_line;

use crate::results::{PERF_FILE, Perf, RESULTS_FILE, Results};

pub const HTML_FILE: &str = "report.html";
const PERF_HTML_FILE: &str = "perf.html";
const JUNIT_FILE: &str = "junit.xml";
const MARKDOWN_FILE: &str = "summary.md";

/// Writes a run's JSON, JUnit, HTML and Markdown files. No file is ever left half written.
pub fn write(results: &Results, folder: &Path) -> anyhow::Result<()> {
    files::create_folder(folder)?;
    files::write(&folder.join(RESULTS_FILE), |out| {
        Ok(serde_json::to_writer(out, results)?)
    })?;
    files::write(&folder.join(JUNIT_FILE), |out| junit::write(results, out))?;
    files::write(&folder.join(HTML_FILE), |out| {
        html::write(&sections::report(results), &[results], out)
    })?;
    files::write_bytes(&folder.join(MARKDOWN_FILE), markdown(results).as_bytes())
}

/// Writes a measurement's JSON and HTML files. They can share a folder with a run's files.
pub fn write_perf(perf: &Perf, folder: &Path) -> anyhow::Result<()> {
    files::create_folder(folder)?;
    files::write(&folder.join(PERF_FILE), |out| {
        Ok(serde_json::to_writer_pretty(out, perf)?)
    })?;
    files::write(&folder.join(PERF_HTML_FILE), |out| {
        html::write(&sections::performance::report(perf), &[], out)
    })
}

/// Returns a Markdown summary for a CI job's page.
pub fn markdown(results: &Results) -> String {
    markdown::render(&sections::summary(results))
}
