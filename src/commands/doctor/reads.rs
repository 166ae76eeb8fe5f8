//! Interprets the answer to one read: whether the actor has access, and what state its patient is
//! in.

use super::ACCESS_ROLE;
use super::Diagnosis::{self, Passed, Problem, Skipped, Warning};
use crate::consent::judge::{Judge, JudgedExchange};
use crate::consent::model::{AnswerKind, Caller, Request, State};
use crate::results::{Exchange, Response, Waivers, is_transient};

/// One read that was sent as an actor, with what is needed to explain its answer.
pub struct ActorRead<'a> {
    pub actor: &'a str,
    pub judge: &'a Judge,
    pub request: &'a Request,
    pub exchange: &'a Exchange,
    pub answer: &'a Response,
    /// Advice on how to get a new token for the actor.
    pub renewal_help: String,
    /// Advice for when the token is for another patient.
    pub patient_remedy: String,
}

impl ActorRead<'_> {
    /// Returns the state of the consent, or `None` if the answer does not prove it. A bare 404
    /// proves nothing, since it may also come from a wrong URL.
    pub fn state(&self) -> Option<State> {
        let judged = self.judged_as_permitted()?;
        let is_proof = judged.answer.is_success()
            || self.judge.has_code_of(AnswerKind::NoConsent, &judged.codes);
        let has_none = judged.answer == AnswerKind::NoConsent && self.answer.status >= 400;
        judged
            .state
            .or(has_none.then_some(State::NeverGiven))
            .filter(|_| is_proof)
    }

    /// Says whether the answer fits the actor. An answer that fits still gives a warning if a run
    /// would fail on it and no waiver applies.
    pub fn diagnose(&self, waivers: Waivers<'_>) -> Diagnosis {
        let diagnosis = match self.request.operation {
            Some(_) => self.consent(),
            None if self.actor != "monitor" && matches!(self.answer.status, 401 | 403) => Passed(
                "/health is refused, as it should be; with a `patient` there is more to read"
                    .into(),
            ),
            None => health(self.answer, &self.renewal_help),
        };
        let judged = self
            .judge
            .check_exchange_alone(self.request, self.exchange, None);
        let failures = judged.iter().flat_map(|it| it.judgement.failures());
        let failures = failures.filter(|it| waivers.of_finding(it).is_none());
        let lines: String = failures
            .map(|it| {
                format!(
                    "\na run will fail on {}: {}",
                    it.deviation.as_deref().unwrap_or("this"),
                    it.summary()
                )
            })
            .collect();
        match diagnosis {
            Passed(text) if !lines.is_empty() => Warning(text + &lines),
            other => other,
        }
    }

    /// Judges the exchange as if the caller had access. That shows the consent's state even if this
    /// actor should have been refused.
    fn judged_as_permitted(&self) -> Option<JudgedExchange> {
        let caller = Caller {
            patient: Some(self.request.patient.clone()),
            ..Caller::default()
        };
        let request = Request {
            caller,
            ..self.request.clone()
        };
        self.judge
            .check_exchange_alone(&request, self.exchange, None)
    }

    fn consent(&self) -> Diagnosis {
        let (actor, status) = (self.actor, self.answer.status);
        let codes = self
            .judged_as_permitted()
            .map(|it| it.codes)
            .unwrap_or_default();
        let has_code_of = |kind| self.judge.has_code_of(kind, &codes);
        let must_change = matches!(actor, "citizen" | "parent" | "mandatary");
        match (actor, status, self.state()) {
            ("outsider" | "professional", 401 | 403, _) => Passed(format!("refused with {status}, as it may be")),
            ("outsider", _, Some(_)) => Problem(
                "it is let in; use a token without the role rest-access, or else tell eHealth".into(),
            ),
            (_, _, Some(State::Deceased)) if must_change => Problem(
                "its patient has died, so the consent cannot change; use a living test patient".into(),
            ),
            (_, _, Some(state)) => Passed(describe(state).into()),
            _ if has_code_of(AnswerKind::OtherPatient) => Problem(format!(
                "the token is for another patient (BIZ003); {}",
                self.patient_remedy
            )),
            _ if has_code_of(AnswerKind::SsinChecksum) => {
                Problem("the service refuses the SSIN (VAL002); copy the number again".into())
            }
            (_, 404, _) if self.answer.body.is_empty() => Warning(
                "404 without a body: the patient has no consent, or the URL is wrong; check `base_url`".into(),
            ),
            (_, 200, _) if self.answer.body.contains(&self.request.patient) => {
                Passed("the consent is found, but its state cannot be read".into())
            }
            _ => Problem(explain_status(status, ACCESS_ROLE, &self.renewal_help)),
        }
    }
}

/// Diagnoses the answer of `/health`. A failure is only a warning, because the cookbook gives
/// neither the path nor the body of the monitoring method.
fn health(answer: &Response, renewal_help: &str) -> Diagnosis {
    match answer.status {
        200..300 => Passed("/health answers".into()),
        404 => {
            Warning("/health is not found, so its case will warn; ask eHealth for its path".into())
        }
        status => Warning(explain_status(status, "monitoring", renewal_help)),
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
        401 => {
            format!("the token is refused; check that it is of this environment, or {renewal_help}")
        }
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
