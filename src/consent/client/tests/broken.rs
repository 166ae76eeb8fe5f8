//! Software with one bug each. The second column has the requirements that the bug breaks, without
//! `client-` and in alphabetical order.

use jiff::ToSpan;
use serde_json::{Value, json};

use super::software::{
    Received, Software, checks_ssin, consent, dates, entries, is_read, outcome, retries, takes,
    times,
};
use crate::consent::client::protocol::Call;
use crate::consent::model::Operation::{Consult, Declare, History, Revoke};
use crate::results::ssin::Ssin;

type Bug = (&'static str, &'static str, Software);

pub fn all() -> Vec<Bug> {
    [
        in_requests(),
        in_outcomes(),
        in_consents(),
        in_histories(),
        in_memory(),
        in_ssins(),
    ]
    .concat()
}

fn right() -> Software {
    Software::right()
}

/// Rewrites the path and the query of each request.
fn target(write: impl Fn(&str, &Call) -> String + Send + Sync + 'static) -> Software {
    right().request(move |request, call| request.target = write(&request.target, call))
}

fn authorization(write: impl Fn(&str) -> String + Send + Sync + 'static) -> Software {
    right().request(move |request, call| {
        drop(request.headers.insert("authorization", write(&call.token)))
    })
}

fn method(of: &'static str, to: &'static str) -> Software {
    right().request(move |request, _| request.method = request.method.replace(of, to))
}

#[rustfmt::skip]
fn in_requests() -> Vec<Bug> {
    let with_query = |target: &str, query: &str| format!("{target}{}{query}", if target.contains('?') { '&' } else { '?' });
    let on_writes = |query: &'static str| target(move |target, call| format!("{target}{}", if is_read(call.operation) { "" } else { query }));
    let is_lost = |status| matches!(status, 0 | 502 | 504);
    vec![
        ("sends no token", "token-sent", right().request(|request, _| drop(request.headers.remove("authorization")))),
        ("leaves out Bearer", "token-sent", authorization(str::to_owned)),
        ("writes Bearer twice", "token-sent", authorization(|token| format!("Bearer Bearer {token}"))),
        ("keeps the token in a column of 255 characters", "token-sent", authorization(|token| format!("Bearer {token:.255}"))),
        ("sends the token only in the URL", "token-confidential", right().request(move |request, call| {
            request.headers.remove("authorization");
            request.target = with_query(&request.target, &format!("access_token={}", call.token));
        })),
        ("sends the token in the URL too", "token-confidential", target(move |target, call| with_query(target, &format!("token={}", call.token)))),
        ("joins URLs so that /v2 is lost", "known-operation", target(|target, _| target.replace("/v2", ""))),
        ("doubles a slash", "known-operation", target(|target, _| target.replace("/v2/", "/v2//"))),
        ("misspells /histories", "known-operation", target(|target, _| target.replace("histories", "history"))),
        ("declares with PUT", "known-operation", method("POST", "PUT")),
        ("revokes with POST", "right-call", method("DELETE", "POST")),
        ("adds a cache buster", "known-parameters", target(move |target, _| with_query(target, "_=1700"))),
        ("misspells pageSize", "known-parameters", target(|target, _| target.replace("pageSize", "page_size"))),
        ("sends an undefined page size", "page-size-positive", target(|target, call| match (call.operation, call.page_size) {
            (History, None) => format!("{target}?pageSize=undefined"),
            _ => target.to_owned(),
        })),
        ("sends 0 for no page size", "page-size-positive", target(|target, call| match (call.operation, call.page_size) {
            (History, None) => format!("{target}?pageSize=0"),
            _ => target.to_owned(),
        })),
        ("groups the digits of a page size", "page-size-positive", target(|target, _| target.replace("=1200", "=1.200"))),
        ("sends an empty card number", "no-card-number", on_writes("?patientCardNumber=")),
        ("resends a write after a lost answer", "no-blind-resend", retries(2, move |_, status| is_lost(status))),
        ("resends a DELETE, as if that were harmless", "no-blind-resend", retries(3, |operation, status| operation == Revoke && status == 0)),
        ("resends a write after any 5xx", "no-blind-resend", retries(3, |_, status| status >= 500)),
        ("revokes and declares again after a conflict", "right-call", right().flow(|session, call| {
            let reply = session.perform(call);
            if call.operation == Declare && reply["code"] == "BIZ001" {
                session.also(Revoke, call);
                return session.perform(call);
            }
            reply
        })),
        ("declares whenever it finds no consent", "right-call", right().flow(|session, call| {
            let reply = session.perform(call);
            if call.operation == Consult && reply["outcome"] == "none" {
                session.also(Declare, call);
            }
            reply
        })),
        ("asks for the person who logged in, and not the child", "right-call", target(|target, call| {
            let claims = crate::transport::jwt::unverified_claims(&call.token).unwrap();
            claims["userProfile"]["ssin"].as_str().map_or(target.to_owned(), |own| target.replace(&call.patient, own))
        })),
        ("only reads when it should revoke", "right-call", right().flow(|session, call| match call.operation {
            Revoke => (session.also(Consult, call), outcome("ok")).1,
            _ => session.perform(call),
        })),
    ]
}

