//! Defines the faults in the code, the status and the shape of an error answer (§8.1.3).

use http::header::CONTENT_TYPE;
use serde_json::json;

use crate::consent::model::Operation::{self, Consult, Declare, History, Revoke};
use crate::consent::simulator::answer::ServiceAnswer;
use crate::consent::simulator::mutants::Catalogue;
use crate::consent::simulator::mutants::edit::{remove, rewrite};

pub fn add(all: &mut Catalogue) {
    codes(all);
    statuses(all);
    shape(all);
}

/// Returns the other requirements that a mistake in this code breaks. VAL002 is the code for all
/// four kinds of invalid SSIN.
fn also_under(code: &str) -> &'static [&'static str] {
    match code {
        "VAL002" => &[
            "error-val002-digits",
            "error-val002-length",
            "error-val002-malformed",
        ],
        _ => &[],
    }
}

fn codes(all: &mut Catalogue) {
    let table: [(&str, &str, &[Operation], &str); 8] = [
        ("BIZ001", "BIZ004", &[Declare], "error-biz001"),
        ("BIZ002", "BIZ001", &[Revoke, Consult], "error-biz002"),
        ("BIZ003", "BIZ002", &Operation::ALL, "error-biz003"),
        ("BIZ004", "BIZ001", &Operation::WRITES, "error-biz004"),
        ("VAL002", "VAL001", &Operation::ALL, "error-val002-checksum"),
        ("VAL003", "VAL002", &Operation::WRITES, "error-val003"),
        ("VAL004", "VAL002", &Operation::WRITES, "error-val004"),
        ("VAL011", "VAL010", &[History], "error-val011"),
    ];
    for (right, wrong, operations, breaks) in table {
        all.fault(&format!("{right}-as-{wrong}").to_lowercase(), breaks)
            .also(also_under(right))
            // BIZ001 and BIZ004 have the same status, so each is a right answer in another state.
            .subtle_if(matches!(right, "BIZ001" | "BIZ004"))
            .on(operations, &format!("says {wrong} for {right}"))
            .after_code(right, move |_, answer| {
                answer.edit_items(|error| error["code"] = wrong.into())
            });
    }
}

fn statuses(all: &mut Catalogue) {
    let table = [
        ("BIZ003", 404, "error-biz003"),
        ("BIZ003", 200, "error-biz003"),
        ("VAL002", 422, "error-val002-checksum"),
        ("VAL002", 200, "error-val002-checksum"),
        ("VAL003", 500, "error-val003"),
        ("VAL004", 500, "error-val004"),
        ("VAL011", 422, "error-val011"),
        ("VAL011", 500, "error-val011"),
    ];
    for (code, status, breaks) in table {
        all.fault(&format!("{code}-answers-{status}").to_lowercase(), breaks)
            .also(also_under(code))
            .about(&format!("{code} comes with the status {status}"))
            .after_code(code, move |_, answer| answer.status = status);
    }
}

fn shape(all: &mut Catalogue) {
    let breaks = "error-shape";
    for status in [400, 404, 409] {
        all.fault(&format!("error-{status}-not-a-list"), breaks)
            .about(&format!("the body of a {status} is an object, not a list"))
            .after_status(status, |_, answer| {
                answer.edit_json(|errors| *errors = errors[0].take())
            });
    }
    all.fault("error-400-without-body", breaks)
        .about("a 400 has no body")
        .after_status(400, |_, answer| *answer = ServiceAnswer::empty(400));
    all.fault("error-without-code", breaks)
        .about("an error has no code")
        .edits_errors(|error| remove(error, "code"));
    all.fault("error-without-message", breaks)
        .about("an error has no message")
        .edits_errors(|error| remove(error, "message"));
    all.fault("error-message-not-text", breaks)
        .about("an error has an object for a message")
        .edits_errors(|error| error["message"] = json!({ "en": error["message"] }));
    all.fault("error-code-in-lower-case", breaks)
        .about("an error has its code in lower case")
        .edits_errors(|error| rewrite(&mut error["code"], str::to_lowercase));
    all.fault("error-empty-list", breaks)
        .about("an error is an empty list")
        .after_refusal(|_, answer| answer.edit_json(|list| *list = json!([])));
    all.fault("error-in-an-object", breaks)
        .about("an error has its list inside an object")
        .after_refusal(|_, answer| answer.edit_json(|list| *list = json!({ "errors": list })));
    all.fault("error-as-plain-text", breaks)
        .about("an error is JSON labelled text/plain")
        .after_refusal(|_, answer| answer.set(CONTENT_TYPE, "text/plain"));
    all.fault("error-as-html", breaks)
        .about("an error is a web page")
        .after_refusal(|_, answer| {
            *answer = ServiceAnswer::html(answer.status, "<h1>Request refused</h1>");
        });
}
