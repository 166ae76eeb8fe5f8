//! Builds the dossier's chapter of samples, with a real exchange for each operation and each error
//! code.

use std::collections::BTreeMap;

use serde_json::Value;

use super::Dossier;
use super::run::Source;
use crate::report::document::Block;
use crate::report::text::{Line, Tone, details, wording};
use crate::report::traffic::{self, operations};
use crate::results::{Evidence, Exchange, Header, Phase, TargetInfo, shortened};

const MOST_SAMPLES: usize = 40;
const MOST_BODY_LINES: usize = 36;
/// A JSON body of this many bytes fills about `MOST_BODY_LINES` lines when it is indented.
const SHORT_BODY: usize = 600;
const LONGEST_LINE: usize = 1000;
const LONGEST_CODE: usize = 40;

/// What a sample illustrates. Topics sort in the order of the chapter, which follows the cookbook.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Topic {
    /// The position and the name of an operation that succeeded.
    Operation(usize, String),
    Code(String),
    Status(u16),
}

pub fn blocks(dossier: &Dossier) -> Vec<Block> {
    let (target, mut chosen) = (&dossier.main_run().target, BTreeMap::new());
    for (exchange, origin) in candidates(dossier) {
        if let Some(topic) = topic(exchange, target) {
            chosen.entry(topic).or_insert((exchange, origin));
        }
    }
    let mut blocks = vec![Block::text(if chosen.is_empty() {
        "No request was answered."
    } else {
        "Requests of the partner's own software are shown wherever there is one. Tokens and, unless the \
         first page says otherwise, SSINs are masked, and JSON is indented. The runs' other saved exchanges are in exchanges.har."
    })];
    for (topic, (exchange, origin)) in chosen.into_iter().take(MOST_SAMPLES) {
        let time = wording::timestamp(exchange.started_at);
        let took = wording::duration(exchange.duration_ms);
        blocks.extend([
            Block::Heading(match topic {
                Topic::Operation(_, name) => name,
                Topic::Code(code) => format!("Error {code}"),
                Topic::Status(status) => format!("Status {status} without an error code"),
            }),
            Block::Text(format!("{origin}, {time}, answered in {took}.")),
            Block::Listing(listing(exchange, MOST_BODY_LINES)),
        ]);
    }
    blocks
}

/// Returns each exchange with the name of its origin, the best first. In order of priority, a good
/// sample comes from the partner's own software, has no findings, is a test step, has a short body,
/// and belongs to the checklist.
fn candidates(dossier: &Dossier) -> impl Iterator<Item = (&Exchange, String)> {
    let mut ranked = Vec::new();
    for results in dossier.deciding_results() {
        let label = Source::Tests(results.evidence).label();
        for (case, step, exchange) in traffic::exchanges(results) {
            let response = exchange.response.as_ref();
            let rank = [
                results.evidence != Evidence::Watch,
                !step.findings.is_empty(),
                step.phase != Phase::Test,
                response.is_some_and(|response| response.body_bytes > SHORT_BODY),
                case.checklist.is_none(),
            ];
            let origin = match results.evidence {
                Evidence::Suite => format!("{label} ({})", case.name),
                _ => label.to_owned(),
            };
            ranked.push((rank, (exchange, origin)));
        }
    }
    ranked.sort_by_key(|(rank, _)| *rank);
    let measured = dossier.perf().into_iter().flat_map(|perf| &perf.operations);
    let examples = measured.flat_map(|operation| &operation.example);
    let tested = ranked.into_iter().map(|(_, candidate)| candidate);
    tested.chain(examples.map(|exchange| (exchange, Source::Perf.label().to_owned())))
}

fn topic(exchange: &Exchange, target: &TargetInfo) -> Option<Topic> {
    if let Some(name) = operations::successful(exchange, target) {
        return Some(Topic::Operation(operations::position(&name), name));
    }
    let response = exchange.response.as_ref()?;
    Some(match operations::error_code(response) {
        Some(code) => Topic::Code(shortened(&code, LONGEST_CODE).into_owned()),
        None => Topic::Status(response.status),
    })
}

/// Shows a request and its response as HTTP messages, with at most `most` lines of each body.
pub fn listing(exchange: &Exchange, most: usize) -> Vec<Line> {
    let (first_line, request) = (details::request_line(exchange), &exchange.request);
    let mut lines = message(first_line, &request.headers, &request.body, most);
    if let Some(response) = &exchange.response {
        let first_line = format!("HTTP {}", response.status);
        lines.push(Tone::Plain.line(""));
        lines.extend(message(first_line, &response.headers, &response.body, most));
    }
    lines
}

fn message(first_line: String, headers: &[Header], body: &str, mut most: usize) -> Vec<Line> {
    let mut lines = vec![Tone::Strong.line(first_line)];
    for (name, value) in headers {
        lines.push(Tone::Muted.line(format!("{name}: {value}")));
    }
    let body = indented(body, most).unwrap_or_else(|| body.to_owned());
    // A very long line wraps several times on the page, so fewer lines are shown.
    if body.lines().any(|line| line.len() > LONGEST_LINE / 4) {
        most /= 4;
    }
    if !body.is_empty() {
        lines.push(Tone::Plain.line(""));
    }
    let shown = body.lines().take(most);
    lines.extend(shown.map(|line| Tone::Plain.line(shortened(line, LONGEST_LINE))));
    if let more @ 1.. = body.lines().count().saturating_sub(most) {
        lines.push(Tone::Muted.line(format!("… and {more} more lines")));
    }
    lines
}

/// Indents a JSON body. A list of more than `most` lines gets one line for each item: fully
/// indented, its first item would fill the room and a wrong order would not show.
fn indented(body: &str, most: usize) -> Option<String> {
    let json: Value = serde_json::from_str(body).ok()?;
    let indented = format!("{json:#}");
    match json {
        Value::Array(items) if indented.lines().count() > most => {
            let items: Vec<_> = items.iter().map(|item| format!("  {item}")).collect();
            Some(format!("[\n{}\n]", items.join(",\n")))
        }
        _ => Some(indented),
    }
}
