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
use crate::consent::simulator::mutants::context::{remove, rewrite};
use crate::consent::simulator::refusal::Refusal;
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
            let shown = if wrong == word {
                "lower-case".into()
            } else {
                wrong.to_lowercase()
            };
            all.fault(&format!("{word}-as-{shown}"), breaks)
                .not_shown_alone_if(State::ALL.iter().any(|it| it.status() == Some(wrong)))
                .on(&[Consult], &format!("says {wrong} for {right}"))
                .edits(move |consent| {
                    if consent["status"] == right {
                        consent["status"] = wrong.into();
                    }
                });
        }
        all.fault(&format!("{word}-not-found"), breaks)
            .not_shown_alone()
            .on(&[Consult], &format!("answers 404 for {right}"))
            .after_success(move |context, answer| {
                if context.record().state.status() == Some(right) {
                    *answer = ServiceAnswer::refusal(Refusal::NotFound);
                }
            });
    }
    all.fault("one-change-behind", "consult-given")
        .also(&["consult-revoked"])
        .not_shown_alone()
        .on(&[Consult], "shows the status from before the last change")
        .edits(|consent| {
            rewrite(&mut consent["status"], |status| match status {
                "GIVEN" => "REVOKED",
                "REVOKED" => "GIVEN",
                _ => "DECEASED",
            });
        });
    let never_given = [
        ("answers-204", "204", ServiceAnswer::empty(204)),
        (
            "answers-200",
            "200 and an empty object",
            ServiceAnswer::json(200, json!({})),
        ),
        ("answers-500", "500", ServiceAnswer::empty(500)),
    ];
    for (name, what, wrong) in never_given {
        all.fault(&format!("never-given-{name}"), "consult-not-found")
            .on(
                &[Consult],
                &format!("answers {what} when there is no consent"),
            )
            .after_if(
                |it| it.status == 404,
                move |_, answer| *answer = wrong.clone(),
            );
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
            .on(&[Consult], &format!("leaves out {field}"))
            .edits(move |consent| drop(remove(consent, field)));
    }
    all.fault("in-a-list", breaks)
        .on(&[Consult], "puts the consent in a list")
        .edits(|consent| *consent = json!([consent]));
    all.fault("identifier-not-a-list", breaks)
        .on(&[Consult], "gives the identifier as an object")
        .edits(|consent| consent["patient"]["identifier"] = identifier(consent).take());
    all.fault("status-twice", breaks)
        .on(&[Consult], "gives a second, different status")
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

fn patient(all: &mut Catalogue) {
    let breaks = "consult-patient";
    all.fault("names-another-patient", breaks)
        .on(&[Consult], "always names the same, other, patient")
        .edits(|consent| identifier(consent)["value"] = "81000003517".into());
    all.fault("names-the-caller", breaks)
        .on(&[Consult], "names the parent or mandatary, not the patient")
        .after_success(|context, answer| {
            let own = context.request.caller().map(|caller| caller.ssin.as_str());
            answer.edit_json(|consent| identifier(consent)["value"] = own.into());
        });
    all.fault("ssin-as-number", breaks)
        .on(&[Consult], "gives the SSIN as a JSON number")
        .edits(|it| {
            rewrite(&mut identifier(it)["value"], |ssin| {
                ssin.parse::<u64>().ok()
            })
        });
    all.fault("drops-leading-zero", breaks)
        .on(&[Consult], "drops the leading zero of an SSIN")
        .edits(|consent| {
            let ssin = &mut identifier(consent)["value"];
            rewrite(ssin, |ssin| ssin.trim_start_matches('0').to_owned());
        });
    all.fault("identifier-not-ssin", breaks)
        .on(&[Consult], "calls the patient's only identifier local")
        .edits(|consent| identifier(consent)["type"] = "local".into());
    all.fault("no-identifier", breaks)
        .on(&[Consult], "gives an empty list of identifiers")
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
                .not_shown_alone_if(name.starts_with("a-day"))
                .on(&[Consult], &format!("gives {field} {how}"))
                .edits(move |it| rewrite(&mut it[field], |day| day.parse().ok().map(mistake)));
        }
    }
    all.fault("keeps-first-sign-date", "consult-sign-date")
        .not_shown_alone()
        .on(&[Declare], "keeps the signDate of the revoked consent")
        .answers(|context| {
            let earlier = context.record().sign_date;
            let answer = context.serve();
            let record = context.record();
            record.sign_date = earlier.or(record.sign_date);
            answer
        });
    all.fault("revoke-date-in-the-future", "consult-revoke-date")
        .on(&[Consult], "gives an active consent a revokeDate in 9999")
        .after_success(|_, answer| {
            answer.edit_json(|consent| {
                if consent["status"] == "GIVEN" {
                    consent["revokeDate"] = json!("9999-12-31");
                }
            });
        });
    all.fault("revoke-date-of-first-revocation", "consult-revoke-date")
        .not_shown_alone()
        .on(&[Consult], "gives the day of the oldest revocation")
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
    all.fault("is-recorded", breaks)
        .not_shown_alone()
        .on(&[Consult, History], "adds an entry to the history")
        .after_success(|context, _| {
            let now = context.request.now;
            let history = &mut context.record().history;
            if let Some(mut entry) = history.front().cloned() {
                entry.at = now;
                history.push_front(entry);
            }
        });
    all.fault("reactivates", breaks)
        .not_shown_alone()
        .on(&[Consult, History], "makes a revoked consent active again")
        .after_success(|context, _| {
            let record = context.record();
            if record.state == State::Revoked {
                (record.state, record.revoke_date) = (State::Given, None);
            }
        });
}