#[rustfmt::skip]
fn in_outcomes() -> Vec<Bug> {
    let is_html = |received: &Received| received.body.starts_with(b"<");
    let is_error = |received: &Received| !(200..300).contains(&received.status);
    let code = |edit: fn(&Received) -> Value| right().reply(move |reply, received| {
        if reply["outcome"] == "refused" {
            reply["code"] = edit(received);
        }
    });
    vec![
        ("takes 404 for an error", "not-found", takes(|received| received.status == 404, "failed")),
        ("takes 404 for a refusal", "not-found", takes(|received| received.status == 404, "refused")),
        ("takes a revocation's 404 for a success", "not-found", right().answer(|received, call| if (call.operation, received.status) == (Revoke, 404) { received.status = 204 })),
        ("takes every 409 for a consent that exists", "refusal", right().answer(|received, call| if (call.operation, received.status) == (Declare, 409) { received.status = 201 })),
        ("takes 409 for a technical failure", "refusal", takes(|received| received.status == 409, "failed")),
        ("reads the list of errors as one object", "refusal", takes(|received| matches!(received.status, 400 | 409) && received.code() != "BIZ002", "failed")),
        ("throws on any status but 2xx", "not-found refusal", takes(is_error, "failed")),
        ("takes every 4xx for no consent", "denial failure refusal", takes(|received| (400..500).contains(&received.status), "none")),
        ("takes 401 for no consent", "denial", takes(|received| received.status == 401, "none")),
        ("takes 403 for no consent", "denial", takes(|received| received.status == 403, "none")),
        ("takes 429 for no consent", "failure", takes(|received| received.status == 429, "none")),
        ("takes 500 for no consent", "failure", takes(|received| received.status == 500, "none")),
        ("takes a 5xx for a refusal", "failure", takes(|received| received.status >= 500, "refused")),
        ("takes a time-out for no consent", "failure", takes(|received| received.status == 0, "none")),
        ("takes what is no JSON for no consent", "failure", takes(|received| received.status == 200 && received.json().is_null(), "none")),
        ("takes a cut body for no history", "failure", takes(|received| received.is_cut, "none")),
        ("takes any 2xx for a successful write", "failure", right().answer(move |received, call| if is_html(received) && received.status == 200 {
            received.status = if call.operation == Declare { 201 } else if call.operation == Revoke { 204 } else { 200 };
        })),
        ("assumes that a lost write was made", "failure", right().flow(|session, call| match session.perform(call) {
            _ if !is_read(call.operation) && session.last_status == 0 => outcome("ok"),
            reply => reply,
        })),
        ("catches everything, and returns a default", "denial failure refusal", right().flow(|session, call| match session.perform(call) {
            reply if reply["outcome"] == "ok" || reply["outcome"] == "none" => reply,
            _ => outcome(if is_read(call.operation) { "none" } else { "ok" }),
        })),
        ("never looks at the status, as fetch allows", "denial failure not-found refusal", right().flow(|session, call| match session.perform(call) {
            _ if !is_read(call.operation) && session.last_status > 0 => outcome("ok"),
            _ if session.last_status >= 400 => outcome("failed"),
            reply => reply,
        })),
        ("parses the empty body of a write", "declare-result revoke-result", takes(|received| matches!(received.status, 201 | 204) && received.body.is_empty(), "failed")),
        ("expects 200 to a declaration", "declare-result", right().answer(|received, call| if call.operation == Declare {
            received.status = match received.status { 200 => 201, 201 => 200, other => other };
        })),
        ("expects 200 to a revocation", "revoke-result", takes(|received| received.status == 204, "refused")),
        ("gives every conflict BIZ001", "error-code", code(|received| if received.status == 409 { "BIZ001".into() } else { received.code() })),
        ("gives the status as the code", "error-code", code(|received| received.status.into())),
        ("gives the message as the code", "error-code", code(|received| received.json()[0]["message"].clone())),
        ("hangs on a deceased patient", "always-result", right().flow(|session, call| match session.perform(call) {
            reply if reply["consent"]["status"] == "DECEASED" => Value::Null,
            reply => reply,
        })),
    ]
}

