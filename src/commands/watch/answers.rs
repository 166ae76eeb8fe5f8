//! Classifies the service's answer by the judge's findings, as far as a proxy can.
//!
//! Other clients may be using the same patient, so the proxy does not know the patient's state. An
//! answer counts as right if some state would make it right.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::consent::client::incoming::IncomingRequest;
use crate::consent::client::rules::Outcome;
use crate::consent::judge::{Judge, JudgedExchange};
use crate::consent::model::{AnswerKind, PageSize, Request, State, TokenFlaw};
use crate::consent::simulator::REHEARSED_HEADER;
use crate::results::{
    self, CallKind, Exchange, Finding, Response, Severity, Trouble, Waivers, first_header,
    is_transient,
};

/// The class of an answer, which decides what the exchange counts towards in the results.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum AnswerClass {
    /// The service carried out the call, and its answer is right or has only waived deviations.
    Success,
    /// The service refused the call, and its answer is right or has only waived deviations. The
    /// call counts as a negative test, and the text describes what it tried.
    Negative(String),
    /// Nothing shows that the answer is right or that it is wrong. The text says why.
    Undecided(String),
    /// The answer has a failure that is not waived.
    Wrong,
    /// The same, but noise may explain it. The record of the whole traffic decides.
    Troubled(Trouble),
    /// There was no answer, or none that can be taken for the service's own, such as a gateway's
    /// 503.
    #[default]
    Unusable,
}

/// The class of one answer, with the findings that led to it.
#[derive(Default)]
pub struct JudgedAnswer {
    pub class: AnswerClass,
    /// The answer that the service gave, if it is a success or a negative test.
    pub kind: Option<AnswerKind>,
    pub findings: Vec<Finding>,
    /// The patient's state, if the answer shows it.
    pub state: Option<State>,
    /// The kind of call, if the judge saw its answer.
    pub call: Option<CallKind>,
}

const UNDOCUMENTED: &str = "the cookbook gives no answer for this call";
const IDENTITY_HEADERS: [&str; 3] = ["remote-user", "x-remote-user", "x-forwarded-user"];

/// Judges the answer in `exchange`. `hint` is the state that the patient was last seen in.
pub fn judge(
    judge: &Judge,
    incoming: &IncomingRequest,
    exchange: &Exchange,
    hint: Option<State>,
    waivers: Waivers<'_>,
) -> JudgedAnswer {
    let Some(response) = &exchange.response else {
        return JudgedAnswer::unusable(exchange.error.clone().unwrap_or_default());
    };
    let status = response.status;
    if is_rehearsed(response) {
        return JudgedAnswer::undecided("a rehearsed error");
    }
    let Some(request) = &incoming.request else {
        return JudgedAnswer::undecided(UNDOCUMENTED);
    };
    if request.operation.is_some() && (is_transient(status) || status == 407) {
        return JudgedAnswer::unusable(format!("the service or its gateway answered {status}"));
    }
    if incoming.is_respelt(&exchange.request)
        && !lets_wrong_caller_in(request, incoming.plain_patient(), response)
    {
        return JudgedAnswer::undecided(UNDOCUMENTED);
    }
    let check = |request: &Request| judge.check_exchange_alone(request, exchange, hint);
    let Some(mut judged) = check(request) else {
        return JudgedAnswer::unusable("there was no answer".to_owned());
    };
    // The proxy cannot verify signatures, so a token that looks right may be forged. A denial that
    // nothing else explains is judged as the answer to a forged token, which must still disclose
    // nothing.
    let mut denials = judge.answer(AnswerKind::ForgedToken).statuses.iter();
    let is_unexplained = !judged.fits && (judged.codes.is_empty() || status == 401);
    if is_unexplained && denials.any(|denial| denial.matches(status)) {
        let mut forged = request.clone();
        forged.caller.flaw = Some(TokenFlaw::Forged);
        judged = check(&forged).unwrap_or(judged);
    }
    match undocumented_refusal(judge, incoming, &exchange.request, &judged, status) {
        Some(reason) => JudgedAnswer::undecided(reason),
        None => classify(request, judged, exchange, status, waivers),
    }
}

