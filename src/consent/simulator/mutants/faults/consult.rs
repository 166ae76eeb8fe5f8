//! Defines the faults in consulting a consent (§5.5).

use http::header::CONTENT_TYPE;
use jiff::civil::Date;
use jiff::{Span, ToSpan};
use serde_json::{Value, json};

use super::FaultRow;
use crate::consent::model::Operation::{Consult, Declare, History};
use crate::consent::model::State;
use crate::consent::simulator::answer::{Body, ServiceAnswer};
use crate::consent::simulator::mutants::Catalogue;
use crate::consent::simulator::mutants::edit::{remove, rewrite};
use crate::consent::simulator::rules::BRUSSELS;

pub fn add(all: &mut Catalogue) {
    statuses(all);
    shape(all);
    patient(all);
    dates(all);
    side_effects(all);
}

fn statuses(all: &mut Catalogue) {
    let table = [
        ("GIVEN", "consult-given", ["ACTIVE", "given"]),
        ("REVOKED", "consult-revoked", ["GIVEN", "DECEASED"]),
        ("DECEASED", "consult-deceased", ["GIVEN", "REVOKED"]),
    ];
    for (right, breaks, wrong_ones) in table {
        let word = right.to_lowercase();
        for wrong in wrong_ones {
            let shown = if wrong == word { "lower-case" } else { wrong };
            all.fault(&format!("{word}-as-{}", shown.to_lowercase()), breaks)
                .subtle_if(State::ALL.map(State::status).contains(&Some(wrong)))
                .on_consult(&format!("says {wrong} for {right}"))
                .edits(move |consent| {
                    if consent["status"] == right {
                        consent["status"] = wrong.into();
                    }
                });
        }
        all.subtle_fault(&format!("{word}-not-found"), breaks)
            .on_consult(&format!("answers 404 for {right}"))
            .replaces(ServiceAnswer::not_found(), move |context, answer| {
                answer.is_success() && context.record().state.status() == Some(right)
            });
    }
    all.subtle_fault("one-change-behind", "consult-given")
        .also(&["consult-revoked"])
        .on_consult("shows the status from before the last change")
        .edits(|consent| {
            rewrite(&mut consent["status"], |status| match status {
                "GIVEN" => "REVOKED",
                "REVOKED" => "GIVEN",
                _ => "DECEASED",
            });
        });
    for (what, wrong) in [
        ("204", ServiceAnswer::empty(204)),
        (
            "200 and an empty object",
            ServiceAnswer::json(200, json!({})),
        ),
        ("500", ServiceAnswer::empty(500)),
    ] {
        let name = format!("never-given-answers-{}", wrong.status);
        all.fault(&name, "consult-not-found")
            .on_consult(&format!("answers {what} when there is no consent"))
            .replaces(wrong, |_, answer| answer.status == 404);
    }
}

