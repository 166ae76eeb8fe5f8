//! Reads the meaning of a response body leniently. The contract reports wrong formats, and a
//! misformatted date must not hide whether the rest of the response is right.

use std::sync::LazyLock;

use http::Method;
use jiff::Timestamp;
use jiff::civil::{Date, DateTime};
use regex::Regex;
use serde_json::Value as Json;

use crate::consent::model::{
    Change, Consent, Day, Entry, Limits, Listing, Operation, Request, State,
};
use crate::results::codes_in;
use crate::results::ssin;
use crate::suite::Value;
use crate::suite::expect::{Judgement, ParsedResponse};

/// The fields of the `call` variable in the contract's expressions.
pub const CALL_FIELDS: [&str; 10] = [
    "method",
    "patient",
    "page_size",
    "limit",
    "card_number",
    "is_own_patient",
    "would_succeed",
    "at_once",
    "codes",
    "is_paged",
];

static CODE: LazyLock<Option<Regex>> =
    LazyLock::new(|| Regex::new(r"(?-u)\b(BIZ|VAL)[0-9]{3}\b").ok());

/// Builds the `call` variable. The values are listed in the order of [`CALL_FIELDS`].
pub fn call_variable(
    request: &Request,
    would_succeed: bool,
    at_once: bool,
    codes: &[String],
) -> Value {
    let text = |text: &Option<String>| Value::from(text.as_deref().unwrap_or_default());
    let method = request.operation.map_or(Method::GET, Operation::method);
    let limit = request.page_limit().map_or(Value::from(()), Value::from);
    let values = [
        Value::from(method.as_str()),
        Value::from(request.patient.as_str()),
        text(&request.page_size),
        limit,
        text(&request.card_number),
        Value::from(request.is_for_own_patient() == Some(true)),
        Value::from(would_succeed),
        Value::from(at_once),
        codes.iter().map(String::as_str).map(Value::from).collect(),
        Value::from(request.page_size.is_some()),
    ];
    Value::from_pairs(CALL_FIELDS.into_iter().zip(values))
}

/// Returns the error codes under `code` in a JSON body, or else the first code in the text of an
/// error response.
pub fn codes(response: &ParsedResponse<'_>) -> Vec<String> {
    /// A successful response that is longer than this is data, and is not searched for error codes.
    const LONGEST_ERROR: usize = 2048;
    if response.status() < 300 && response.text().len() > LONGEST_ERROR {
        return Vec::new();
    }
    match response.json().map(codes_in) {
        Some(codes) if !codes.is_empty() => codes,
        _ if response.status() < 300 => Vec::new(),
        _ => {
            let found = CODE.iter().flat_map(|regex| regex.find(response.text()));
            found.map(|code| code.as_str().to_owned()).collect()
        }
    }
}

/// Whether the response has no content, as from a service that found nothing.
pub fn is_empty_response(response: &ParsedResponse<'_>) -> bool {
    let is_empty = |body: &Json| match body {
        Json::Array(items) => items.is_empty(),
        Json::Object(fields) => fields.is_empty(),
        other => other.is_null(),
    };
    response.status() == 204 || response.json().is_some_and(is_empty)
}

pub fn state(response: &ParsedResponse<'_>) -> Option<State> {
    let status = consent_object(response)?["status"].as_str()?;
    // Case is ignored here, because the schema reports a wrong spelling.
    let is_meant = |word: &str| word.eq_ignore_ascii_case(status);
    let mut states = State::ALL.into_iter();
    states.find(|state| state.status().is_some_and(is_meant))
}

/// Reads the dates of a consultation. A date that `judgement`, the contract's result for this
/// response, found wrong counts as unreadable.
pub fn consent(
    state: State,
    response: &ParsedResponse<'_>,
    judgement: &Judgement,
    read_at: Timestamp,
) -> Consent {
    let day = |key: &str| match consent_object(response).map(|consent| &consent[key]) {
        _ if state == State::NeverGiven => Day::Absent,
        _ if judgement.is_wrong(key) => Day::Unreadable,
        None | Some(Json::Null) => Day::Absent,
        Some(value) => {
            let date = value.as_str().and_then(|text| text.parse::<Date>().ok());
            date.map_or(Day::Unreadable, Day::On)
        }
    };
    Consent {
        state,
        sign_date: day("signDate"),
        revoke_date: day("revokeDate"),
        read_at,
    }
}

/// Returns the entries of a history response as JSON, if it has any.
pub fn items<'a>(response: &'a ParsedResponse<'_>) -> Option<&'a [Json]> {
    let body = response.json()?;
    let items = match body {
        Json::Array(items) => items,
        Json::Object(fields) if fields.contains_key("operation") => std::slice::from_ref(body),
        Json::Object(fields) => fields.values().find_map(Json::as_array)?,
        _ => return None,
    };
    let is_entry = |item: &Json| item.get("operation").or(item.get("timestamp")).is_some();
    items.first().is_some_and(is_entry).then_some(items)
}

pub fn listing(
    request: &Request,
    response: &ParsedResponse<'_>,
    judgement: &Judgement,
    limits: &Limits,
) -> Option<Listing> {
    let is_other = |author: &Json| is_other_patient(author, &request.patient);
    let entry = |item: &Json| Entry {
        at: time(&item["timestamp"], limits),
        change: item["operation"].as_str().and_then(change),
        names_other_patient: list(&item["author"]).any(is_other),
    };
    let entries: Vec<Entry> = items(response)?.iter().map(entry).collect();
    Some(Listing {
        has_exact_times: !judgement.is_wrong("timestamp")
            && entries.iter().all(|entry| entry.at.is_some()),
        page_size: request.page_limit(),
        entries,
    })
}

/// Whether the author is qualified as the patient but has another SSIN. A masked or shortened
/// number proves nothing, and is ignored.
fn is_other_patient(author: &Json, patient: &str) -> bool {
    let is =
        |value: &Json, word| matches!(value, Json::String(text) if text.eq_ignore_ascii_case(word));
    let identifiers = list(&author["identifier"]).filter(|id| is(&id["type"], "ssin"));
    let mut ssins = identifiers.filter_map(|id| id["value"].as_str());
    let is_whole =
        |text: &str| text.len() == ssin::LENGTH && text.bytes().all(|c| c.is_ascii_digit());
    is(&author["qualificationCode"], "patient")
        && ssins.clone().all(|ssin| ssin != patient)
        && ssins.any(is_whole)
}

fn list(value: &Json) -> impl Iterator<Item = &Json> + Clone {
    value.as_array().into_iter().flatten()
}

fn consent_object<'a>(response: &'a ParsedResponse<'_>) -> Option<&'a Json> {
    let body = response.json()?;
    Some(body.get(0).unwrap_or(body))
}

fn time(value: &Json, limits: &Limits) -> Option<Timestamp> {
    let Some(text) = value.as_str() else {
        return Timestamp::from_millisecond(value.as_i64()?).ok();
    };
    if let Ok(time) = text.parse() {
        return Some(time);
    }
    let local = text.parse::<DateTime>().ok()?;
    limits.zone.to_timestamp(local).ok()
}

fn change(text: &str) -> Option<Change> {
    /// The number of leading letters that are compared with DECLARE and REVOKE.
    const PREFIX_LENGTH: usize = 5;
    let start = text.get(..PREFIX_LENGTH)?;
    let is_meant =
        |change: &Change| start.eq_ignore_ascii_case(&change.recorded_as()[..PREFIX_LENGTH]);
    Change::ALL.into_iter().find(is_meant)
}
