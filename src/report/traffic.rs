//! Lists a run's exchanges, and summarises their durations by operation.

use std::collections::HashSet;

use indexmap::IndexMap;

use crate::results::{CaseResult, Exchange, Results, StepResult, TargetInfo};

/// An exchange, with the case and the step that it belongs to.
pub struct CaseExchange<'a> {
    pub case: &'a CaseResult,
    pub step: &'a StepResult,
    pub exchange: &'a Exchange,
}

/// The durations of one operation during a test run, which was not designed to measure them.
pub struct Timing {
    pub count: usize,
    pub median_ms: f64,
    pub max_ms: f64,
}

/// Returns each exchange of the run's cases once, although `watch` stores an exchange under every
/// rule that it concerns.
pub fn exchanges(results: &Results) -> impl Iterator<Item = CaseExchange<'_>> {
    let mut known = HashSet::new();
    let steps = results
        .cases
        .iter()
        .flat_map(|case| case.steps.iter().map(move |step| (case, step)));
    steps
        .flat_map(|(case, step)| {
            step.exchanges.iter().map(move |exchange| CaseExchange {
                case,
                step,
                exchange,
            })
        })
        .filter(move |CaseExchange { exchange, .. }| {
            let request = (&exchange.request.method, &exchange.request.url);
            known.insert((exchange.started_at, exchange.duration_ms.to_bits(), request))
        })
}

/// Names the operation by its method and the first path segment after the base URL, as in
/// `GET /consents`.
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

/// Returns the path of `url`. No URL parser is used, because masks and deliberately malformed parts
/// must stay as they are.
fn path_of(url: &str) -> &str {
    let url = url.split(['?', '#']).next().unwrap_or(url);
    let rest = url.split_once("://").map_or(url, |(_, rest)| rest);
    rest.find('/').map_or("", |slash| &rest[slash..])
}

pub fn is_success(exchange: &Exchange) -> bool {
    let status = exchange.response.as_ref().map(|response| response.status);
    matches!(status, Some(200..300))
}

/// Returns the timing of each operation, counting only its successful exchanges.
pub fn timings(results: &Results) -> IndexMap<String, Timing> {
    let mut durations: IndexMap<String, Vec<f64>> = IndexMap::new();
    for CaseExchange { exchange, .. } in exchanges(results).filter(|it| is_success(it.exchange)) {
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