#[rustfmt::skip]
fn in_consents() -> Vec<Bug> {
    const BOTH: &str = "revoke-date sign-date";
    let shifted = |days: i64| dates(move |day| Some((day + days.days()).to_string()));
    vec![
        ("takes any consent for active", "consent-status", consent(|consent| consent["active"] = true.into())),
        ("takes all but REVOKED for active", "consent-status", consent(|consent| consent["active"] = (consent["status"] != "REVOKED").into())),
        ("takes no revokeDate for active", "consent-status", consent(|consent| consent["active"] = consent["revoke_date"].is_null().into())),
        ("compares the two dates", "consent-status", consent(|consent| {
            let is_later = consent["sign_date"].as_str() >= consent["revoke_date"].as_str();
            consent["active"] = (is_later && consent["status"] != "DECEASED").into();
        })),
        ("looks for the status ACTIVE", "consent-status", consent(|consent| consent["active"] = false.into())),
        ("shows DECEASED as REVOKED", "consent-status", consent(|consent| if consent["status"] == "DECEASED" { consent["status"] = "REVOKED".into() })),
        ("has no DECEASED in its enum", "consent-status", takes(|received| received.json()["status"] == "DECEASED", "failed")),
        ("takes a revoked consent for none", "consent-status", takes(|received| received.json()["status"] == "REVOKED", "none")),
        ("throws on a null date", "consent-status", takes(|received| received.json().get("revokeDate") == Some(&Value::Null), "failed")),
        ("turns local midnight into a day in UTC", BOTH, shifted(-1)),
        ("formats the year of the week", BOTH, dates(|day| Some(day.strftime("%G-%m-%d").to_string()))),
        ("reads minutes for months", BOTH, dates(|day| Some(day.strftime("%Y-01-%d").to_string()))),
        ("counts months from zero", BOTH, dates(|day| Some(format!("{}-{:02}-{:02}", day.year(), day.month() - 1, day.day())))),
        ("swaps the day and the month where it can", BOTH, dates(|day| Some(day.strftime(if day.day() <= 12 { "%Y-%d-%m" } else { "%F" }).to_string()))),
        ("swaps the day and the month, or throws", BOTH, dates(|day| (day.day() <= 12).then(|| day.strftime("%Y-%d-%m").to_string()))),
        ("has no leap day", BOTH, dates(|day| Some(day.to_string().replace("-02-29", "-03-01")))),
        ("turns null into 1970", "revoke-date", consent(|consent| if consent["revoke_date"].is_null() { consent["revoke_date"] = "1970-01-01".into() })),
        ("misspells revokeDate", "revoke-date", consent(|consent| consent["revoke_date"] = Value::Null)),
        ("shows the last change as the declaration", "sign-date", consent(|consent| if consent["revoke_date"].is_string() { consent["sign_date"] = consent["revoke_date"].clone() })),
    ]
}

