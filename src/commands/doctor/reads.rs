//! Interprets the answer to one read: whether the actor has access, and what state its patient is
//! in.

use anyhow::{Context, Result};
use http::Method;

use super::Diagnosis::{self, Passed, Problem, Skipped, Warning};
use super::{ACCESS_ROLE, get, token};
use crate::consent::judge::{Judge, caller_of};
use crate::consent::model::{AnswerKind, Caller, Operation, Request, State};
use crate::results::{Exchange, Response, Waivers, is_transient};
use crate::runner::Session;
use crate::suite::Credential;
use crate::transport::config::Actor;

/// Reads the consent of the actor's patient, or `/health` if it has none. Returns the consent's
/// state if the answer proves it, and whether the answer fits the actor.
pub async fn check(
    session: &Session,
    judge: &Judge,
    name: &str,
    actor: &Actor,
) -> Result<(Option<State>, Diagnosis)> {
    let path = match &actor.patient {
        Some(ssin) => format!("{}/{}", Operation::Consult.resource(), ssin.as_str()),
        None => Request::HEALTH.to_owned(),
    };
    let token = session.tokens().fresh(name).await?;
    let exchange = get(session, &path, Some(&token)).await?;
    let caller = caller_of(&Credential::Of(name.to_owned()), session.target());
    let request =
        Request::parse(&Method::GET, &path, "", caller).context("there is no such read")?;
    let error = exchange.error.clone().unwrap_or_default();
    let Response { status, body, .. } = exchange.response.as_ref().context(error)?;

    let (state, codes) = state_and_codes(judge, &request, &exchange).unwrap_or_default();
    let has_code_of = |kind| judge.has_code_of(kind, &codes);
    let renewal_help = session.tokens().renewal_help(name);
    let diagnosis = match (name, *status, state) {
        _ if request.operation.is_none() => health(name, *status, &renewal_help),
        ("outsider" | "professional", 401 | 403, _) => {
            Passed(format!("refused with {status}, as it may be"))
        }
        ("outsider", _, Some(_)) => Problem(
            "it is let in; use a token without the role rest-access, or else tell eHealth".into(),
        ),
        ("citizen" | "parent" | "mandatary", _, Some(State::Deceased)) => Problem(
            "its patient has died, so the consent cannot change; use a living test patient".into(),
        ),
        (_, _, Some(state)) => Passed(describe(state).into()),
        _ if has_code_of(AnswerKind::OtherPatient) => Problem(format!(
            "the token is for another patient (BIZ003); {}",
            token::patient_remedy(session, name)
        )),
        _ if has_code_of(AnswerKind::SsinChecksum) => {
            Problem("the service refuses the SSIN (VAL002); copy the number again".into())
        }
        (_, 404, _) if body.is_empty() => Warning(
            "404 without a body: the patient has no consent, or the URL is wrong; check `base_url`"
                .into(),
        ),
        (_, 200, _) if body.contains(&request.patient) => {
            Passed("the consent is found, but its state cannot be read".into())
        }
        _ => Problem(explain_status(*status, ACCESS_ROLE, &renewal_help)),
    };

    // An answer that fits still gives a warning if a run would fail on it.
    let waivers = Waivers::current(&session.target().waivers);
    let judged = judge.check_exchange_alone(&request, &exchange, None);
    let mut failures = String::new();
    for failure in judged.iter().flat_map(|judged| judged.judgement.failures()) {
        if waivers.of_finding(failure).is_none() {
            let deviation = failure.deviation.as_deref().unwrap_or("this");
            failures += &format!("\na run will fail on {deviation}: {}", failure.summary());
        }
    }
    Ok(match diagnosis {
        Passed(text) if !failures.is_empty() => (state, Warning(text + &failures)),
        other => (state, other),
    })
}

/// Returns the consent's state if the answer proves it, and the answer's error codes. The answer is
/// judged as if the caller had access, so the state shows even if the actor should have been refused.
fn state_and_codes(
    judge: &Judge,
    request: &Request,
    exchange: &Exchange,
) -> Option<(Option<State>, Vec<String>)> {
    let mut permitted = request.clone();
    permitted.caller = Caller {
        patient: Some(request.patient.clone()),
        ..Caller::default()
    };
    let judged = judge.check_exchange_alone(&permitted, exchange, None)?;
    // A bare 404 proves nothing, since it may also come from a wrong URL.
    if !judged.answer.is_success() && !judge.has_code_of(AnswerKind::NoConsent, &judged.codes) {
        return Some((None, judged.codes));
    }
    let has_none =
        judged.answer == AnswerKind::NoConsent && exchange.response.as_ref()?.status >= 400;
    let state = judged.state.or(has_none.then_some(State::NeverGiven));
    Some((state, judged.codes))
}

/// Diagnoses the answer of `/health`. A failure is only a warning, because the cookbook gives
/// neither the path nor the body of the monitoring method.
fn health(actor: &str, status: u16, renewal_help: &str) -> Diagnosis {
    match status {
        401 | 403 if actor != "monitor" => Passed(
            "/health is refused, as it should be; with a `patient` there is more to read".into(),
        ),
        200..300 => Passed("/health answers".into()),
        404 => {
            Warning("/health is not found, so its case will warn; ask eHealth for its path".into())
        }
        _ => Warning(explain_status(status, "monitoring", renewal_help)),
    }
}

/// Compares the state that a read found with the one that the suite presumes for the patient.
pub fn presumed_state(expected: State, found: Option<State>) -> Diagnosis {
    match found {
        None => Skipped("its read did not show the consent's state".into()),
        Some(state) if state == expected => Passed(format!("confirmed, {}", describe(state))),
        Some(state) => Problem(format!(
            "{}; ask eHealth for a test patient of whom it holds that {}, or remove the actor",
            describe(state),
            describe(expected)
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

/// Returns an unexpected status with its likely cause and remedy. `role` is the role that the
/// request needs.
fn explain_status(status: u16, role: &str, renewal_help: &str) -> String {
    let help = match status {
        401 => &format!(
            "the token is refused; check that it is of this environment, or {renewal_help}"
        ),
        403 => &format!("access is refused; the token needs the role {role} for this patient"),
        _ if status >= 500 || is_transient(status) => {
            "the service is in trouble; see https://status.ehealth.fgov.be, and try again later"
        }
        _ => {
            "this is not the Consent service's answer; check `base_url`, which ends in /consent/v2"
        }
    };
    format!("{status}: {help}")
}
