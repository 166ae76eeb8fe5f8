//! Sorts exchanges by operation and by error code, for `diff` and the dossier.
//!
//! This is what the reports know of the Consent service's API: that the first segment of a path
//! names the operation, the order of the operations, and where an error's code is.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::consent::model::Operation;
use crate::results::{Exchange, Response, Results, TargetInfo};

/// The durations of one operation during a test run, which was not designed to measure them.
pub struct Timing {
    pub count: usize,
    pub median_ms: f64,
    pub max_ms: f64,
}

/// Returns the timing of each operation, counting only its successful exchanges.
pub fn timings(results: &Results) -> BTreeMap<String, Timing> {
    let mut durations: BTreeMap<String, Vec<f64>> = BTreeMap::new();
    for (_, _, exchange) in super::exchanges(results) {
        if let Some(name) = successful(exchange, &results.target) {
            let ms = durations.entry(name).or_default();
            ms.push(exchange.duration_ms);
        }
    }
    let timing = |mut ms: Vec<f64>| {
        ms.sort_by(f64::total_cmp);
        Timing {
            count: ms.len(),
            median_ms: ms[(ms.len() - 1) / 2],
            max_ms: ms[ms.len() - 1],
        }
    };
    let durations = durations.into_iter();
    durations.map(|(name, ms)| (name, timing(ms))).collect()
}

/// Names the operation of an exchange that succeeded, by its method and the first path segment
/// after the base URL, as in `GET /consents`.
pub fn successful(exchange: &Exchange, target: &TargetInfo) -> Option<String> {
    if !(200..300).contains(&exchange.response.as_ref()?.status) {
        return None;
    }
    let resource = path_below(exchange, target)
        .trim_start_matches('/')
        .split('/')
        .next()?;
    Some(format!("{} /{resource}", exchange.request.method))
}

/// Returns whether the request is one of the four operations, spelt as the cookbook does.
pub fn is_documented(exchange: &Exchange, target: &TargetInfo) -> bool {
    let (resource, patient) = path_below(exchange, target)
        .rsplit_once('/')
        .unwrap_or_default();
    let request = &exchange.request;
    let is_called =
        |known: &Operation| known.method() == *request.method && known.resource() == resource;
    let is_number = |text: &str| {
        let is_masked = text.starts_with('[') && text.ends_with(']');
        is_masked || text.parse::<i64>().is_ok()
    };
    let value = request.url.split_once('=').map(|(_, value)| value);
    Operation::ALL.iter().any(is_called)
        && is_number(patient)
        && value.is_none_or(is_number)
        && request.method_override().is_none()
}

fn path_below<'a>(exchange: &'a Exchange, target: &TargetInfo) -> &'a str {
    let (base, path) = (path_of(&target.base_url), path_of(&exchange.request.url));
    path.strip_prefix(base.trim_end_matches('/'))
        .unwrap_or(path)
}

/// Returns the position of the named operation among those of §5.3 to §5.6. Others sort after them.
pub fn position(name: &str) -> usize {
    let mut names = Operation::ALL.iter().map(ToString::to_string);
    names.position(|known| known == name).unwrap_or(usize::MAX)
}

/// Returns the `code` of a JSON body, or of its first item.
pub fn error_code(response: &Response) -> Option<String> {
    let body: Value = serde_json::from_str(&response.body).ok()?;
    Some(body.get(0).unwrap_or(&body).get("code")?.as_str()?.into())
}

/// Returns the path of `url`. No URL parser is used, because masks and deliberately malformed parts
/// must stay as they are.
fn path_of(url: &str) -> &str {
    let url = url.split(['?', '#']).next().unwrap_or(url);
    let rest = url.split_once("://").map_or(url, |(_, rest)| rest);
    rest.find('/').map_or("", |slash| &rest[slash..])
}
