//! Checks each measured response, with the same judge as every other command.

use std::collections::HashSet;
use std::fmt;

use http::HeaderName;
use http::header::CONTENT_TYPE;

use super::Measurement;
use crate::consent::judge::{Judge, JudgedExchange};
use crate::consent::model::{Patient, Request};
use crate::results::{
    CallKind, Doubt, Exchange, Finding, FindingKey, Phase, Place, StepResult, Trouble,
    TroubleSamples, Waivers, is_transient,
};
use crate::transport::http::{Attempt, HttpRequest, HttpResponse, TransportErrorKind};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RequestError {
    NoAnswer(TransportErrorKind),
    Status(u16),
    /// This status is right in another state than the one that the patient was thought to be in.
    Contradiction(u16),
    WebPage,
    NotJson,
    Shape,
    OtherPatient,
    /// The response has any other deviation.
    Content,
}

/// What the judge made of one response.
#[derive(Default)]
pub struct Checked {
    pub error: Option<RequestError>,
    /// This is `None` if there was no response to judge.
    pub call: Option<CallKind>,
    pub trouble: Option<Trouble>,
    pub findings: Vec<Finding>,
}

/// Keeps the first response that showed each deviation and each warning, and those in doubt.
#[derive(Default)]
pub struct KeptSteps {
    known: HashSet<FindingKey>,
    pub steps: Vec<StepResult>,
    pub troubled: TroubleSamples,
}

/// Checks the responses of one read operation.
pub struct ReadCheck<'a> {
    measurement: &'a Measurement<'a>,
    request: Request,
    /// The patient as the measured writes left them.
    patient: Patient,
    /// The headers that the contract reads, or `None` if it may read any.
    headers: Option<Vec<HeaderName>>,
    /// The last response with its result, so that an identical response need not be judged again.
    last: Option<(HttpResponse, Checked)>,
}

impl<'a> ReadCheck<'a> {
    pub fn new(measurement: &'a Measurement, request: Request, patient: Patient) -> Self {
        Self {
            measurement,
            request,
            patient,
            // The content type counts too, because it says how the body is read.
            headers: measurement.judge.contract.headers().map(|names| {
                let names = names.into_iter().filter_map(|name| name.parse().ok());
                names.chain([CONTENT_TYPE]).collect()
            }),
            last: None,
        }
    }

    pub fn error(&mut self, call: &HttpRequest, attempt: &Attempt) -> Option<RequestError> {
        let measurement = self.measurement;
        let response = match &attempt.outcome {
            Ok(response) => response,
            // A wait for a connection that never came must count in the latency too.
            Err(_) if attempt.duration >= measurement.session.target().network.timeout => {
                return Some(RequestError::NoAnswer(TransportErrorKind::Timeout));
            }
            Err(error) => return Some(RequestError::NoAnswer(error.kind)),
        };
        if !self.is_repeat(response) {
            let (request, exchange) = (&self.request, call.exchange(attempt));
            let checked = measurement.check(request, &exchange, |judge| match response.status {
                // Others may be using the patient too, so any state will do.
                200..300 => judge.check_exchange_alone(request, &exchange, self.patient.state()),
                _ => judge.check_exchange(request, &exchange, &mut self.patient.clone(), None),
            });
            self.last = Some((response.clone(), checked));
        }
        let (_, checked) = self.last.as_mut()?;
        measurement.record(checked, || call.exchange(attempt));
        checked.error
    }

    /// Whether the response is the last one again, as far as the contract can tell.
    fn is_repeat(&self, new: &HttpResponse) -> bool {
        let Some((last, _)) = &self.last else {
            return false;
        };
        let same = |name: &HeaderName| last.headers.get_all(name) == new.headers.get_all(name);
        let have_same_headers = match &self.headers {
            Some(names) => names.iter().all(same),
            None => last.headers == new.headers,
        };
        last.status == new.status && last.body == new.body && have_same_headers
    }
}

