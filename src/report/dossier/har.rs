//! Writes the exchanges of all runs as an HTTP Archive (HAR 1.2), with one page for each run.

use serde_json::{Value, json};

use super::runs::{DossierRun, DossierRuns, RunData};
use crate::report::{traffic, wording};
use crate::results::{Exchange, Header, Request, Response, first_header};

/// HAR's value for a size that is not known.
const UNKNOWN: i8 = -1;

pub fn render(runs: &DossierRuns) -> anyhow::Result<Vec<u8>> {
    let mut exchanges: Vec<_> = runs.all().flat_map(exchanges).collect();
    exchanges.sort_by_key(|(exchange, ..)| exchange.started_at);
    let entries = exchanges
        .into_iter()
        .map(|(exchange, run, origin)| entry(exchange, run, origin));
    let mut log = json!({
        "version": "1.2",
        "creator": { "name": "consent-check", "version": env!("CARGO_PKG_VERSION") },
        "comment": wording::stamp(&runs.main_run().target).unwrap_or(wording::CONFIDENTIAL),
    });
    log["pages"] = runs.all().map(page).collect();
    log["entries"] = entries.collect();
    Ok(serde_json::to_vec(&Value::from_iter([("log", log)]))?)
}

/// Returns each exchange of the run, with the run and the name of its case, step or operation.
fn exchanges(run: &DossierRun) -> Vec<(&Exchange, &DossierRun, &str)> {
    let mut all = Vec::new();
    match &run.data {
        RunData::Tests(results) => {
            all.extend(
                traffic::exchanges(results).map(|it| (it.exchange, run, it.case.name.as_str())),
            );
            for step in &results.upkeep {
                all.extend(
                    step.exchanges
                        .iter()
                        .map(|it| (it, run, step.name.as_str())),
                );
            }
        }
        RunData::Perf(perf) => {
            for operation in &perf.operations {
                let examples = operation.example.iter().chain(&operation.error_examples);
                all.extend(examples.map(|it| (it, run, operation.name.as_str())));
            }
        }
    }
    all
}

fn page(run: &DossierRun) -> Value {
    json!({
        "startedDateTime": format!("{:.3}", run.started_at),
        "id": page_id(run),
        "title": format!("{}: {}", run.source.label(), run.verdict().as_str()),
        "pageTimings": {},
    })
}

fn page_id(run: &DossierRun) -> String {
    format!("run-{}", run.number)
}

fn entry(exchange: &Exchange, run: &DossierRun, origin: &str) -> Value {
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
    let query: Vec<Header> = url::form_urlencoded::parse(query.as_bytes())
        .into_owned()
        .collect();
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
    let headers = response.map_or(&[][..], |it| &it.headers);
    let status = response.map_or(0, |it| it.status);
    let reason = http::StatusCode::from_u16(status)
        .ok()
        .and_then(|it| it.canonical_reason());
    let cut = response
        .filter(|it| it.body_cut)
        .map(|_| "The body was cut.");
    json!({
        "status": status,
        "statusText": reason.unwrap_or_default(),
        "httpVersion": "HTTP/1.1",
        "cookies": [],
        "headers": pairs(headers),
        "content": {
            "size": response.map_or(0, |it| it.body_bytes),
            "mimeType": content_type(headers),
            "text": response.map_or("", |it| &it.body),
        },
        "redirectURL": first_header(headers, "location").unwrap_or_default(),
        "headersSize": UNKNOWN,
        "bodySize": UNKNOWN,
        "comment": error.or(cut).unwrap_or_default(),
    })
}

fn pairs(pairs: &[Header]) -> Value {
    let pairs = pairs.iter();
    pairs
        .map(|(name, value)| json!({ "name": name, "value": value }))
        .collect()
}

fn content_type(headers: &[Header]) -> &str {
    first_header(headers, "content-type").unwrap_or_default()
}
