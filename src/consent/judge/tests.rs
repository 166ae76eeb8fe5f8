//! Tests which findings the built-in contract and the model give for single responses.

use http::Method;
use serde_json::{Value as Json, json};

use super::*;
use crate::consent::model::{Caller, Profile, TokenFlaw};
use crate::results::{Severity, sample};
use crate::suite::{Inputs, Origin, Suite};

const SSIN: &str = "85073003328";
/// The date of the sample exchange.
const TODAY: &str = "2026-01-05";

/// Judges a sequence of a citizen's requests for their own consent.
struct Calls {
    judge: Judge,
    patient: Patient,
    caller: Caller,
}

impl Calls {
    fn new() -> Self {
        let suite = Suite::load(Origin::BuiltIn, &Inputs::default()).unwrap();
        Self {
            judge: Judge::new(&suite, Redactor::new(false)).unwrap(),
            patient: Patient::new(None),
            caller: Caller {
                profile: Some(Profile::Citizen),
                has_access: Some(true),
                patient: Some(SSIN.to_owned()),
                ..Caller::default()
            },
        }
    }

    fn in_state(mut self, status: &str) -> Self {
        self.patient = Patient::new(None);
        assert_eq!(
            self.ids("GET /consents", 200, consent(status, TODAY)),
            [""; 0]
        );
        self
    }

    /// Judges one response, and returns the ids of its findings. The id of a warning starts with
    /// `?`.
    fn ids(&mut self, call: &str, status: u16, body: Json) -> Vec<String> {
        let (method, resource) = call.split_once(' ').unwrap();
        let (method, path) = (
            method.parse::<Method>().unwrap(),
            format!("{resource}/{SSIN}"),
        );
        let request = Request::parse(&method, &path, "", self.caller.clone()).unwrap();
        let mut exchange = sample::exchange();
        let response = exchange.response.as_mut().unwrap();
        response.status = status;
        response.body = if body.is_null() {
            String::new()
        } else {
            body.to_string()
        };
        let judged = self
            .judge
            .check_exchange(&request, &exchange, &mut self.patient, None);
        let findings = judged.unwrap().judgement.findings.into_iter();
        let marked = findings.map(|finding| match finding.severity {
            Severity::Warning => format!("?{}", finding.deviation.unwrap()),
            _ => finding.deviation.expect(&finding.message),
        });
        marked.collect()
    }
}

fn consent(status: &str, day: &str) -> Json {
    json!({
        "patient": { "identifier": [{ "type": "ssin", "value": SSIN }] },
        "signDate": day,
        "revokeDate": (status == "REVOKED").then_some(day),
        "status": status,
    })
}

fn refusal(code: &str) -> Json {
    json!([{ "code": code, "message": "Consent already exists." }])
}

#[test]
fn each_way_to_get_a_refusal_wrong_has_an_id_of_its_own() {
    let table = [
        (409, refusal("BIZ001"), None),
        (
            400,
            refusal("BIZ001"),
            Some("?declare-conflict/declare/tolerated-status"),
        ),
        (
            422,
            refusal("BIZ001"),
            Some("declare-conflict/declare/status"),
        ),
        (409, refusal("BIZ009"), Some("error-biz001/declare/code")),
        (400, refusal("BIZ009"), Some("error-biz001/declare/code")),
        (
            409,
            refusal("biz001"),
            Some("error-shape/declare/code-in-capitals"),
        ),
        (
            409,
            refusal("BIZ001")[0].clone(),
            Some("error-shape/declare/body-type"),
        ),
        (201, Json::Null, Some("declare-conflict/declare/accepted")),
        (
            500,
            Json::Null,
            Some("declare-conflict/declare/server-error"),
        ),
    ];
    let mut calls = Calls::new();
    for (status, body, id) in table {
        calls = calls.in_state("GIVEN");
        assert_eq!(calls.ids("POST /consents", status, body), id.as_slice());
    }
}

#[test]
fn a_wrong_success_status_neither_hides_nor_causes_another_finding() {
    let mut calls = Calls::new();
    for (day, id) in [
        (TODAY, None),
        ("2025-12-01", Some("consult-sign-date/consult/sign-date")),
    ] {
        calls = calls.in_state("REVOKED");
        assert_eq!(
            calls.ids("POST /consents", 200, Json::Null),
            ["declare-created/declare/status"]
        );
        assert_eq!(
            calls.ids("GET /consents", 200, consent("GIVEN", day)),
            id.as_slice()
        );
    }
}

#[test]
fn a_misformatted_date_is_one_finding_and_the_state_is_still_followed() {
    let mut calls = Calls::new().in_state("REVOKED");
    assert_eq!(calls.ids("POST /consents", 201, Json::Null), [""; 0]);
    assert_eq!(
        calls.ids("GET /consents", 200, consent("GIVEN", "05/01/2026")),
        ["consult-sign-date/consult/signDate-format"]
    );
    assert_eq!(calls.patient.certain_state(), Some(State::Given));
}

#[test]
fn a_status_in_small_letters_is_one_finding_and_the_state_is_still_followed() {
    let (mut calls, mut revoked) = (Calls::new(), consent("REVOKED", TODAY));
    revoked["status"] = "revoked".into();
    assert_eq!(
        calls.ids("GET /consents", 200, revoked),
        ["consult-revoked/consult/status-enum"]
    );
    assert_eq!(calls.patient.certain_state(), Some(State::Revoked));
}

#[test]
fn a_change_is_blamed_on_the_refused_call_before_it() {
    let mut calls = Calls::new().in_state("GIVEN");
    assert_eq!(calls.ids("POST /consents", 409, refusal("BIZ001")), [""; 0]);
    assert_eq!(
        calls.ids("GET /consents", 200, consent("REVOKED", TODAY)),
        ["error-no-effect/declare/changed-after-already-exists"]
    );
}

#[test]
fn a_refusal_for_the_token_must_not_hold_the_consent() {
    let mut calls = Calls::new();
    calls.caller.flaw = Some(TokenFlaw::Missing);
    assert_eq!(calls.ids("GET /consents", 401, Json::Null), [""; 0]);
    assert_eq!(
        calls.ids("GET /consents", 401, consent("GIVEN", TODAY)),
        ["access-token-required/consult/leak"]
    );
}