fn shape(all: &mut Catalogue) {
    let breaks = "consult-shape";
    for (name, field) in [
        ("patient", "patient"),
        ("sign-date", "signDate"),
        ("status", "status"),
    ] {
        all.fault(&format!("without-{name}"), breaks)
            .on_consult(&format!("leaves out {field}"))
            .edits(move |consent| remove(consent, field));
    }
    all.fault("in-a-list", breaks)
        .on_consult("puts the consent in a list")
        .edits(|consent| *consent = json!([consent]));
    all.fault("identifier-not-a-list", breaks)
        .on_consult("gives the identifier as an object")
        .edits(|consent| consent["patient"]["identifier"] = identifier(consent).take());
    all.fault("status-twice", breaks)
        .on_consult("gives a second, different status")
        .after_success(|_, answer| answer.add_member(br#""status":"UNKNOWN""#));
    for (operation, breaks) in [(Consult, breaks), (History, "history-shape")] {
        all.fault("not-utf-8", breaks)
            .on(&[operation], "writes Latin-1 without saying so")
            .after_success(|_, answer| answer.add_member(b"\"place\":\"Li\xe8ge\""));
        all.fault("as-plain-text", breaks)
            .on(&[operation], "labels its JSON text/plain")
            .after_success(|_, answer| answer.set(CONTENT_TYPE, "text/plain"));
        all.fault("empty-body", breaks)
            .on(&[operation], "answers 200 without a body")
            .after_success(|_, answer| answer.body = Body::Empty);
        all.fault("broken-json", breaks)
            .on(&[operation], "drops the last character of its JSON")
            .after_success(|_, answer| {
                let mut bytes = answer.body.clone().into_bytes();
                bytes.pop();
                answer.body = Body::Bytes(bytes);
            });
    }
}

fn identifier(consent: &mut Value) -> &mut Value {
    &mut consent["patient"]["identifier"][0]
}

fn ssin(consent: &mut Value) -> &mut Value {
    &mut identifier(consent)["value"]
}

fn patient(all: &mut Catalogue) {
    let breaks = "consult-patient";
    all.fault("names-another-patient", breaks)
        .on_consult("always names the same, other, patient")
        .edits(|consent| *ssin(consent) = "81000003517".into());
    all.fault("names-the-caller", breaks)
        .on_consult("names the parent or mandatary, not the patient")
        .after_success(|context, answer| {
            let own = context.request.caller().map(|caller| caller.ssin.as_str());
            answer.edit_json(|consent| *ssin(consent) = own.into());
        });
    all.fault("ssin-as-number", breaks)
        .on_consult("gives the SSIN as a JSON number")
        .edits(|consent| rewrite(ssin(consent), |text| text.parse::<u64>().ok()));
    all.fault("drops-leading-zero", breaks)
        .on_consult("drops the leading zero of an SSIN")
        .edits(|consent| rewrite(ssin(consent), |text| json!(text.trim_start_matches('0'))));
    all.fault("identifier-not-ssin", breaks)
        .on_consult("calls the patient's only identifier local")
        .edits(|consent| identifier(consent)["type"] = "local".into());
    all.fault("no-identifier", breaks)
        .on_consult("gives an empty list of identifiers")
        .edits(|consent| consent["patient"]["identifier"] = json!([]));
}

fn dates(all: &mut Catalogue) {
    let fields = [
        ("sign-date", "signDate", "consult-sign-date"),
        ("revoke-date", "revokeDate", "consult-revoke-date"),
    ];
    let mistakes: [FaultRow<Date, Value>; _] = [
        ("a-day-early", "a day early", |day| shifted(day, -1.day())),
        ("a-day-late", "a day late", |day| shifted(day, 1.day())),
        ("null", "as null", |_| Value::Null),
        ("day-first", "as 30/05/2022", |day| {
            day.strftime("%d/%m/%Y").to_string().into()
        }),
        ("with-time", "with a time of day", |day| {
            format!("{day}T00:00:00").into()
        }),
    ];
    for (field_name, field, breaks) in fields {
        for (name, how, mistake) in mistakes {
            all.fault(&format!("{field_name}-{name}"), breaks)
                .subtle_if(name.starts_with("a-day"))
                .on_consult(&format!("gives {field} {how}"))
                .edits(move |body| rewrite(&mut body[field], |day| day.parse().ok().map(mistake)));
        }
    }
    all.subtle_fault("keeps-first-sign-date", "consult-sign-date")
        .on(&[Declare], "keeps the signDate of the revoked consent")
        .answers(|context| {
            let earlier = context.record().sign_date;
            let answer = context.serve();
            let record = context.record();
            record.sign_date = earlier.or(record.sign_date);
            answer
        });
    all.fault("revoke-date-in-the-future", "consult-revoke-date")
        .on_consult("gives an active consent a revokeDate in 9999")
        .edits(|consent| {
            if consent["status"] == "GIVEN" {
                consent["revokeDate"] = json!("9999-12-31");
            }
        });
    all.subtle_fault("revoke-date-of-first-revocation", "consult-revoke-date")
        .on_consult("gives the day of the oldest revocation")
        .after_success(|context, answer| {
            let oldest = context.record().history.iter().rev().nth(1);
            let day = oldest.map(|entry| BRUSSELS.to_datetime(entry.at).date());
            answer.edit_json(|consent| rewrite(&mut consent["revokeDate"], |_| json!(day)));
        });
}

fn shifted(day: Date, by: Span) -> Value {
    json!(day.checked_add(by).ok())
}

fn side_effects(all: &mut Catalogue) {
    let breaks = "consult-read-only";
    all.subtle_fault("is-recorded", breaks)
        .on_reads("adds an entry to the history")
        .after_success(|context, _| {
            let now = context.request.now;
            let history = &mut context.record().history;
            if let Some(mut entry) = history.front().cloned() {
                entry.at = now;
                history.push_front(entry);
            }
        });
    all.subtle_fault("reactivates", breaks)
        .on_reads("makes a revoked consent active again")
        .after_success(|context, _| {
            let record = context.record();
            if record.state == State::Revoked {
                (record.state, record.revoke_date) = (State::Given, None);
            }
        });
}
