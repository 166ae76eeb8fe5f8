//! Holds the errors, delays and dropped connections that tests have staged for the next calls.

use std::time::Duration;

use anyhow::{Result, anyhow, bail, ensure};
use http::{HeaderName, header};
use serde::Deserialize;
use serde_json::Value;

use super::{REHEARSED_HEADER, Selector};
use crate::consent::simulator::answer::{Body, ServiceAnswer};
use crate::consent::simulator::refusal::Refusal;
use crate::consent::simulator::request::ServiceRequest;
use crate::input::parse_duration;
use crate::results::ssin::{Ssin, SsinError};

pub const EXAMPLE: &str = r#"{"status": 500, "count": 2}, {"code": "BIZ001", "patient": "85073003328"}, {"delay": "3s"} or {"drop": "answer"}"#;

/// The body of `POST /simulator/next`.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Order {
    patient: Option<String>,
    operation: Option<String>,
    count: Option<u32>,
    status: Option<u16>,
    code: Option<String>,
    message: Option<String>,
    delay: Option<String>,
    pub drop: Option<Loss>,
}

/// What a dropped connection loses.
#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(try_from = "Value")]
pub enum Loss {
    /// The call is not carried out.
    Request,
    /// The call is carried out, and the client does not learn that.
    Answer,
}

impl TryFrom<Value> for Loss {
    type Error = &'static str;

    fn try_from(value: Value) -> Result<Self, Self::Error> {
        match value.as_str() {
            Some("request") => Ok(Self::Request),
            Some("answer") => Ok(Self::Answer),
            _ => Err(r#"say what is lost, "request" or "answer""#),
        }
    }
}

/// What happens to one call in place of the usual.
#[derive(Default)]
pub struct Staged {
    pub answer: Option<ServiceAnswer>,
    pub delay: Duration,
    pub loss: Option<Loss>,
}

/// The orders that still have calls to go. No two have the same selector.
#[derive(Default)]
pub struct Staging(Vec<Pending>);

struct Pending {
    selector: Selector,
    calls_left: u32,
    error: Option<StagedError>,
    delay: Duration,
    loss: Option<Loss>,
}

/// An error that takes the place of the service's answer.
#[derive(Clone)]
pub struct StagedError {
    status: u16,
    code: Option<&'static str>,
    message: Option<String>,
}

impl Staging {
    /// Adds an order in place of any earlier one for the same patient and operation. An order for
    /// no calls cancels all that it covers.
    pub fn add(&mut self, order: &Order) -> Result<()> {
        let delay = order
            .delay
            .as_deref()
            .map_or(Ok(Duration::ZERO), parse_duration);
        let pending = Pending {
            selector: Selector::parse(order.patient.as_deref(), order.operation.as_deref())?,
            calls_left: order.count.unwrap_or(1),
            error: StagedError::new(order.status, order.code.as_deref(), order.message.clone())?,
            delay: delay.map_err(|help| anyhow!("The delay is wrong: {help}."))?,
            loss: order.drop,
        };
        if pending.calls_left == 0 {
            self.0
                .retain(|earlier| !pending.selector.covers(&earlier.selector));
            return Ok(());
        }
        ensure!(
            pending.error.is_some() || order.delay.is_some() || order.drop.is_some(),
            "Give a status, a code, a delay or a drop, as in {EXAMPLE}."
        );
        ensure!(
            pending.error.is_none() || order.drop.is_none(),
            "A dropped connection has no answer. Give `drop`, or `status` and `code`, but not both."
        );
        self.0
            .retain(|earlier| earlier.selector != pending.selector);
        self.0.push(pending);
        Ok(())
    }

