//! Puts the service's side of an exchange to the judge, and says what a proxy can make of its ruling.
//!
//! Others may be using the patient too, so an answer is right if some state would make it right.

use jiff::civil::Date;

use super::asked::Asked;
use crate::consent::{AnswerKind, PageSize, Request, State, TokenFlaw};
use crate::http::is_transient;
use crate::judge::{self, Judge};
use crate::results::{Exchange, Finding, Response, SIMULATOR_HEADER, Severity, Waivers};
use crate::simulator::REHEARSED;

/// What an answer amounts to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reading {
    /// The call was carried out, and answered rightly or with deviations that are waived.
    Success(AnswerKind),
    /// The call was refused, in the same sense.
    Negative(AnswerKind),
    /// Nothing shows that the answer is right, or that it is wrong.
    Undecided(&'static str),
    Wrong,
    /// There was no answer from the service itself.
    Unusable,
}

pub struct Ruling {
    pub reading: Reading,
    pub findings: Vec<Finding>,
    /// The patient's state, if the answer shows it.
    pub state: Option<State>,
}

const UNDOCUMENTED: &str = "the cookbook gives no answer for this call";

/// `hint` is the state that the patient was last seen in.
pub fn judge(
    judge: &Judge,
    asked: &Asked,
    exchange: &Exchange,
    hint: Option<State>,
    waivers: Waivers<'_>,
) -> Ruling {
    let Some(response) = &exchange.response else {
        return Ruling::unusable(exchange.error.clone().unwrap_or_default());
    };
    let status = response.status;
    if is_rehearsed(response) {
        return Reading::Undecided("a rehearsed error").into();
    }
    let Some(request) = &asked.request else {
        return Reading::Undecided(UNDOCUMENTED).into();
    };
    if request.operation.is_some() && (is_transient(status) || status == 407) {
        return Ruling::unusable(format!("the service or its gateway answered {status}"));
    }
    let Some(mut ruling) = judge.check_exchange_alone(request, exchange, hint) else {
        return Ruling::unusable("there was no answer".to_owned());
    };
    if let Some(forged) = as_forged(judge, asked, &ruling, status) {
        ruling = judge
            .check_exchange_alone(&forged, exchange, hint)
            .unwrap_or(ruling);
    }
    match undocumented_refusal(judge, asked, exchange, &ruling, status) {
        Some(reason) => Reading::Undecided(reason).into(),
        None => read(request, ruling, status, waivers),
    }
}

/// Whether it is an error that was ordered from the simulator.
pub fn is_rehearsed(response: &Response) -> bool {
    is_from_simulator(response) && response.body.contains(REHEARSED)
}

pub fn is_from_own_suite(request: &crate::results::Request) -> bool {
    let mut headers = request.headers.iter();
    headers.any(|(name, value)| name == "user-agent" && value.contains(" consentcheck/"))
}

pub fn is_from_simulator(response: &Response) -> bool {
    let mut headers = response.headers.iter();
    headers.any(|(name, _)| name == SIMULATOR_HEADER)
}

fn read(
    request: &Request,
    ruling: judge::JudgedExchange,
    status: u16,
    waivers: Waivers<'_>,
) -> Ruling {
    let (answer, mut findings) = (ruling.answer, ruling.judgement.findings);
    let gravest = |it: &Finding| {
        waivers
            .of_finding(it)
            .map_or(it.severity, |_| Severity::Warning)
    };
    let is_unverifiable = ruling
        .refusal_reason
        .is_some_and(|it| it.answer == AnswerKind::ForgedToken && it.variant.is_none());
    let reading = match findings.iter().map(gravest).max() {
        Some(Severity::Failure) => Reading::Wrong,
        Some(Severity::Error) => Reading::Unusable,
        _ if request.operation.is_none() => {
            findings.retain(|it| it.severity != Severity::Warning);
            Reading::Undecided(UNDOCUMENTED)
        }
        _ if is_unverifiable => {
            Reading::Undecided("the token is refused, and only the service can verify it")
        }
        _ if answer == AnswerKind::PageSizeUndocumented => match (request.page(), status) {
            (Some(PageSize::NotANumber), 400 | 422) => Reading::Negative(answer),
            _ => Reading::Undecided("the cookbook gives no answer for this pageSize"),
        },
        _ if answer == AnswerKind::DeceasedHistory && status >= 300 => {
            Reading::Negative(AnswerKind::NoHistory)
        }
        _ if !ruling.fits && answer.is_success() != (status < 300) => {
            Reading::Undecided("a waived deviation")
        }
        _ if answer.is_success() => Reading::Success(answer),
        _ => Reading::Negative(answer),
    };
    Ruling {
        reading,
        findings,
        state: ruling.state,
    }
}