impl Measurement<'_> {
    /// Judges a response. One whose deviations are all waived is no error.
    pub(super) fn check(
        &self,
        request: &Request,
        exchange: &Exchange,
        judge: impl FnOnce(&Judge) -> Option<JudgedExchange>,
    ) -> Checked {
        let status = exchange.response.as_ref().map(|response| response.status);
        let error = status.map(RequestError::Status);
        let judged = match status {
            Some(status) if is_from_service(status) => judge(&self.judge),
            _ => None,
        };
        let Some(judged) = judged else {
            return Checked {
                error,
                ..Checked::default()
            };
        };
        let waivers = Waivers::current(&self.session.target().waivers);
        let is_unwaived = |failure: &&Finding| waivers.of_finding(failure).is_none();
        let failure = judged.judgement.failures().find(is_unwaived);
        let trouble = failure.and_then(|_| Trouble::of(exchange, true));
        let operation = request.operation.map(|operation| operation.to_string());
        Checked {
            error: match failure {
                _ if trouble == Some(Trouble::WebPage) => Some(RequestError::WebPage),
                Some(failure) if failure.is_about_status() => error,
                _ if !judged.answer.is_success() => error,
                failure => failure.map(RequestError::of),
            },
            call: operation.map(|operation| CallKind::new(&operation, judged.expected().name())),
            trouble,
            findings: judged.judgement.findings,
        }
    }

    /// Appends a checked response to the record, and keeps its exchange if that shows something new.
    pub(super) fn record(&self, checked: &mut Checked, exchange: impl FnOnce() -> Exchange) {
        let Some(call) = &checked.call else {
            self.session.record().add_unanswered();
            return;
        };
        if let Some(trouble) = checked.trouble {
            self.session.record().add_call(call.clone(), Some(trouble));
            let step = self.step(exchange(), checked.findings.clone(), None);
            let troubled = &mut self.kept.borrow_mut().troubled;
            troubled.add(call.clone(), trouble, step);
            return;
        }
        self.session.record().add_answer(call);
        let findings = std::mem::take(&mut checked.findings);
        let is_new = |finding: &&Finding| self.kept.borrow_mut().known.insert(finding.key());
        // Unlike `any`, counting notes every finding.
        if findings.iter().filter(is_new).count() > 0 {
            self.keep(exchange(), findings, None);
        }
    }

    pub(super) fn keep(&self, exchange: Exchange, findings: Vec<Finding>, doubt: Option<Doubt>) {
        let step = self.step(exchange, findings, doubt);
        self.kept.borrow_mut().steps.push(step);
    }

    fn step(&self, exchange: Exchange, findings: Vec<Finding>, doubt: Option<Doubt>) -> StepResult {
        self.session.redactor().clean(StepResult {
            name: "a measured call".to_owned(),
            phase: Phase::Test,
            actor: Some(self.actor.to_owned()),
            sections: Vec::new(),
            exchanges: vec![exchange],
            findings,
            used_at: None,
            curl: None,
            doubt: doubt.map(Box::new),
            dialogue: None,
            statement: None,
        })
    }
}

/// Whether the status can be held against the service. One that refuses the token or the proxy's
/// password cannot, nor can a gateway's.
fn is_from_service(status: u16) -> bool {
    !matches!(status, 401 | 407) && !is_transient(status)
}

impl RequestError {
    fn of(finding: &Finding) -> Self {
        match (&finding.at, &finding.expected) {
            (Some(Place::Body), _) => Self::NotJson,
            (Some(_), None) => Self::Shape,
            (Some(Place::Json(path)), _) if path == "$.patient.identifier" => Self::OtherPatient,
            _ => Self::Content,
        }
    }

    /// Whether the environment may be the cause. The record decides that at the end.
    pub fn is_incident(&self) -> bool {
        matches!(
            self,
            Self::Status(500 | 502..=504) | Self::WebPage | Self::Contradiction(_)
        )
    }

    /// Whether the service itself answered wrongly, as opposed to a problem with the network, the gateway or the token.
    pub fn is_wrong_answer(&self) -> bool {
        match *self {
            Self::NoAnswer(_) => false,
            Self::Status(status) if !is_from_service(status) => false,
            _ => !self.is_incident(),
        }
    }
}

/// Writes the kind of error as `perf.json` names it.
impl fmt::Display for RequestError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Status(status) | Self::Contradiction(status) => {
                return write!(f, "status {status}");
            }
            Self::WebPage => "a web page",
            Self::NotJson => "body is not JSON",
            Self::Shape => "body does not match the schema",
            Self::OtherPatient => "consent of another patient",
            Self::Content => "answer breaks the contract",
            Self::NoAnswer(TransportErrorKind::Refused) => "not sent",
            Self::NoAnswer(TransportErrorKind::Unreachable) => "no connection",
            Self::NoAnswer(TransportErrorKind::Proxy) => "refused by the proxy",
            Self::NoAnswer(TransportErrorKind::Tls) => "TLS failure",
            Self::NoAnswer(TransportErrorKind::Timeout) => "time-out",
            Self::NoAnswer(TransportErrorKind::Lost) => "connection failed",
            Self::NoAnswer(TransportErrorKind::Unreadable) => "unreadable answer",
        })
    }
}
