//! Renders a document as GitHub-flavoured Markdown.

use crate::report::document::{Block, Cell, Document, Figure, Table};
use crate::report::text::{details, one_line, wording};
use crate::results::shortened;

/// GitHub drops a job summary of more than 1 MiB, and other steps of the job may add to the
/// summary.
const MOST_BYTES: usize = 200_000;
const LONGEST_TEXT: usize = 500;

pub fn render(document: &Document) -> String {
    let (title, banner) = (escaped(document.title), &document.banner);
    let mut parts = vec![format!("## {title}: {}", banner.verdict)];
    parts.extend(document.stamp.map(|stamp| format!("> **{stamp}**")));
    parts.push(format!("**{}**", escaped(&banner.summary)));
    if !banner.reasons.is_empty() {
        parts.push(list(&banner.reasons));
    }
    parts.extend(document.front.iter().map(block));
    for section in &document.sections {
        parts.push(format!("### {}", escaped(section.title)));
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
        Block::Facts(facts) => list(facts.iter().map(|(name, value)| format!("{name}: {value}"))),
        Block::Figures(figures) => {
            let bold = |Figure { value, label, .. }: &Figure| format!("**{value}** {label}");
            figures.iter().map(bold).collect::<Vec<_>>().join(" · ")
        }
        Block::Table(table) => grid(table),
        Block::Chart(chart) => format!("{} is in the HTML report.", escaped(&chart.title)),
        Block::Picture(picture) => format!("{} is in the HTML report.", escaped(&picture.caption)),
        Block::Listing(lines) => fenced(&details::plain(lines)),
    }
}

fn list(items: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let items = items.into_iter();
    let items = items.map(|item| format!("- {}", escaped(item.as_ref())));
    items.collect::<Vec<_>>().join("\n")
}

fn grid(table: &Table) -> String {
    let row = |cells: Vec<String>| format!("| {} |", cells.join(" | "));
    let columns = || table.columns.iter();
    let rule = |numeric| if numeric { "--:" } else { "---" }.to_owned();
    let titles = columns().map(|column| column.title.to_owned()).collect();
    let rules = columns().map(|column| rule(column.numeric)).collect();
    let mut rows = vec![row(titles), row(rules)];
    for cells in &table.rows {
        rows.push(row(cells.iter().map(cell).collect()));
    }
    rows.join("\n")
}

fn cell(cell: &Cell) -> String {
    let mut parts = vec![&cell.text];
    parts.extend(cell.cases.iter().chain(&cell.note));
    parts.retain(|part| !part.is_empty());
    let parts: Vec<_> = parts.into_iter().map(|part| escaped(part)).collect();
    parts.join("<br>")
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
