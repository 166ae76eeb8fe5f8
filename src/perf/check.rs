//! Checks each measured response, with the same judge as every other command.

use std::cell::RefCell;
use std::collections::HashSet;
use std::fmt;

use http::HeaderName;
use http::header::CONTENT_TYPE;

use super::Measurement;
use crate::consent::{Patient, Request};
use crate::http::{Attempt, FaultKind, HttpRequest, HttpResponse, is_transient};
use crate::judge::{Judge, JudgedExchange};
use crate::results::{Exchange, Finding, FindingKey, Phase, Place, StepResult, Waivers};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RequestError {
    NoAnswer(FaultKind),
    Status(u16),
    NotJson,
    Shape,
    OtherPatient,
    /// The response has any other deviation.
    Content,
}

/// Keeps the first response that showed each deviation and each warning.
#[derive(Default)]
pub struct FirstFindings {
    known_ids: RefCell<HashSet<FindingKey>>,
    pub steps: RefCell<Vec<StepResult>>,
}

/// Checks the responses of one read operation.
pub struct ReadCheck {
    request: Request,
    /// The patient as the measured writes left them.
    patient: Patient,
    /// The headers that the contract reads, or `None` if it may read any.
    headers: Option<Vec<HeaderName>>,
    /// The last response with its result, so that an identical response need not be judged again.
    last: Option<(HttpResponse, Option<RequestError>)>,
}

impl ReadCheck {
    pub fn new(measurement: &Measurement<'_>, request: Request, patient: Patient) -> Self {
        let headers = measurement.judge.contract().headers();
        Self {
            request,
            patient,
            // The content type counts too, because it says how the body is read.
            headers: headers.map(|names| {
                let names = names.into_iter().filter_map(|it| it.parse().ok());
                names.chain([CONTENT_TYPE]).collect()
            }),
            last: None,
        }
    }

    pub fn error(
        &mut self,
        measurement: &Measurement<'_>,
        call: &HttpRequest,
        attempt: &Attempt,
    ) -> Option<RequestError> {
        let response = match &attempt.outcome {
            Ok(response) => response,
            Err(fault) => return Some(RequestError::NoAnswer(fault.kind)),
        };
        if let Some((_, error)) = self
            .last
            .as_ref()
            .filter(|(last, _)| self.is_same(last, response))
        {
            return *error;
        }
        let exchange = call.exchange(attempt);
        let error = measurement.error(&exchange, |judge| match response.status {
            // Others may be using the patient too, so any state will do.
            200..300 => judge.check_exchange_alone(&self.request, &exchange, self.patient.state()),
            _ => judge.check_exchange(&self.request, &exchange, &mut self.patient.clone(), None),
        });
        self.last = Some((response.clone(), error));
        error
    }

    fn is_same(&self, a: &HttpResponse, b: &HttpResponse) -> bool {
        let same = |name: &HeaderName| a.headers.get_all(name) == b.headers.get_all(name);
        let have_same_headers = match &self.headers {
            Some(names) => names.iter().all(same),
            None => a.headers == b.headers,
        };
        a.status == b.status && a.body == b.body && have_same_headers
    }
}

impl Measurement<'_> {
    /// Judges a response and keeps its findings. A response whose deviations are all waived is no error.
    pub(super) fn error(
        &self,
        exchange: &Exchange,
        judge: impl FnOnce(&Judge) -> Option<JudgedExchange>,
    ) -> Option<RequestError> {
        let status = RequestError::Status(exchange.response.as_ref()?.status);
        let Some(judged) = status
            .is_wrong_answer()
            .then(|| judge(&self.judge))
            .flatten()
        else {
            return Some(status);
        };
        self.keep_findings(exchange, &judged);
        let waivers = Waivers::current(&self.session.target().waivers);
        match judged
            .judgement
            .failures()
            .find(|it| waivers.of_finding(it).is_none())
        {
            Some(finding) if finding.is_about_status() => Some(status),
            _ if !judged.answer.is_success() => Some(status),
            finding => finding.map(RequestError::of),
        }
    }

    pub(super) fn keep_findings(&self, exchange: &Exchange, judged: &JudgedExchange) {
        let findings = &judged.judgement.findings;
        let mut known_ids = self.findings.known_ids.borrow_mut();
        if findings
            .iter()
            .filter(|finding| known_ids.insert(finding.key()))
            .count()
            == 0
        {
            return;
        }
        let step = StepResult {
            name: "a measured call".to_owned(),
            phase: Phase::Test,
            actor: Some(self.actor.to_owned()),
            sections: Vec::new(),
            exchanges: vec![exchange.clone()],
            findings: findings.clone(),
            used_at: None,
            curl: None,
        };
        self.findings
            .steps
            .borrow_mut()
            .push(self.session.redactor().clean(step));
    }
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

    pub fn is_timeout(&self) -> bool {
        *self == Self::NoAnswer(FaultKind::Timeout)
    }

    /// Whether the service itself answered wrongly, as opposed to a problem with the network, the gateway or the token.
    pub fn is_wrong_answer(&self) -> bool {
        match *self {
            Self::NoAnswer(_) => false,
            Self::Status(status) => !is_transient(status) && !matches!(status, 401 | 407),
            Self::NotJson | Self::Shape | Self::OtherPatient | Self::Content => true,
        }
    }
}

/// Writes the kind of error as `perf.json` names it.
impl fmt::Display for RequestError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Status(status) => return write!(f, "status {status}"),
            Self::NotJson => "body is not JSON",
            Self::Shape => "body does not match the schema",
            Self::OtherPatient => "consent of another patient",
            Self::Content => "answer breaks the contract",
            Self::NoAnswer(FaultKind::Refused) => "not sent",
            Self::NoAnswer(FaultKind::Unreachable) => "no connection",
            Self::NoAnswer(FaultKind::Proxy) => "refused by the proxy",
            Self::NoAnswer(FaultKind::Tls) => "TLS failure",
            Self::NoAnswer(FaultKind::Timeout) => "time-out",
            Self::NoAnswer(FaultKind::Lost) => "connection failed",
            Self::NoAnswer(FaultKind::Unreadable) => "unreadable answer",
        })
    }
}