/// Returns whether the service served a caller whom it must refuse in any spelling. That is the
/// only wrong answer to a call in a spelling that the cookbook does not have.
fn lets_wrong_caller_in(request: &Request, patient: &str, response: &Response) -> bool {
    // The text is searched and not parsed, because data leaks in a body of any shape.
    let has = |field: &str| response.body.contains(&format!("\"{field}\""));
    let is_served = matches!(response.status, 201 | 204) || has("signDate") || has("author");
    let meant = Request {
        patient: patient.to_owned(),
        ..request.clone()
    };
    let mut reasons = meant.refusal_reasons().into_iter();
    is_served && reasons.any(|reason| reason.is_certain)
}

/// Returns whether the response is an error that someone ordered through the simulator's control
/// route.
pub fn is_rehearsed(response: &Response) -> bool {
    first_header(&response.headers, REHEARSED_HEADER).is_some()
}

/// Returns whether the request's `User-Agent` shows that consent-check itself sent it.
pub fn is_from_own_suite(request: &results::Request) -> bool {
    let mut headers = request.headers.iter();
    headers.any(|(name, value)| name == "user-agent" && value.contains(" consentcheck/"))
}

/// Derives the class of an answer from the judge's findings. A waived finding counts as a warning.
fn classify(
    request: &Request,
    judged: JudgedExchange,
    exchange: &Exchange,
    status: u16,
    waivers: Waivers<'_>,
) -> JudgedAnswer {
    let call = kind_of(request, &judged);
    let (answer, mut findings) = (judged.answer, judged.judgement.findings);
    let severity = |finding: &Finding| match waivers.of_finding(finding) {
        Some(_) => Severity::Warning,
        None => finding.severity,
    };
    let is_unverifiable = judged
        .refusal_reason
        .is_some_and(|reason| reason.answer == AnswerKind::ForgedToken && reason.variant.is_none());
    let (undecided, right) = (JudgedAnswer::undecided, JudgedAnswer::right);
    let mut classified = match findings.iter().map(severity).max() {
        Some(Severity::Failure) => {
            let troubled = Trouble::of(exchange, true).map(AnswerClass::Troubled);
            JudgedAnswer::new(troubled.unwrap_or(AnswerClass::Wrong), None)
        }
        Some(Severity::Error) => JudgedAnswer::new(AnswerClass::Unusable, None),
        _ if request.operation.is_none() => {
            findings.retain(|finding| finding.severity != Severity::Warning);
            undecided(UNDOCUMENTED)
        }
        _ if is_unverifiable => {
            undecided("the token is refused, and only the service can verify it")
        }
        _ if answer == AnswerKind::PageSizeUndocumented => match (request.page(), status) {
            (Some(PageSize::NotANumber), 400 | 422) => right(answer),
            _ => undecided("the cookbook gives no answer for this pageSize"),
        },
        _ if answer == AnswerKind::DeceasedHistory && status >= 300 => right(AnswerKind::NoHistory),
        _ if !judged.fits && answer.is_success() != (status < 300) => {
            undecided("a waived deviation")
        }
        _ => right(answer),
    };
    classified.findings = findings;
    classified.call = Some(call);
    // An answer that may be noise says nothing about the patient.
    if !matches!(classified.class, AnswerClass::Troubled(_)) {
        classified.state = judged.state;
    }
    classified
}

/// Returns the kind of a call. Its variants are few, whatever the client sends.
fn kind_of(request: &Request, judged: &JudgedExchange) -> CallKind {
    const LARGEST_PAGE: usize = 2000;
    let page = match request.page() {
        Some(PageSize::Usable(size)) => Some(PageSize::Usable(size.min(LARGEST_PAGE))),
        other => other,
    };
    let flaw = judged.refusal_reason.and_then(|reason| reason.variant);
    let (caller, has_card) = (&request.caller, request.card_number.is_some());
    let variant = format!("{:?}", (caller.profile, caller.flaw, flaw, page, has_card));
    CallKind::new(request.operation_name(), judged.expected().name())
        .with_query(page.is_some() || has_card)
        .with_variant(variant)
}

