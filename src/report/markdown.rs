//! Renders a document as GitHub-flavoured Markdown.

use super::document::{Block, Cell, Document, Table};
use super::text::one_line;
use super::{details, wording};
use crate::results::shortened;

/// GitHub drops a job summary of more than 1 MiB, and other steps of the job may add to the
/// summary.
const MOST_BYTES: usize = 200_000;
const LONGEST_TEXT: usize = 500;

pub fn render(document: &Document) -> String {
    let banner = &document.banner;
    let mut parts = vec![format!(
        "## {}: {}",
        escaped(&document.title),
        banner.verdict
    )];
    parts.extend(document.stamp.map(|stamp| format!("> **{stamp}**")));
    parts.push(format!("**{}**", escaped(&banner.summary)));
    parts.extend((!banner.reasons.is_empty()).then(|| list(&banner.reasons)));
    parts.extend(document.front.iter().map(block));
    for section in &document.sections {
        parts.push(format!("### {}", escaped(&section.title)));
        parts.extend(section.blocks.iter().map(block));
    }
    let mut text = String::new();
    for part in parts {
        if text.len() + part.len() > MOST_BYTES {
            text += "The rest is in the HTML report.\n\n";
            break;
        }
        text.extend([&part, "\n\n"]);
    }
    text + wording::CONFIDENTIAL + "\n"
}

fn block(block: &Block) -> String {
    match block {
        Block::Heading(text) => format!("#### {}", escaped(text)),
        Block::Text(text) => escaped(text),
        Block::List(items) => list(items),
        Block::Facts(facts) => {
            let facts = facts.iter().map(|(name, value)| format!("{name}: {value}"));
            list(&facts.collect::<Vec<_>>())
        }
        Block::Figures(figures) => {
            let figures = figures
                .iter()
                .map(|it| format!("**{}** {}", it.value, it.label));
            figures.collect::<Vec<_>>().join(" · ")
        }
        Block::Table(table) => grid(table),
        Block::Chart(chart) => format!("{} is in the HTML report.", escaped(&chart.title)),
        Block::Listing(lines) => fenced(&details::plain(lines)),
    }
}

fn list(items: &[String]) -> String {
    let items = items.iter().map(|item| format!("- {}", escaped(item)));
    items.collect::<Vec<_>>().join("\n")
}

fn grid(table: &Table) -> String {
    let row = |cells: Vec<String>| format!("| {} |", cells.join(" | "));
    let columns = || table.columns.iter();
    let rule = |numeric| if numeric { "--:" } else { "---" }.to_owned();
    let mut rows = vec![
        row(columns().map(|column| column.title.to_owned()).collect()),
        row(columns().map(|column| rule(column.numeric)).collect()),
    ];
    rows.extend(
        table
            .rows
            .iter()
            .map(|cells| row(cells.iter().map(cell).collect())),
    );
    rows.join("\n")
}

fn cell(cell: &Cell) -> String {
    let parts = [&cell.text]
        .into_iter()
        .chain(&cell.cases)
        .chain(&cell.note);
    let parts = parts
        .filter(|part| !part.is_empty())
        .map(|part| escaped(part));
    parts.collect::<Vec<_>>().join("<br>")
}

/// Wraps `text` in a code fence that is longer than any run of backticks in it.
fn fenced(text: &str) -> String {
    let longest_run = text.split(|c| c != '`').map(str::len).max();
    let fence = "`".repeat(longest_run.unwrap_or(0).max(2) + 1);
    format!("{fence}text\n{text}\n{fence}")
}

fn escaped(text: &str) -> String {
    let mut escaped = String::new();
    for (index, c) in one_line(&shortened(text.trim(), LONGEST_TEXT)).char_indices() {
        match c {
            '&' => escaped += "&amp;",
            '<' => escaped += "&lt;",
            '>' => escaped += "&gt;",
            '\\' | '`' | '*' | '_' | '[' | ']' | '|' | '~' | '#' | '$' => escaped.extend(['\\', c]),
            '-' | '+' | '=' if index == 0 => escaped.extend(['\\', c]),
            _ => escaped.push(c),
        }
    }
    escaped
}
