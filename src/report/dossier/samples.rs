//! Builds the dossier's chapter of samples, with a real exchange for each operation and each error
//! code.

use std::collections::BTreeMap;

use serde_json::Value;

use super::runs::{DossierRuns, EvidenceSource};
use crate::consent::model::Operation;
use crate::report::document::Block;
use crate::report::tone::{Line, Tone};
use crate::report::{traffic, wording};
use crate::results::{Evidence, Exchange, Header, Phase, Response, TargetInfo, shortened};

const MOST_SAMPLES: usize = 40;
const MOST_BODY_LINES: usize = 36;
/// A JSON body of this many bytes fills about `MOST_BODY_LINES` lines when it is indented.
const SHORT_BODY: usize = 600;
const LONGEST_LINE: usize = 1000;

/// What a sample illustrates. Topics sort in the order of the chapter, which follows the cookbook.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Topic {
    /// A successful operation, with its position among those of §5.3 to §5.6. Other operations sort
    /// after those.
    Operation(usize, String),
    Code(String),
    Status(u16),
}

struct Candidate<'a> {
    exchange: &'a Exchange,
    source: EvidenceSource,
    case: Option<&'a str>,
    /// The candidate with the lowest rank is chosen. In order of priority, it comes from the
    /// partner's own software, has no findings, is a test step, has a short body, and belongs to
    /// the checklist.
    rank: [bool; 5],
}

pub fn blocks(runs: &DossierRuns) -> Vec<Block> {
    let mut chosen: BTreeMap<Topic, Candidate> = BTreeMap::new();
    for candidate in candidates(runs) {
        let Some(topic) = topic(candidate.exchange, &runs.main_run().target) else {
            continue;
        };
        if chosen
            .get(&topic)
            .is_none_or(|best| candidate.rank < best.rank)
        {
            chosen.insert(topic, candidate);
        }
    }
    let mut blocks = vec![Block::text(if chosen.is_empty() {
        "No request was answered."
    } else {
        "Requests of the partner's own software are shown wherever there is one. Tokens and, unless the \
         first page says otherwise, SSINs are masked, and JSON is indented. The runs' other saved exchanges are in exchanges.har."
    })];
    blocks.extend(
        chosen
            .into_iter()
            .take(MOST_SAMPLES)
            .flat_map(|(topic, it)| sample(topic, &it)),
    );
    blocks
}

fn candidates(runs: &DossierRuns) -> Vec<Candidate<'_>> {
    let mut candidates = Vec::new();
    for results in runs.deciding_results() {
        candidates.extend(traffic::exchanges(results).map(|it| {
            Candidate {
                exchange: it.exchange,
                source: EvidenceSource::Tests(results.evidence),
                case: (results.evidence == Evidence::Suite).then_some(&it.case.name),
                rank: [
                    results.evidence != Evidence::Watch,
                    !it.step.findings.is_empty(),
                    it.step.phase != Phase::Test,
                    it.exchange
                        .response
                        .as_ref()
                        .is_some_and(|it| it.body_bytes > SHORT_BODY),
                    it.case.checklist.is_none(),
                ],
            }
        }));
    }
    let measured = runs.perf().into_iter().flat_map(|perf| &perf.operations);
    candidates.extend(
        measured
            .flat_map(|it| &it.example)
            .map(|exchange| Candidate {
                exchange,
                source: EvidenceSource::Perf,
                case: None,
                rank: [true; 5],
            }),
    );
    candidates
}

fn topic(exchange: &Exchange, target: &TargetInfo) -> Option<Topic> {
    let response = exchange.response.as_ref()?;
    Some(if traffic::is_success(exchange) {
        let name = traffic::operation(exchange, target);
        let place = Operation::ALL.iter().position(|it| it.to_string() == name);
        Topic::Operation(place.unwrap_or(usize::MAX), name)
    } else {
        error_code(response).map_or(Topic::Status(response.status), Topic::Code)
    })
}

fn error_code(response: &Response) -> Option<String> {
    let body: Value = serde_json::from_str(&response.body).ok()?;
    let code = body.get(0).unwrap_or(&body).get("code")?.as_str()?;
    Some(shortened(code, 40).into_owned())
}

fn sample(topic: Topic, candidate: &Candidate) -> [Block; 3] {
    let Candidate {
        exchange,
        source,
        case,
        ..
    } = candidate;
    let heading = match topic {
        Topic::Operation(_, name) => name,
        Topic::Code(code) => format!("Error {code}"),
        Topic::Status(status) => format!("Status {status} without an error code"),
    };
    let origin = format!(
        "{}{}, {}, answered in {}.",
        source.label(),
        case.map(|name| format!(" ({name})")).unwrap_or_default(),
        wording::timestamp(exchange.started_at),
        wording::duration(exchange.duration_ms)
    );
    [
        Block::Heading(heading),
        Block::Text(origin),
        Block::Listing(listing(exchange, MOST_BODY_LINES)),
    ]
}

/// Shows a request and its response as HTTP messages, with at most `most` lines of each body.
pub fn listing(exchange: &Exchange, most: usize) -> Vec<Line> {
    let request = &exchange.request;
    let first_line = format!("{} {}", request.method, request.url);
    let mut lines = message(first_line, &request.headers, &request.body, most);
    if let Some(response) = &exchange.response {
        let first_line = format!("HTTP {}", response.status);
        lines.push(Tone::Plain.line(""));
        lines.extend(message(first_line, &response.headers, &response.body, most));
    }
    lines
}

fn message(first_line: String, headers: &[Header], body: &str, most: usize) -> Vec<Line> {
    let mut lines = vec![Tone::Strong.line(first_line)];
    lines.extend(
        headers
            .iter()
            .map(|(name, value)| Tone::Muted.line(format!("{name}: {value}"))),
    );
    let body = match serde_json::from_str(body) {
        // A long list gets one line for each item. Fully indented, its first item would fill the
        // room and a wrong order would not show.
        Ok(Value::Array(items))
            if format!("{:#}", Value::from(&items[..])).lines().count() > most =>
        {
            let items: Vec<_> = items.iter().map(|it| format!("  {it}")).collect();
            format!("[\n{}\n]", items.join(",\n"))
        }
        Ok(json) => format!("{json:#}"),
        Err(_) => body.to_owned(),
    };
    // A very long line wraps several times on the page, so fewer lines are shown.
    let most = if body.lines().any(|it| it.len() > LONGEST_LINE / 4) {
        most / 4
    } else {
        most
    };
    lines.extend((!body.is_empty()).then(|| Tone::Plain.line("")));
    let shown = body.lines().take(most);
    lines.extend(shown.map(|line| Tone::Plain.line(shortened(line, LONGEST_LINE))));
    if let more @ 1.. = body.lines().count().saturating_sub(most) {
        lines.push(Tone::Muted.line(format!("… and {more} more lines")));
    }
    lines
}
