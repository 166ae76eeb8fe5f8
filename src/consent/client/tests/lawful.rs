//! Software that is right, with habits of its own. The second column has the requirements on which
//! it gets a warning, without `client-`.

use std::io::Read;

use jiff::tz::offset;
use serde_json::{Value, json};

use super::software::{
    Session, Software, checks_ssin, consent, entries, is_read, outcome, retries, takes, times,
};
use crate::consent::client::protocol::Call;
use crate::consent::model::Operation::{self, Consult, Declare, History, Revoke};
use crate::results::ssin::Ssin;

type Habit = (&'static str, &'static str, Software);

pub fn all() -> Vec<Habit> {
    [in_calls(), in_replies(), with_warnings()].concat()
}

fn right() -> Software {
    Software::right()
}

pub fn only_outcomes() -> Software {
    right().reply(|reply, _| *reply = json!({ "outcome": reply["outcome"] }))
}

fn without(missing: &'static [Operation]) -> Software {
    right().flow(|session, call| {
        if missing.contains(&call.operation) {
            outcome("unsupported")
        } else {
            session.perform(call)
        }
    })
}

/// Reads the consent, and returns the reply to the write if it is not needed or not possible.
fn settled_by_reading(session: &mut Session<'_>, call: &Call) -> Option<Value> {
    let read = session.also(Consult, call);
    match (
        call.operation,
        read["outcome"].as_str()?,
        read["consent"]["status"].as_str(),
    ) {
        (_, "refused" | "failed", _) => Some(read),
        (.., Some("DECEASED")) => Some(json!({ "outcome": "refused", "code": "BIZ004" })),
        (Declare, _, Some("GIVEN")) | (Revoke, _, Some("REVOKED")) => Some(outcome("ok")),
        (Revoke, "none", _) => Some(read),
        _ => None,
    }
}