/// Returns the reason to leave a refusal undecided, if the service may have refused something in
/// the request that the cookbook leaves open.
fn undocumented_refusal(
    judge: &Judge,
    incoming: &IncomingRequest,
    sent: &results::Request,
    judged: &JudgedExchange,
    status: u16,
) -> Option<&'static str> {
    let is_untraced = incoming.user_agent.is_none() || incoming.from.is_none();
    // A gateway may refuse the headers by which it tells the service who is calling.
    let mut names = sent.headers.iter().map(|(name, _)| name);
    let has_extras = names.any(|name| IDENTITY_HEADERS.contains(&name.as_str()))
        || incoming.unknown_parameter().is_some()
        || !sent.body.is_empty();
    let has_code_of = |kind| judge.has_code_of(kind, &judged.codes);
    let has_code = AnswerKind::ALL.iter().copied().any(has_code_of);
    match status {
        _ if judged.fits => None,
        406 | 411 | 413..=415 | 417 | 431 => {
            Some("the request is refused for its HTTP headers or size")
        }
        400 if (is_untraced || has_extras) && !has_code => {
            Some("the request is refused, perhaps for its headers, parameters or body")
        }
        400 if has_code_of(AnswerKind::SsinMalformed)
            && has_disputed_birth_date(&incoming.patient) =>
        {
            Some("the SSIN is refused, and validators disagree on its date")
        }
        _ => None,
    }
}

/// Returns whether the SSIN has an unknown month, or a day that its month does not have. Some
/// validators refuse such a number, and others accept it.
fn has_disputed_birth_date(ssin: &str) -> bool {
    let number = |start| ssin.get(start..start + 2)?.parse::<i8>().ok();
    let (Some(year), Some(month), Some(day)) = (number(0), number(2), number(4)) else {
        return false;
    };
    // BIS numbers add 20 or 40 to the month.
    Date::new(1900 + i16::from(year), month % 20, day).is_err()
}

impl JudgedAnswer {
    /// Returns what this answer shows about the request, for the rules on the client.
    pub fn outcome(&self, exchange: &Exchange) -> Outcome {
        let status = match &exchange.response {
            // A maintenance page has status 200, but does not mean that the request was accepted.
            _ if Trouble::of(exchange, false) == Some(Trouble::WebPage) => None,
            response => response.as_ref().map(|response| response.status),
        };
        match (status, &self.class) {
            (_, AnswerClass::Troubled(_)) => Outcome::Unknown,
            (Some(200..300), _) => Outcome::Accepted,
            (_, AnswerClass::Negative(_)) | (Some(401 | 403), _) => Outcome::Refused,
            // A refusal in the wrong form is still a refusal, and its form is the service's defect.
            (Some(400..500), AnswerClass::Wrong) => Outcome::Refused,
            _ => Outcome::Unknown,
        }
    }

    fn new(class: AnswerClass, kind: Option<AnswerKind>) -> Self {
        Self {
            class,
            kind,
            ..Self::default()
        }
    }

    fn right(kind: AnswerKind) -> Self {
        if kind.is_success() {
            Self::new(AnswerClass::Success, Some(kind))
        } else {
            Self::new(AnswerClass::Negative(describe(kind).to_owned()), Some(kind))
        }
    }

    pub fn undecided(reason: &str) -> Self {
        Self::new(AnswerClass::Undecided(reason.to_owned()), None)
    }

    fn unusable(cause: String) -> Self {
        Self {
            findings: vec![Finding::new(Severity::Error, cause)],
            ..Self::new(AnswerClass::Unusable, None)
        }
    }
}

/// Describes what a negative test tried, in words that fit after "a call with".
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
