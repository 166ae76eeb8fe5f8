//! Formats a measurement as text for a terminal.

use std::collections::HashSet;
use std::path::Path;

use super::{HTML_FILE, sections};
use crate::report::document::{Block, Table};
use crate::report::terminal::{deviations, joined, notes, verdict_lines, waivers};
use crate::report::text::{Line, Tone, incidents};
use crate::results::{Perf, WaiverStanding};

/// Returns a measurement's deviations, tables and verdict.
pub fn summary(perf: &Perf, folder: Option<&Path>) -> String {
    let details = perf.deviation_details();
    let mut paragraphs = deviations::deviations(&details, &HashSet::new());
    paragraphs.extend(deviations::warnings(&perf.warning_details()));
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
        waivers::how_to_widen(&perf.waiver_gaps()),
        waivers::how_to_waive(&details, &perf.failures(), "perf", perf.started_at),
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
