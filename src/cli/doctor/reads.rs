//! What one read says of an actor and its patient.

use serde_json::Value;

use super::ACCESS_ROLE;
use super::checkup::Diagnosis::{self, Fine, Problem, Unchecked, Warning};
use crate::config::Actor;
use crate::consent::{Refusal, State};
use crate::http::is_transient;
use crate::results::Response;

/// The actors whose patient must be in one state, which no run can bring about.
pub const FIXED_STATES: [(&str, State); 2] = [
    ("newcomer", State::NeverGiven),
    ("deceased", State::Deceased),
];

/// `None` unless the answer proves it: a bare 404 may as well come from a wrong URL.
pub fn state_in(answer: &Response) -> Option<State> {
    let body: Value = serde_json::from_str(&answer.body).ok()?;
    match answer.status {
        200 => [State::Given, State::Revoked, State::Deceased]
            .into_iter()
            .find(|state| state.status() == body["status"].as_str()),
        400 | 404 if body[0]["code"] == Refusal::NotFound.code() => Some(State::NeverGiven),
        _ => None,
    }
}

pub fn diagnose(name: &str, actor: &Actor, answer: &Response, renewal: &str) -> Diagnosis {
    match actor.patient {
        Some(_) => consent(name, answer, renewal),
        None if name != "monitor" && matches!(answer.status, 401 | 403) => Fine(
            "/health is refused, as it should be; with a `patient` there is more to read".into(),
        ),
        None => health(answer, renewal),
    }
}

fn consent(actor: &str, answer: &Response, renewal: &str) -> Diagnosis {
    let status = answer.status;
    let body: Value = serde_json::from_str(&answer.body).unwrap_or_default();
    let must_change = matches!(actor, "citizen" | "parent" | "mandatary");
    match (actor, status, state_in(answer)) {
        ("outsider" | "professional", 401 | 403, _) => Fine(format!("refused with {status}, as it may be")),
        ("outsider", _, Some(_)) => Problem(
            "it is let in; use a token without the role rest-access, or else tell eHealth".into(),
        ),
        (_, _, Some(State::Deceased)) if must_change => Problem(
            "its patient has died, so the consent cannot change; use a living test patient".into(),
        ),
        (_, _, Some(state)) => Fine(describe(state).into()),
        _ if body[0]["code"] == "BIZ003" => Problem(
            "the token is for another patient (BIZ003); correct `patient`, or log in as the right person".into(),
        ),
        _ if body[0]["code"] == "VAL002" => {
            Problem("the service refuses the SSIN (VAL002); copy the number again".into())
        }
        (_, 404, _) if answer.body.is_empty() => Warning(
            "404 without a body: the patient has no consent, or the URL is wrong; check `base_url`".into(),
        ),
        _ => Problem(mishap(status, ACCESS_ROLE, renewal)),
    }
}

/// The cookbook gives neither the path nor the body of the monitoring method.
fn health(answer: &Response, renewal: &str) -> Diagnosis {
    match answer.status {
        200..300 => Fine("/health answers".into()),
        404 => {
            Warning("/health is not found, so its case will warn; ask eHealth for its path".into())
        }
        status => Warning(mishap(status, "monitoring", renewal)),
    }
}

pub fn fixed_state(wanted: State, found: Option<State>) -> Diagnosis {
    match found {
        None => Unchecked("its read did not show the consent's state".into()),
        Some(state) if state == wanted => Fine(format!("confirmed, {}", describe(state))),
        Some(state) => Problem(format!(
            "{}; ask eHealth for a test patient of whom it holds that {}, or remove the actor",
            describe(state),
            describe(wanted)
        )),
    }
}

fn describe(state: State) -> &'static str {
    match state {
        State::NeverGiven => "no consent was ever given",
        State::Given => "the consent is given",
        State::Revoked => "the consent is revoked",
        State::Deceased => "the patient has died",
    }
}

fn mishap(status: u16, role: &str, renewal: &str) -> String {
    let help = match status {
        401 => format!("the token is refused; check that it is of this environment, or {renewal}"),
        403 => format!("access is refused; the token needs the role {role} for this patient"),
        _ if status >= 500 || is_transient(status) => {
            "the service is in trouble; see https://status.ehealth.fgov.be, and try again later"
                .into()
        }
        _ => {
            "this is not the Consent service's answer; check `base_url`, which ends in /consent/v2"
                .into()
        }
    };
    format!("{status}: {help}")
}