/// A token that looks right may have a wrong signature. Its refusal must still tell nothing.
fn as_forged(
    judge: &Judge,
    asked: &Asked,
    ruling: &judge::JudgedExchange,
    status: u16,
) -> Option<Request> {
    let mut request = asked.request.clone()?;
    let mut denials = judge.answer(AnswerKind::ForgedToken).statuses.iter();
    let is_unexplained = !ruling.fits && (ruling.codes.is_empty() || status == 401);
    request.caller.flaw = Some(TokenFlaw::Forged);
    (is_unexplained && denials.any(|it| it.matches(status))).then_some(request)
}

/// A refusal of something in the request that the cookbook leaves open.
fn undocumented_refusal(
    judge: &Judge,
    asked: &Asked,
    exchange: &Exchange,
    ruling: &judge::JudgedExchange,
    status: u16,
) -> Option<&'static str> {
    let is_untraced = asked.user_agent.is_none() || asked.from.is_none();
    let has_extras = asked.unknown_parameter().is_some() || !exchange.request.body.is_empty();
    let has_code = AnswerKind::ALL
        .iter()
        .any(|it| judge.has_code_of(*it, &ruling.codes));
    match status {
        _ if ruling.fits => None,
        406 | 411 | 413..=415 | 417 | 431 => {
            Some("the request is refused for its HTTP headers or size")
        }
        400 if (is_untraced || has_extras) && !has_code => {
            Some("the request is refused, perhaps for its headers, parameters or body")
        }
        400 if judge.has_code_of(AnswerKind::SsinMalformed, &ruling.codes)
            && has_disputed_birth_date(&asked.patient) =>
        {
            Some("the SSIN is refused, and validators disagree on its date")
        }
        _ => None,
    }
}

/// Some validators refuse a day that the month does not have, or an unknown month.
fn has_disputed_birth_date(ssin: &str) -> bool {
    let number = |start| ssin.get(start..start + 2)?.parse::<i8>().ok();
    // BIS numbers add 20 or 40 to the month.
    let date = || {
        Some(Date::new(
            1900 + i16::from(number(0)?),
            number(2)? % 20,
            number(4)?,
        ))
    };
    date().is_some_and(|date| date.is_err())
}

impl Ruling {
    fn unusable(cause: String) -> Self {
        Self {
            findings: vec![Finding::new(Severity::Error, cause)],
            ..Reading::Unusable.into()
        }
    }
}

impl From<Reading> for Ruling {
    fn from(reading: Reading) -> Self {
        Self {
            reading,
            findings: Vec::new(),
            state: None,
        }
    }
}

/// What a negative test tried. It fits after "a call with".
pub fn describe(refusal: AnswerKind) -> &'static str {
    use AnswerKind::*;
    match refusal {
        NoToken => "no bearer token",
        ForgedToken => "a token that is no JWT",
        ExpiredToken => "an expired token",
        NoRole | OtherProfile => "a token without access",
        PageSizeUndocumented => "a pageSize that is no number",
        AlreadyExists => "a consent that is already active",
        NoConsent | AlreadyRevoked | NeverGiven => "no consent to find",
        NoHistory => "no history to find",
        DeclareDeceased | RevokeDeceased => "a deceased patient",
        OtherPatient => "another patient than the token's",
        SsinChecksum | SsinDigits | SsinLength | SsinMalformed => "an invalid SSIN",
        CardRequired => "a professional without a card number",
        CardInvalid => "a card number that is not accepted",
        PageSizeInvalid => "a pageSize of zero or less",
        _ => "nothing amiss",
    }
}
