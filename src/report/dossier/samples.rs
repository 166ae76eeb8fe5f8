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
const MOST_BODY_LINES: usize = 44;
/// A JSON body of this many bytes fills about `MOST_BODY_LINES` lines when it is indented.
const SHORT_BODY: usize = 600;
const LONGEST_LINE: usize = 1000;
const LONGEST_CODE: usize = 40;
/// A JSON value up to this long stays on one line.
const SHORT_VALUE: usize = 72;

/// How to show a JSON list that is too long for its room.
#[derive(Clone, Copy, PartialEq)]
pub enum Lists {
    /// The first items are laid out to be read.
    Readable,
    /// Each item gets one line, so that a wrong order shows.
    Packed,
}

/// What a sample illustrates. Topics sort in the order of the chapter, which follows the cookbook.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Topic {
    /// The position and the name of an operation that succeeded.
    Operation(usize, String),
    Code(String),
    Status(u16),
}

pub fn blocks(dossier: &Dossier) -> Vec<Block> {
    let (target, mut chosen) = (dossier.target(), BTreeMap::new());
    let mut candidates: Vec<_> = candidates(dossier).collect();
    // The suite also probes paths that the cookbook lacks. Another service's suite has only such paths.
    if candidates
        .iter()
        .any(|(exchange, _)| operations::is_documented(exchange, target))
    {
        candidates.retain(|(exchange, _)| operations::is_documented(exchange, target));
    }
    for (exchange, origin) in candidates {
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
            Block::Listing(listing(exchange, MOST_BODY_LINES, Lists::Readable)),
        ]);
    }
    blocks
}

/// Returns each exchange with the name of its origin, the best first. In order of priority, a good
/// sample comes from the partner's own software, has no findings, is a test step, has a short body,
/// and belongs to the checklist.
fn candidates(dossier: &Dossier) -> impl Iterator<Item = (&Exchange, String)> {
    let mut ranked = Vec::new();
    let mut runs = dossier.deciding_results();
    // eHealth asks for samples of its own answers, so the simulator's serve only if there is no other.
    if !dossier.main_run().source.is_staged() {
        runs.retain(|results| !results.evidence.is_staged());
    }
    for results in runs {
        let label = Source::Tests(results.evidence).label();
        for (case, step, exchange) in traffic::exchanges(results) {
            let response = exchange.response.as_ref();
            let rank = [
                results.evidence != Evidence::Watch,
                !step.findings.is_empty(),
                step.phase != Phase::Test,
                response.is_some_and(|response| response.body_bytes > SHORT_BODY),
                case.checklist.is_none(),
                exchange
                    .request
                    .headers
                    .iter()
                    .any(|(name, _)| name.starts_with("x-")),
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
pub fn listing(exchange: &Exchange, most: usize, lists: Lists) -> Vec<Line> {
    let (first_line, request) = (details::request_line(exchange), &exchange.request);
    let shown = |body: &str| laid_out(body, most, lists).unwrap_or_else(|| body.to_owned());
    let mut lines = message(first_line, &request.headers, &shown(&request.body), most);
    if let Some(response) = &exchange.response {
        let first_line = format!("HTTP {}", response.status);
        lines.push(Tone::Plain.line(""));
        lines.extend(message(
            first_line,
            &response.headers,
            &shown(&response.body),
            most,
        ));
    }
    lines
}

fn message(first_line: String, headers: &[Header], body: &str, mut most: usize) -> Vec<Line> {
    let mut lines = vec![Tone::Strong.line(first_line)];
    for (name, value) in headers {
        lines.push(Tone::Muted.line(format!("{name}: {value}")));
    }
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

/// Lays out a JSON body in about `most` lines. Returns `None` if it is not JSON.
fn laid_out(body: &str, most: usize, lists: Lists) -> Option<String> {
    let (items, is_whole) = match serde_json::from_str(body) {
        Ok(Value::Array(items)) if indented(&items.clone().into(), 0).lines().count() > most => {
            (items, true)
        }
        Ok(json) => return Some(indented(&json, 0)),
        Err(_) if body.ends_with('…') => (first_items(body)?, false),
        Err(_) => return None,
    };
    let mut texts: Vec<_> = match lists {
        Lists::Readable => items.iter().map(|item| indented(item, 1)).collect(),
        Lists::Packed => items.iter().map(Value::to_string).collect(),
    };
    if lists == Lists::Readable {
        let mut room = most.saturating_sub(3);
        let fitting = texts.iter().map_while(|text| {
            room.checked_sub(text.lines().count())
                .map(|left| room = left)
        });
        texts.truncate(fitting.count().max(1));
    }
    match items.len() - texts.len() {
        _ if !is_whole => texts.push("… and more".to_owned()),
        0 => {}
        more => texts.push(format!("… and {more} more")),
    }
    Some(format!("[\n  {}\n]", texts.join(",\n  ")))
}

/// Returns the whole items at the start of a list that was cut when it was stored.
fn first_items(body: &str) -> Option<Vec<Value>> {
    let (mut rest, mut items) = (body.trim_start().strip_prefix('[')?, Vec::new());
    loop {
        let mut values = serde_json::Deserializer::from_str(rest).into_iter();
        let Some(Ok(item)) = values.next() else {
            return (!items.is_empty()).then_some(items);
        };
        items.push(item);
        rest = rest
            .get(values.byte_offset()..)?
            .trim_start()
            .trim_start_matches(',');
    }
}

/// Indents JSON, but keeps a short value on one line, so that an entry of a history stays compact.
fn indented(json: &Value, depth: usize) -> String {
    let compact = json.to_string();
    let (parts, [open, close]): (Vec<_>, _) = match json {
        _ if depth > 0 && compact.len() <= SHORT_VALUE => return compact,
        Value::Array(items) if !items.is_empty() => (
            items.iter().map(|item| indented(item, depth + 1)).collect(),
            ['[', ']'],
        ),
        Value::Object(fields) if !fields.is_empty() => {
            let field = |(key, value): (&String, _)| {
                format!(
                    "{}: {}",
                    Value::from(key.as_str()),
                    indented(value, depth + 1)
                )
            };
            (fields.iter().map(field).collect(), ['{', '}'])
        }
        _ => return compact,
    };
    let (outer, inner) = ("  ".repeat(depth), "  ".repeat(depth + 1));
    format!(
        "{open}\n{inner}{}\n{outer}{close}",
        parts.join(&format!(",\n{inner}"))
    )
}