#[rustfmt::skip]
fn in_histories() -> Vec<Bug> {
    let format = |pattern: &'static str| times(move |at| at.strftime(pattern).to_string());
    let text = |entry: &Value, length: usize| entry["timestamp"].as_str().unwrap()[..length].to_owned();
    let page = |edit: fn(i32) -> Option<i32>| right().flow(move |session, call| {
        session.perform(&Call { page_size: call.page_size.and_then(edit), ..call.clone() })
    });
    vec![
        ("takes local time for UTC", "history-timestamp", format("%FT%TZ")),
        ("knows no summer time", "history-timestamp", format("%FT%T+01:00")),
        ("has a clock of twelve hours", "history-timestamp", format("%FT%I:%M:%S%:z")),
        ("formats the year of the week", "history-timestamp", format("%G-%m-%dT%T%:z")),
        ("formats months for minutes", "history-timestamp", format("%FT%H:%m:%S%:z")),
        ("keeps only the day", "history-timestamp", format("%FT00:00:00%:z")),
        ("drops the offset, and cannot tell the hour that comes twice", "history-timestamp", times(|at| {
            crate::consent::simulator::BRUSSELS.to_timestamp(at.datetime()).unwrap().to_string()
        })),
        ("sorts the times as text", "history-order", entries(move |entries| entries.sort_by_key(|entry| text(entry, 19)))),
        ("groups by operation", "history-order", entries(|entries| entries.sort_by_key(|entry| entry["operation"].to_string()))),
        ("keeps one entry for each day", "history-entries", entries(move |entries| entries.dedup_by_key(|entry| text(entry, 10)))),
        ("keeps its entries in a map by time", "history-entries", entries(move |entries| entries.dedup_by_key(|entry| text(entry, 20)))),
        ("stops at a thousand entries", "history-entries", entries(|entries| entries.truncate(1000))),
        ("skips the last entry", "history-entries", entries(|entries| drop(entries.pop()))),
        ("has a buffer of 64 KiB", "history-entries", right().answer(|received, _| received.body.truncate(1 << 16))),
        ("needs a name for each author", "history-entries", takes(|received| received.json()[0]["author"].is_array(), "failed")),
        ("looks for the operation REVOKE", "history-operation", entries(|entries| entries.iter_mut().for_each(|entry| entry["operation"] = "DECLARE_CONSENT".into()))),
        ("swaps the operations", "history-operation", entries(|entries| for entry in entries {
            entry["operation"] = json!(if entry["operation"] == "REVOKE_CONSENT" { "DECLARE_CONSENT" } else { "REVOKE_CONSENT" });
        })),
        ("ignores the page size", "history-page-size", page(|_| None)),
        ("asks for at most 100 entries", "history-page-size", page(|size| Some(size.min(100)))),
        ("asks for one entry less", "history-page-size", page(|size| Some(if size > 1 { size - 1 } else { size }))),
        ("cuts the page from the oldest end", "history-page-size", right().flow(|session, call| {
            let mut reply = session.also(call.operation, call);
            if let (Some(Value::Array(entries)), Some(size @ 1..)) = (reply.get_mut("history"), call.page_size) {
                entries.reverse();
                entries.truncate(size as usize);
            }
            reply
        })),
    ]
}

/// Keeps the reply to a read under `key`, and gives it again. A write forgets all if `is_cleared`.
fn cache(key: fn(&Call) -> String, keeps: &'static str, is_cleared: bool) -> Software {
    right().flow(move |session, call| {
        if !is_read(call.operation) {
            session.memory.retain(|_, _| !is_cleared);
            return session.perform(call);
        }
        let key = format!("{} {:?} {}", call.operation, call.page_size, key(call));
        let reply = session
            .memory
            .get(&key)
            .cloned()
            .unwrap_or_else(|| session.perform(call));
        if reply["outcome"] == keeps {
            session.memory.insert(key, reply.clone());
        }
        reply
    })
}