    /// Uses up one call of the narrowest order that matches the request.
    pub fn take(&mut self, request: &ServiceRequest) -> Option<Staged> {
        let orders = self.0.iter_mut();
        let pending = orders
            .filter(|order| order.selector.matches(&request.ssin, request.operation))
            .max_by_key(|order| (order.selector.patient.is_some(), order.selector.operation))?;
        pending.calls_left -= 1;
        let staged = Staged {
            answer: pending.error.as_ref().map(|error| error.answer(request)),
            delay: pending.delay,
            loss: pending.loss,
        };
        self.0.retain(|order| order.calls_left > 0);
        Some(staged)
    }

    pub fn forget(&mut self, patient: &Ssin) {
        self.0
            .retain(|order| order.selector.patient.as_ref() != Some(patient));
    }
}

impl StagedError {
    pub const UNAUTHORIZED: Self = Self {
        status: 401,
        code: None,
        message: None,
    };

    /// Returns the error that is asked for, if any is. A status and a code each imply the other.
    pub fn new(
        status: Option<u16>,
        code: Option<&str>,
        message: Option<String>,
    ) -> Result<Option<Self>> {
        let known = documented_refusals("", "", "");
        let refusal =
            match code {
                Some(code) => {
                    let named = known
                        .iter()
                        .find(|known| known.code().eq_ignore_ascii_case(code));
                    let codes = known.each_ref().map(Refusal::code).join(", ");
                    Some(named.ok_or_else(|| {
                        anyhow!("There is no code `{code}`. Use one of: {codes}.")
                    })?)
                }
                None => known.iter().find(|known| Some(known.status()) == status),
            };
        ensure!(
            refusal.is_some() || message.is_none(),
            "Only an error with a `code` has a `message`."
        );
        let Some(status) = status.or(refusal.map(Refusal::status)) else {
            return Ok(None);
        };
        match (status, refusal) {
            (400 | 404 | 409, _) | (401 | 403 | 429 | 500 | 502..=504, None) => {}
            (_, Some(_)) => bail!("A code comes with the status 400, 404 or 409, not {status}."),
            (_, None) => bail!(
                "The status {status} cannot be staged. Use 400, 401, 403, 404, 409, 429, 500, 502, 503 or 504."
            ),
        }
        Ok(Some(Self {
            status,
            code: refusal.map(Refusal::code),
            message,
        }))
    }

    pub fn answer(&self, request: &ServiceRequest) -> ServiceAnswer {
        let value = request.page_size.as_ref().or(request.card_number.as_ref());
        let value = value.map_or("0", String::as_str);
        let known = documented_refusals(&request.ssin, &request.patient_in_token(), value);
        let refusal = known
            .into_iter()
            .find(|known| Some(known.code()) == self.code);
        let mut answer = match (refusal, self.status) {
            (Some(refusal), _) => ServiceAnswer::refusal(refusal),
            // `watch` judges a 401 by the token, so this one is not marked.
            (None, 401) => return ServiceAnswer::unauthorized(),
            (None, status) => ServiceAnswer::problem(status, "A rehearsed error."),
        };
        answer.status = self.status;
        if self.status == 429 {
            answer.set(header::RETRY_AFTER, "1");
        }
        if let (Some(message), Body::Json(errors)) = (&self.message, &mut answer.body) {
            errors[0]["message"] = message.as_str().into();
        }
        answer.with(HeaderName::from_static(REHEARSED_HEADER), "true")
    }
}

/// Returns a refusal for each code of §8.1.3, worded for a call with this SSIN, this patient in its
/// token, and this value in its query. The first with a given status is the usual one for it.
fn documented_refusals(ssin: &str, in_token: &str, value: &str) -> [Refusal; 8] {
    [
        Refusal::AlreadyExists,
        Refusal::NotFound,
        Refusal::InvalidSsin(ssin.to_owned(), SsinError::Checksum),
        Refusal::OtherPatient {
            in_path: ssin.to_owned(),
            in_token: in_token.to_owned(),
        },
        Refusal::Deceased,
        Refusal::CardMissing,
        Refusal::InvalidCard(value.to_owned(), "a rehearsed error"),
        Refusal::InvalidPageSize(value.to_owned()),
    ]
}
