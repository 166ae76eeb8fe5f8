//! Tests that answers in the shapes that the cookbook prints pass the suite's schemas,
//! independently of the simulator.

use serde_json::{Value, json};

use crate::support::{Finished, Reply, Sandbox, Server};

/// The patient in the cookbook's examples. The number is not a valid SSIN.
const PATIENT: &str = "12345678910";

fn judged_by(schema: &str, answer: Value) -> Finished {
    let server = Server::start(move |_| Reply::json(200, &answer));
    let sandbox = Sandbox::new();
    for file in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/schemas")).unwrap() {
        let file = file.unwrap();
        let name = file.file_name().into_string().unwrap();
        if name.ends_with(".json") {
            sandbox.write(
                &format!("schemas/{name}"),
                std::fs::read(file.path()).unwrap(),
            );
        }
    }
    let case = json!({
        "title": "The shape",
        "steps": [{ "request": { "path": "/" }, "expect": { "schema": schema } }],
    });
    sandbox.write("cases/shape.yaml", format!("{case:#}"));
    sandbox.run(&format!("run --strict --suite . --base-url {}", server.url))
}

fn identifier(kind: &str, value: &str) -> Value {
    json!([{ "type": kind, "value": value }])
}

#[test]
fn the_three_consents_of_section_5_5() {
    let consent = |status: &str, revoke_date: Option<&str>| {
        let patient = json!({ "identifier": identifier("ssin", PATIENT) });
        json!({ "patient": patient, "signDate": "2022-05-30", "revokeDate": revoke_date, "status": status })
    };
    judged_by("consent", consent("GIVEN", None)).exits(0);
    judged_by("consent", consent("REVOKED", Some("2022-05-30"))).exits(0);
    judged_by("consent", consent("DECEASED", None)).exits(0);
    judged_by("consent", consent("ACTIVE", None)).exits(1);
}

#[test]
fn the_history_of_section_5_6() {
    let party = |identifier: Value, name: Option<&str>, code: &str| {
        json!({
            "identifier": identifier,
            "name": name,
            "firstName": null,
            "qualificationCode": code,
        })
    };
    let author = [
        party(
            identifier("local", "1990000332"),
            Some("eHealth Consent"),
            "application",
        ),
        party(identifier("ssin", PATIENT), None, "patient"),
    ];
    let history = |offset: &str| {
        let entries = [
            ("09:23:43", "REVOKE_CONSENT"),
            ("09:14:04", "DECLARE_CONSENT"),
        ];
        json!(entries.map(|(time, operation)| {
            let timestamp = format!("2022-05-30T{time}{offset}");
            json!({ "author": author, "timestamp": timestamp, "operation": operation })
        }))
    };
    judged_by("history", history("+02:00")).exits(0);
    judged_by("history", history("")).exits(1);
}

#[test]
fn the_error_of_section_8_1_3() {
    let error = json!({ "code": "VAL002", "message": "The provided inss has a wrong checksum." });
    judged_by("errors", json!([error])).exits(0);
    judged_by("errors", error).exits(1);
}
