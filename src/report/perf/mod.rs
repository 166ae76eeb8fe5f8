//! The reports on a `perf` measurement: its files, and its summary for the terminal.

mod chart;
pub(super) mod sections;

use std::collections::HashSet;
use std::path::Path;

use super::document::{Block, Table};
use super::folder::lock::{self, Writer};
use super::folder::{self, files};
use super::formats::html;
use super::terminal::{deviations, joined, notes, verdict_lines, waivers};
use super::text::{Line, Tone, incidents};
use crate::results::{PERF_FILE, Perf, WaiverStanding};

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

/// Returns a measurement's deviations, tables and verdict.
pub fn summary(perf: &Perf, folder: Option<&Path>) -> String {
    let findings = perf.findings();
    let details = findings.deviation_details();
    let mut paragraphs = deviations::deviations(&details, &HashSet::new());
    paragraphs.extend(deviations::warnings(&findings.warning_details()));
    paragraphs.extend(incidents::by_kind(&perf.incidents));
    let in_force = details.iter().filter_map(|detail| detail.waiver);
    let mut lines = Vec::new();
    for block in sections::overview(perf) {
        match block {
            Block::Table(table) => lines.extend(aligned(&table)),
            Block::Text(text) => lines.push(Tone::Muted.line(text)),
            _ => continue,
        }
        lines.push(Tone::Plain.line(""));
    }
    lines.extend(notes(&perf.notes));
    let (reasons, extent) = (perf.verdict_reasons(), sections::extent(perf));
    let report = folder.map(|folder| folder.join(HTML_FILE));
    lines.extend(verdict_lines(reasons, report, &perf.target, &extent));
    paragraphs.extend([
        waivers::standings(in_force.map(|waiver| (waiver, WaiverStanding::Applies))),
        waivers::how_to_widen(&findings),
        waivers::how_to_waive(&findings, "perf"),
        lines,
    ]);
    joined(&paragraphs)
}

fn aligned(table: &Table) -> Vec<Line> {
    let mut lines = vec![Tone::Strong.line("")];
    lines.resize(table.rows.len() + 1, Tone::Plain.line(""));
    for (index, column) in table.columns.iter().enumerate() {
        let mut texts = vec![column.title];
        texts.extend(table.rows.iter().map(|row| row[index].text.as_str()));
        let widths = texts.iter().map(|text| text.chars().count());
        let width = widths.max().unwrap_or(0);
        for (line, text) in lines.iter_mut().zip(texts) {
            line.text += &if column.numeric {
                format!("{text:>width$}  ")
            } else {
                format!("{text:<width$}  ")
            };
        }
    }
    for line in &mut lines {
        line.text.truncate(line.text.trim_end().len());
    }
    lines
}
