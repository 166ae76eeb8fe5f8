//! A run's exchanges, by the operation that they belong to.

use std::collections::HashSet;

use indexmap::IndexMap;

use crate::results::{CaseResult, Exchange, Results, StepResult, TargetInfo};

pub struct Seen<'a> {
    pub case: &'a CaseResult,
    pub step: &'a StepResult,
    pub exchange: &'a Exchange,
}

/// How long an operation took in a run that was not meant to measure it.
pub struct Timing {
    pub count: usize,
    pub median_ms: f64,
    pub max_ms: f64,
}

/// Each once, although `watch` shows an exchange under every rule that it bears on.
pub fn exchanges(results: &Results) -> impl Iterator<Item = Seen<'_>> {
    let mut known = HashSet::new();
    let steps = results
        .cases
        .iter()
        .flat_map(|case| case.steps.iter().map(move |step| (case, step)));
    steps
        .flat_map(|(case, step)| {
            step.exchanges.iter().map(move |exchange| Seen {
                case,
                step,
                exchange,
            })
        })
        .filter(move |Seen { exchange, .. }| {
            let request = (&exchange.request.method, &exchange.request.url);
            known.insert((exchange.started_at, exchange.duration_ms.to_bits(), request))
        })
}

/// The method and the first segment after the base URL, as in `GET /consents`.
pub fn operation(exchange: &Exchange, target: &TargetInfo) -> String {
    let path = path_of(&exchange.request.url);
    let path = path
        .strip_prefix(path_of(&target.base_url).trim_end_matches('/'))
        .unwrap_or(path);
    let resource = path
        .trim_start_matches('/')
        .split('/')
        .next()
        .unwrap_or_default();
    format!("{} /{resource}", exchange.request.method)
}

/// Not parsed as a URL: masks and deliberate faults must stay as they are.
fn path_of(url: &str) -> &str {
    let url = url.split(['?', '#']).next().unwrap_or(url);
    let rest = url.split_once("://").map_or(url, |(_, rest)| rest);
    rest.find('/').map_or("", |slash| &rest[slash..])
}

pub fn is_success(exchange: &Exchange) -> bool {
    let status = exchange.response.as_ref().map(|response| response.status);
    matches!(status, Some(200..300))
}

/// Of the successful calls.
pub fn timings(results: &Results) -> IndexMap<String, Timing> {
    let mut durations: IndexMap<String, Vec<f64>> = IndexMap::new();
    for Seen { exchange, .. } in exchanges(results).filter(|it| is_success(it.exchange)) {
        let of_operation = durations.entry(operation(exchange, &results.target));
        of_operation.or_default().push(exchange.duration_ms);
    }
    durations.sort_keys();
    let timing = |(name, mut ms): (String, Vec<f64>)| {
        ms.sort_by(f64::total_cmp);
        let (median_ms, max_ms) = (*ms.get(ms.len().checked_sub(1)? / 2)?, *ms.last()?);
        Some((
            name,
            Timing {
                count: ms.len(),
                median_ms,
                max_ms,
            },
        ))
    };
    durations.into_iter().filter_map(timing).collect()
}
