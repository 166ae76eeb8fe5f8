//! Turns results into reports for people and for other programs.
//!
//! - `text` has the phrases and lines that all reports share, and `traffic` says what a run's
//!   exchanges show.
//! - `sections` decides what the report on a run contains, and builds a `document` of it.
//! - `formats` renders documents and results as files, and `terminal` as text for the screen.
//! - `folder` looks after the folder that the files go to.
//! - `perf`, `diff` and `dossier` are the reports of the commands with those names.

#[cfg(feature = "cli")]
pub mod diff;
mod document;
#[cfg(feature = "cli")]
pub mod dossier;
pub mod folder;
mod formats;
#[cfg(feature = "cli")]
pub mod perf;
mod sections;
pub mod terminal;
mod text;
mod traffic;

#[cfg(test)]
mod tests;

use std::path::Path;

#[cfg(feature = "cli")]
pub use {
    formats::html::STYLE, text::details::call_and_body, text::one_line, text::wording::extent,
};

use crate::results::{RESULTS_FILE, Results};
use folder::{HTML_FILE, JUNIT_FILE, MARKDOWN_FILE, files};
use formats::{html, junit, markdown};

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

/// Returns a Markdown summary for a CI job's page.
pub fn markdown(results: &Results) -> String {
    markdown::render(&sections::summary(results))
}
