//! Reads the rows of `each`, which are written in YAML or saved as CSV by a spreadsheet.

use std::collections::HashSet;
use std::sync::Arc;

use serde_json::{Value, json};

use super::{Data, headings, ssins};
use crate::input::{
    Definitions, Entries, FromNode, Kind, MAX_VALUES, Node, Problems, Source, Span, Spanned,
    report_wrapper,
};

pub const MAX_ROWS: usize = 10_000;

/// The variables of one row. The variable `name` also names the row's test.
pub type Row = Entries<Arc<Data>>;

/// One item of `each`.
#[derive(Clone, Debug)]
pub enum Table {
    Row(Row),
    /// The name of a shared table, or of a CSV file beside the case.
    Named(Spanned<String>),
}

impl FromNode for Table {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        match node.kind {
            Kind::Map(_) => Row::from_node(node, problems).map(Self::Row),
            _ => Spanned::from_node(node, problems).map(Self::Named),
        }
    }

    fn schema(_: &mut Definitions) -> Value {
        json!({ "type": ["object", "string"] })
    }
}

/// The cells of a line, with the place of that line.
type Line = Spanned<csv::StringRecord>;

pub fn read_csv(source: &Arc<Source>, problems: &mut Problems) -> Vec<Row> {
    if report_wrapper(source, problems) {
        problems.lose_definitions();
        return Vec::new();
    }
    let (delimiter, start) = headings::locate(&source.text);
    if let Some(at) = unclosed_quote(&source.text[start..], delimiter) {
        problems.add(
            &Span::new(source, start + at..start + at + 1),
            "this quote is not closed at the end of its cell",
            "put the whole cell in quotes, and double each quote inside it",
        );
        problems.lose_definitions();
        return Vec::new();
    }
    let mut lines = lines(source, delimiter, start);
    let Some(header) = lines.next() else {
        return Vec::new();
    };
    let columns: Vec<&str> = header.iter().map(trim_invisible).collect();
    let mut unique = HashSet::new();
    let is_repeated = |name: &&str| !name.is_empty() && !unique.insert(name.to_string());
    if let Some(twice) = columns.iter().copied().find(is_repeated) {
        let message = format!("duplicate column `{twice}`");
        problems.add(&header.span, message, "rename or remove one");
    }
    if memchr::memchr_iter(delimiter, source.text.as_bytes()).count() > MAX_VALUES {
        let message = format!("more than the limit of {MAX_VALUES} values in one file");
        problems.add(&header.span, message, "split the table");
        return Vec::new();
    }
    // One row more than the limit is kept, so that a case that uses the table is refused.
    let lines: Vec<Line> = lines.take(MAX_ROWS + 1).collect();
    let mut misfits = lines.iter().filter(|line| !fits(&columns, line));
    if let Some(first) = misfits.next() {
        let more = match misfits.count() {
            0 => String::new(),
            count => format!(", nor do {count} more"),
        };
        problems.add(
            &first.span,
            format!("this row does not fit the table's first line{more}"),
            "the first line names the columns, so remove a title above them; give each row one cell a column, in quotes if it holds the delimiter",
        );
        problems.lose_definitions();
    }
    let read_row = |line| row(&columns, line, problems);
    lines.iter().map(read_row).collect()
}

/// Returns the lines that hold anything, from the byte `start` on.
fn lines(source: &Arc<Source>, delimiter: u8, start: usize) -> impl Iterator<Item = Line> {
    let text = &source.text;
    csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .from_reader(&text.as_bytes()[start..])
        .into_records()
        .map_while(Result::ok)
        .filter(|record| record.iter().any(|cell| !cell.trim().is_empty()))
        .filter(move |record| delimiter != b'|' || !is_markdown_rule(record))
        .map(move |record| {
            let at = start + record.position().map_or(0, csv::Position::byte) as usize;
            // A record's position is before the empty lines above it.
            let rest = text.get(at..).unwrap_or_default().trim_start_matches('\n');
            let at = text.len() - rest.len();
            Span::new(source, at..at + rest.find('\n').unwrap_or(rest.len())).with(record)
        })
}

