//! Writes the exchanges of all runs as an HTTP Archive (HAR 1.2), with one page for each run.

use serde_json::{Value, json};

use super::Dossier;
use super::run::Run;
use crate::report::text::wording;
use crate::report::traffic;
use crate::results::{Exchange, Header, Request, Response, first_header};

/// HAR's value for a size that is not known.
const UNKNOWN: i8 = -1;

pub fn render(dossier: &Dossier) -> serde_json::Result<Vec<u8>> {
    let mut entries = Vec::new();
    for run in dossier.runs() {
        for (exchange, origin) in exchanges(run) {
            entries.push((exchange.started_at, entry(exchange, run, origin)));
        }
    }
    entries.sort_by_key(|(started_at, _)| *started_at);
    let mut har = json!({ "log": {
        "version": "1.2",
        "creator": { "name": "consent-check", "version": env!("CARGO_PKG_VERSION") },
        "comment": wording::stamp(dossier.target()).unwrap_or(wording::CONFIDENTIAL),
    }});
    // These are moved in afterwards, because `json!` would copy them.
    har["log"]["pages"] = dossier.runs().map(page).collect();
    har["log"]["entries"] = entries.into_iter().map(|(_, entry)| entry).collect();
    serde_json::to_vec(&har)
}

/// Returns each exchange of the run, with the name of its case, step or operation.
fn exchanges(run: &Run) -> Vec<(&Exchange, &String)> {
    let mut all = Vec::new();
    if let Some(results) = &run.results {
        let of_cases = traffic::exchanges(results).into_iter();
        all.extend(of_cases.map(|(case, _, exchange)| (exchange, &case.name)));
        for step in &results.restore_steps {
            all.extend(step.exchanges.iter().map(|exchange| (exchange, &step.name)));
        }
    }
    for operation in run.perf.iter().flat_map(|perf| &perf.operations) {
        let examples = operation.example.iter().chain(&operation.error_examples);
        all.extend(examples.map(|exchange| (exchange, &operation.name)));
    }
    all
}

fn page(run: &Run) -> Value {
    json!({
        "startedDateTime": format!("{:.3}", run.started_at),
        "id": page_id(run),
        "title": format!("{}: {}", run.source.label(), run.verdict().as_str()),
        "pageTimings": {},
    })
}

fn page_id(run: &Run) -> String {
    format!("run-{}", run.number)
}

fn entry(exchange: &Exchange, run: &Run, origin: &str) -> Value {
    json!({
        "pageref": page_id(run),
        "startedDateTime": format!("{:.3}", exchange.started_at),
        "time": exchange.duration_ms,
        "request": request(&exchange.request),
        "response": response(exchange.response.as_ref(), exchange.error.as_deref()),
        "cache": {},
        "timings": { "send": 0, "wait": exchange.duration_ms, "receive": 0 },
        "comment": origin,
    })
}

fn request(request: &Request) -> Value {
    let query = request.url.split_once('?').map_or("", |(_, query)| query);
    let query = url::form_urlencoded::parse(query.as_bytes());
    let query: Vec<Header> = query.into_owned().collect();
    let mut value = json!({
        "method": request.method,
        "url": request.url,
        "httpVersion": "HTTP/1.1",
        "cookies": [],
        "headers": pairs(&request.headers),
        "queryString": pairs(&query),
        "headersSize": UNKNOWN,
        "bodySize": UNKNOWN,
    });
    if !request.body.is_empty() {
        let media_type = content_type(&request.headers);
        value["postData"] = json!({ "mimeType": media_type, "text": request.body });
    }
    value
}

/// Builds a HAR response. A missing response gets status 0, as it does in browsers.
fn response(response: Option<&Response>, error: Option<&str>) -> Value {
    let headers = response.map_or(&[][..], |response| &response.headers);
    let status = response.map_or(0, |response| response.status);
    let code = http::StatusCode::from_u16(status).ok();
    let reason = code.and_then(|code| code.canonical_reason());
    let is_cut = response.is_some_and(|response| response.body_cut);
    json!({
        "status": status,
        "statusText": reason.unwrap_or_default(),
        "httpVersion": "HTTP/1.1",
        "cookies": [],
        "headers": pairs(headers),
        "content": {
            "size": response.map_or(0, |response| response.body_bytes),
            "mimeType": content_type(headers),
            "text": response.map_or("", |response| &response.body),
        },
        "redirectURL": first_header(headers, "location").unwrap_or_default(),
        "headersSize": UNKNOWN,
        "bodySize": UNKNOWN,
        "comment": error.unwrap_or(if is_cut { "The body was cut." } else { "" }),
    })
}

fn pairs(pairs: &[Header]) -> Value {
    let pair = |(name, value): &Header| json!({ "name": name, "value": value });
    pairs.iter().map(pair).collect()
}

fn content_type(headers: &[Header]) -> &str {
    first_header(headers, "content-type").unwrap_or_default()
}
