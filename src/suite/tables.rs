//! Reads the rows of `each`, which are written in YAML or saved as CSV by a spreadsheet.

use std::collections::HashSet;
use std::sync::Arc;

use serde_json::{Value, json};

use super::{Data, headings};
use crate::input::{
    Definitions, Entries, FromNode, Kind, MAX_VALUES, Node, Problems, Source, Span, Spanned,
    report_wrapper,
};
use crate::results::ssin::Ssin;

pub const MAX_ROWS: usize = 10_000;
/// Words that mark a column of SSINs when its heading contains them, in English, French and Dutch.
const SSIN_COLUMNS: &str = "ssin niss insz inss patient patiënt rijksregister rrn nationa";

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
    let mut reader = csv::ReaderBuilder::new();
    reader
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true);
    let records = reader
        .from_reader(&source.text.as_bytes()[start..])
        .into_records()
        .map_while(Result::ok);
    let mut lines = records
        .filter(|record| record.iter().any(|cell| !cell.trim().is_empty()))
        .filter(|record| delimiter != b'|' || !is_markdown_rule(record))
        .map(|record| {
            let at = start + record.position().map_or(0, |it| it.byte() as usize);
            let rest = source
                .text
                .get(at..)
                .unwrap_or_default()
                .trim_start_matches('\n');
            let at = source.text.len() - rest.len();
            Span::new(source, at..at + rest.find('\n').unwrap_or(rest.len())).with(record)
        });
    let Some(header) = lines.next() else {
        return Vec::new();
    };
    let columns: Vec<&str> = header.iter().map(|it| it.trim_matches(is_blank)).collect();
    let mut unique = HashSet::new();
    if let Some(twice) = columns
        .iter()
        .find(|name| !name.is_empty() && !unique.insert(**name))
    {
        problems.add(
            &header.span,
            format!("duplicate column `{twice}`"),
            "rename or remove one",
        );
    }
    if source
        .text
        .bytes()
        .filter(|byte| *byte == delimiter)
        .count()
        > MAX_VALUES
    {
        problems.add(
            &header.span,
            format!("more than the limit of {MAX_VALUES} values in one file"),
            "split the table",
        );
        return Vec::new();
    }
    // One row more than the limit is kept, so that a case that uses the table is refused.
    let lines = Vec::from_iter(lines.take(MAX_ROWS + 1));
    let misfits = Vec::from_iter(lines.iter().filter(|it| !fits(&columns, it)));
    if let Some((first, others)) = misfits.split_first() {
        let more = match others.len() {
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
    lines
        .iter()
        .map(|line| row(&columns, line, problems))
        .collect()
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

fn is_blank(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}')
}

/// Whether the line is the `|---|:---:|` below the headings of a table copied from Markdown.
fn is_markdown_rule(line: &csv::StringRecord) -> bool {
    let mut cells = line.iter().map(str::trim).filter(|it| !it.is_empty());
    cells.all(|it| it.contains("---") && it.trim_matches(['-', ':']).is_empty())
}

fn fits(columns: &[&str], line: &csv::StringRecord) -> bool {
    let named = columns
        .iter()
        .rposition(|name| !name.is_empty())
        .map_or(0, |last| last + 1);
    let is_stray = |(index, cell): (usize, &str)| {
        !cell.trim().is_empty() && columns.get(index).is_none_or(|it| it.is_empty())
    };
    line.len() >= named && !line.iter().enumerate().any(is_stray)
}

fn row(columns: &[&str], line: &Spanned<csv::StringRecord>, problems: &mut Problems) -> Row {
    let cells = columns
        .iter()
        .zip(line.iter())
        .filter(|(name, _)| !name.is_empty());
    let read = cells.filter_map(|(name, cell)| {
        let node = Node {
            span: line.span.clone(),
            kind: scalar(cell.trim()),
        };
        if let Some(spreadsheet_damage) = spreadsheet_damage(name, cell.trim()) {
            let help = "format the column as text in the spreadsheet, and type the number again";
            problems.add(
                &line.span,
                format!("the number under `{name}` {spreadsheet_damage}"),
                help,
            );
        }
        Some((
            line.span.with((*name).to_owned()),
            Arc::from_node(&node, problems)?,
        ))
    });
    let mut entries: Vec<(Spanned<String>, Arc<Data>)> = read.collect();
    let plain = entries
        .iter()
        .map(|(name, data)| (name.span.with(variable_name(name)), data.clone()));
    let typed: HashSet<&str> = columns.iter().copied().collect();
    let plain: Vec<_> = plain
        .filter(|(name, _)| !typed.contains(name.as_str()))
        .collect();
    entries.extend(plain);
    Entries(entries)
}

/// Decides how a cell is typed. Empty cells, `="007"` and numbers as long as an SSIN are text,
/// because CSV has no other way to mark them as text.
fn scalar(cell: &str) -> Kind {
    let is_identifier = cell.len() >= crate::results::ssin::LENGTH
        && cell.bytes().all(|byte| byte.is_ascii_digit());
    match cell.strip_prefix("=\"").and_then(|it| it.strip_suffix('"')) {
        Some(text) => Kind::Quoted(text.to_owned()),
        None if cell.is_empty() || is_identifier => Kind::Quoted(cell.to_owned()),
        None => Kind::Plain(cell.to_owned()),
    }
}

/// Describes how a spreadsheet has damaged the number in this cell, if it has.
fn spreadsheet_damage(column: &str, cell: &str) -> Option<&'static str> {
    let column = column.to_lowercase().replace("international", "");
    let holds_ssins = SSIN_COLUMNS
        .split_whitespace()
        .any(|it| column.contains(it));
    if cell.contains("E+")
        && cell
            .replace(',', ".")
            .parse()
            .is_ok_and(|it: f64| it >= 1e9)
    {
        Some("was rounded by a spreadsheet")
    } else if holds_ssins && Ssin::lacks_leading_zeros(cell) {
        Some("is an SSIN that a spreadsheet stripped of its leading zero")
    } else {
        None
    }
}