fn after_lost_write(then: fn(&mut Session<'_>, &Call) -> Value) -> Software {
    right().flow(move |session, call| match session.perform(call) {
        _ if !is_read(call.operation) && matches!(session.last_status, 0 | 504) => {
            then(session, call)
        }
        reply => reply,
    })
}

#[rustfmt::skip]
fn in_calls() -> Vec<Habit> {
    let page = |edit: fn(Option<i32>) -> Option<i32>| right().flow(move |session, call| {
        let page_size = if call.operation == History { edit(call.page_size) } else { None };
        let mut reply = session.perform(&Call { page_size, ..call.clone() });
        if let (Some(Value::Array(entries)), Some(size @ 1..)) = (reply.get_mut("history"), call.page_size) {
            entries.truncate(size as usize);
        }
        reply
    });
    vec![
        ("reads before it writes", "", right().flow(|session, call| match call.operation {
            Declare | Revoke => settled_by_reading(session, call).unwrap_or_else(|| session.perform(call)),
            _ => session.perform(call),
        })),
        ("reads after it writes", "", right().flow(|session, call| {
            let reply = session.perform(call);
            if !is_read(call.operation) {
                session.also(Consult, call);
            }
            reply
        })),
        ("loads the consent and the history together", "", right().flow(|session, call| match call.operation {
            Consult => (session.perform(call), session.also(History, call)).0,
            History => match session.also(Consult, call) {
                read if read["outcome"] == "ok" => session.perform(call),
                read => read,
            },
            _ => session.perform(call),
        })),
        ("repeats a failed read", "", retries(4, |operation, status| is_read(operation) && matches!(status, 0 | 429 | 500..))),
        ("repeats a write after 429 or 503", "", retries(3, |_, status| matches!(status, 429 | 503))),
        ("tries once more after 401", "", retries(2, |_, status| status == 401)),
        ("confirms a lost write by reading", "", after_lost_write(|session, call| settled_by_reading(session, call).unwrap_or(outcome("failed")))),
        ("resends a lost write once a read has shown the need", "", after_lost_write(|session, call| settled_by_reading(session, call).unwrap_or_else(|| session.perform(call)))),
        ("confirms a lost write by the history", "", after_lost_write(|session, call| {
            let newest = &session.also(History, call)["history"][0]["operation"];
            outcome(if *newest == call.operation.change().unwrap().recorded_as() { "ok" } else { "failed" })
        })),
        ("keeps a token until it is refused", "", right().flow(|session, call| {
            let kept = session.memory.insert(call.patient.clone(), call.token.as_str().into());
            let token = kept.as_ref().and_then(Value::as_str).unwrap_or(&call.token).to_owned();
            match session.perform(&Call { token, ..call.clone() }) {
                _ if session.last_status == 401 => session.perform(call),
                reply => reply,
            }
        })),
        ("asks for gzip", "", right()
            .request(|request, _| drop(request.headers.insert("accept-encoding", "gzip".to_owned())))
            .answer(|received, _| if received.head.contains("content-encoding: gzip") {
                let packed = std::mem::take(&mut received.body);
                flate2::read::GzDecoder::new(&packed[..]).read_to_end(&mut received.body).unwrap();
            })),
        ("writes bearer in lower case", "", right().request(|request, call| drop(request.headers.insert("authorization", format!("bearer {}", call.token))))),
        ("chooses its own page size", "", page(|size| size.or(Some(20)))),
        ("asks for one entry more, to see if there is a next page", "", page(|size| size.map(|size| size.max(0) + 1))),
        ("cuts the page itself", "", page(|_| None)),
        ("keeps the page size within the service's limits", "", page(|size| size.map(|size| size.clamp(1, 1500)))),
        ("checks the SSIN itself", "", checks_ssin(|text| Ssin::parse(text).is_ok())),
        ("keeps only the digits of an SSIN", "", right().flow(|session, call| {
            session.perform(&Call { patient: call.patient.replace(|c: char| !c.is_ascii_digit(), ""), ..call.clone() })
        })),
        ("checks the page size itself", "", right().flow(|session, call| match call.page_size {
            Some(..1) => json!({ "outcome": "refused", "code": "PAGE" }),
            _ => session.perform(call),
        })),
        ("has no history", "", without(&[History])),
        ("only reads", "", without(&Operation::WRITES)),
    ]
}

#[rustfmt::skip]
fn in_replies() -> Vec<Habit> {
    let instant = |entry: &Value| entry["timestamp"].as_str().unwrap().parse::<jiff::Timestamp>().unwrap();
    vec![
        ("shows the oldest entry first", "", entries(|entries| entries.reverse())),
        ("sorts the entries itself", "", entries(move |entries| entries.sort_by_key(instant))),
        ("keeps its times in UTC", "", times(|at| format!("{:.3}", at.timestamp()))),
        ("keeps its times in another zone", "", times(|at| format!("{:.0}", at.timestamp().display_with_offset(offset(-5))))),
        ("keeps no times", "", entries(|entries| for entry in entries.iter_mut() { *entry = json!({ "operation": entry["operation"] }) })),
        ("takes BIZ001 for a success", "", takes(|received| received.code() == "BIZ001", "ok")),
        ("takes a revocation's 404 for a refusal", "", right().flow(|session, call| match session.perform(call) {
            reply if call.operation == Revoke && reply["outcome"] == "none" => json!({ "outcome": "refused", "code": "BIZ002" }),
            reply => reply,
        })),
        ("shows 404 as not active, and as an empty history", "", right().flow(|session, call| match (session.perform(call), call.operation) {
            (reply, Consult) if reply["outcome"] == "none" => json!({ "outcome": "ok", "consent": { "active": false } }),
            (reply, History) if reply["outcome"] == "none" => json!({ "outcome": "ok", "history": [] }),
            (reply, _) => reply,
        })),
        ("takes 401 and 403 for technical failures", "", takes(|received| matches!(received.status, 401 | 403), "failed")),
        ("takes 429 for a refusal", "", takes(|received| received.status == 429, "refused")),
        ("keeps only whether a consent is active", "", consent(|consent| *consent = json!({ "active": consent["active"] }))),
        ("hides an earlier revocation of an active consent", "", consent(|consent| if consent["active"] == true { consent["revoke_date"] = Value::Null })),
        ("keeps only the outcome", "", only_outcomes()),
    ]
}

#[rustfmt::skip]
fn with_warnings() -> Vec<Habit> {
    let header = |name, value: &'static str| right().request(move |request, _| match value {
        "" => drop(request.headers.remove(name)),
        _ => drop(request.headers.insert(name, value.to_owned())),
    });
    vec![
        ("sends no User-Agent", "user-agent", header("user-agent", "")),
        ("keeps its library's User-Agent", "user-agent-form", header("user-agent", "okhttp/4.12.0")),
        ("sends no From", "from", header("from", "")),
        ("tries a read ten times", "few-retries", retries(10, |operation, status| is_read(operation) && status == 500)),
        ("fails on a field that it does not know", "tolerant", takes(|received| received.json()["version"].is_number(), "failed")),
        ("compares the whole content type", "tolerant", takes(|received| received.head.contains("json;charset"), "failed")),
        ("fails on an error without a body", "tolerant", takes(|received| received.status >= 400 && received.body.is_empty(), "failed")),
        ("knows only the authors of the cookbook's example", "tolerant", takes(|received| {
            let body = received.json();
            body[0]["author"].is_array() && body[0]["author"][1]["qualificationCode"] != "patient"
        }, "failed")),
    ]
}