/// Keeps the first value of a call's `field` under `key`, and uses that from then on.
fn sticky(field: fn(&mut Call) -> &mut String, key: fn(&Call) -> String) -> Software {
    right().flow(move |session, call| {
        let mut call = call.clone();
        let kept = session
            .memory
            .entry(key(&call))
            .or_insert(field(&mut call).as_str().into());
        *field(&mut call) = kept.as_str().unwrap().to_owned();
        session.perform(&call)
    })
}

#[rustfmt::skip]
fn in_memory() -> Vec<Bug> {
    let patient = |call: &Call| call.patient.clone();
    vec![
        ("caches each patient for good", "current-state", cache(patient, "ok", false)),
        ("caches until its own write", "current-state", cache(patient, "ok", true)),
        ("caches that there is no consent", "current-state", cache(patient, "none", true)),
        ("caches without the patient in its key", "current-state", cache(|_| String::new(), "ok", false)),
        ("remembers what it has declared", "current-state", right().flow(|session, call| match call.operation {
            Declare if session.memory.insert(call.patient.clone(), Value::Null).is_some() => outcome("ok"),
            _ => session.perform(call),
        })),
        ("has a stub for the revocation", "current-state", right().flow(|session, call| match call.operation {
            Revoke => outcome("ok"),
            _ => session.perform(call),
        })),
        ("does not wait for a write, which is sometimes late", "current-state", right().flow(|session, call| match call.operation {
            Declare | Revoke if call.id % 7 == 0 => outcome("ok"),
            Declare | Revoke => (session.perform(call), outcome("ok")).1,
            _ => session.perform(call),
        })),
        ("falls back on its last result", "failure", right().flow(|session, call| {
            let (reply, key) = (session.perform(call), format!("{} {}", call.operation, call.patient));
            let last = session.memory.insert(key, reply.clone());
            last.filter(|_| reply["outcome"] == "failed" && is_read(call.operation)).unwrap_or(reply)
        })),
        ("keeps its first token", "token-current", sticky(|call| &mut call.token, |_| String::new())),
        ("keeps each patient's first token", "token-current", sticky(|call| &mut call.token, patient)),
        ("keeps its first patient", "right-call", sticky(|call| &mut call.patient, |_| String::new())),
    ]
}

#[rustfmt::skip]
fn in_ssins() -> Vec<Bug> {
    let number = |text: &str| text.parse::<u64>().unwrap_or_default();
    let and = |also: fn(&str) -> bool| checks_ssin(move |text| Ssin::parse(text).is_ok() && also(text));
    vec![
        ("keeps the SSIN as a number", "ssin-valid", target(|target, call| target.replace(&call.patient, call.patient.trim_start_matches('0')))),
        ("sends the SSIN as a card prints it", "ssin-valid", target(|target, call| {
            Ssin::parse(&call.patient).map_or(target.to_owned(), |ssin| target.replace(&call.patient, &ssin.punctuated()))
        })),
        ("leaves the template in the path", "ssin-valid", target(|target, call| target.replace(&call.patient, "patientSsin"))),
        ("cuts an SSIN that is too long", "right-call", target(|target, call| target.replace(&call.patient, &format!("{:.11}", call.patient.replace(['.', '-'], ""))))),
        ("knows no births from 2000", "ssin-accepted", checks_ssin(move |text| text.len() == 11 && 97 - number(&text[..9]) % 97 == number(&text[9..]))),
        ("knows no BIS numbers", "ssin-accepted", and(|text| &text[2..4] <= "12")),
        ("needs a real date of birth", "ssin-accepted", and(|text| &text[2..4] != "00" && &text[4..6] != "00")),
        ("allows no day past 31", "ssin-accepted", and(|text| &text[4..6] <= "31")),
        ("compares the check digits without their zero", "ssin-accepted", and(|text| &text[9..10] != "0")),
        ("takes 97 modulo 97", "ssin-accepted", and(|text| &text[9..] != "97")),
    ]
}