/// Returns the offset of a quote that is not closed at the end of its cell. The csv crate would
/// read on to the next quote, and take later rows for part of that cell.
fn unclosed_quote(text: &str, delimiter: u8) -> Option<usize> {
    let bytes = text.as_bytes();
    let ends_cell = |byte: &u8| [delimiter, b'\n'].contains(byte);
    let mut start = 0;
    while let Some(first) = bytes.get(start) {
        let mut end = start;
        while *first == b'"' && bytes.get(end) == Some(&b'"') {
            match memchr::memchr(b'"', &bytes[end + 1..]) {
                Some(length) => end += length + 2,
                None => return Some(start),
            }
        }
        let rest = bytes[end..].split(ends_cell).next().unwrap_or_default();
        if *first == b'"' && !rest.trim_ascii().is_empty() {
            return Some(start);
        }
        start = end + rest.len() + 1;
    }
    None
}

/// Returns the variable name for a heading: `Page Size` is also available as `page_size`.
pub fn variable_name(heading: &str) -> String {
    heading.to_lowercase().replace([' ', '-'], "_")
}

fn trim_invisible(heading: &str) -> &str {
    heading.trim_matches(|c: char| {
        c.is_whitespace() || matches!(c, '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}')
    })
}

/// Whether the line is the `|---|:---:|` below the headings of a table copied from Markdown.
fn is_markdown_rule(line: &csv::StringRecord) -> bool {
    let mut cells = line.iter().map(str::trim).filter(|cell| !cell.is_empty());
    cells.all(|cell| cell.contains("---") && cell.trim_matches(['-', ':']).is_empty())
}

/// Whether the line reaches the last named column, and has nothing outside the named columns.
fn fits(columns: &[&str], line: &csv::StringRecord) -> bool {
    let is_stray = |(index, cell): (usize, &str)| {
        !cell.trim().is_empty() && columns.get(index).is_none_or(|name| name.is_empty())
    };
    columns.iter().skip(line.len()).all(|name| name.is_empty())
        && !line.iter().enumerate().any(is_stray)
}

fn row(columns: &[&str], line: &Line, problems: &mut Problems) -> Row {
    let span = &line.span;
    let typed: HashSet<&str> = columns.iter().copied().collect();
    let (mut entries, mut aliases) = (Vec::new(), Vec::new());
    for (name, cell) in columns.iter().zip(line.iter().map(str::trim)) {
        if name.is_empty() {
            continue;
        }
        if let Some(damage) = spreadsheet_damage(name, cell) {
            let help = "format the column as text in the spreadsheet, and type the number again";
            problems.add(span, format!("the number under `{name}` {damage}"), help);
        }
        let node = Node {
            span: span.clone(),
            kind: scalar(cell),
        };
        if let Some(data) = Arc::<Data>::from_node(&node, problems) {
            let alias = variable_name(name);
            if !typed.contains(alias.as_str()) {
                aliases.push((span.with(alias), data.clone()));
            }
            entries.push((span.with(name.to_string()), data));
        }
    }
    entries.append(&mut aliases);
    entries
}

/// Decides how a cell is typed. Empty cells, `="007"` and numbers as long as an SSIN are text,
/// because CSV has no other way to mark them as text.
fn scalar(cell: &str) -> Kind {
    let formula = cell.strip_prefix("=\"");
    match formula.and_then(|rest| rest.strip_suffix('"')) {
        Some(text) => Kind::Quoted(text.to_owned()),
        None if cell.is_empty() || ssins::is_identifier(cell) => Kind::Quoted(cell.to_owned()),
        None => Kind::Plain(cell.to_owned()),
    }
}

/// Describes how a spreadsheet has damaged the number in this cell, if it has.
fn spreadsheet_damage(column: &str, cell: &str) -> Option<&'static str> {
    let is_large = |number: f64| number >= 1e9;
    if cell.contains("E+") && cell.replace(',', ".").parse().is_ok_and(is_large) {
        Some("was rounded by a spreadsheet")
    } else if ssins::lost_leading_zero(column, cell) {
        Some("is an SSIN that a spreadsheet stripped of its leading zero")
    } else {
        None
    }
}
