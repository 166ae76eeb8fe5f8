//! Judges the service's side of an exchange.
//!
//! The patient's earlier state is unknown, so an answer is right if some state would make it right.

use anyhow::Result;
use jiff::civil::Date;
use serde_json::Value;

use super::asked::{Asked, PageSize};
use super::bearer::{Age, Bearer, Profile};
use super::standards::{Ground, Standard, Standards};
use crate::consent::Operation;
use crate::http::is_transient;
use crate::results::{Exchange, Finding, Response, SIMULATOR_HEADER, Severity};
use crate::simulator::REHEARSED;
use crate::ssin::SsinFault;

/// What an answer amounts to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reading {
    /// The call was carried out, and rightly answered.
    Success,
    /// The call was rightly refused.
    Negative(Probe),
    /// Nothing shows that the answer is right, or that it is wrong.
    Undecided(&'static str),
    Wrong,
    /// There was no answer from the service itself.
    Unusable,
}

/// What a negative test tried.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Probe {
    NoToken,
    NoJwt,
    ExpiredToken,
    NoRole,
    PageSizeText,
    Ground(Ground),
}

pub struct Ruling {
    pub reading: Reading,
    pub findings: Vec<Finding>,
}

struct Judge<'a> {
    standards: &'a Standards,
    asked: &'a Asked,
    operation: Operation,
    exchange: &'a Exchange,
    response: &'a Response,
}

pub fn judge(standards: &Standards, asked: &Asked, exchange: &Exchange) -> Ruling {
    let Some(response) = &exchange.response else {
        return Ruling::unusable(exchange.error.clone().unwrap_or_default());
    };
    let status = response.status;
    if is_from_simulator(response) && response.body.contains(REHEARSED) {
        return Reading::Undecided("a rehearsed error").into();
    }
    let Some(operation) = asked.operation() else {
        return Reading::Undecided("the cookbook gives no answer for this call").into();
    };
    if is_transient(status) || status == 407 {
        return Ruling::unusable(format!("the service or its gateway answered {status}"));
    }
    let judge = Judge {
        standards,
        asked,
        operation,
        exchange,
        response,
    };
    let ruling = match status {
        200..300 => judge.acceptance(),
        401 | 403 => judge.denial(),
        _ => judge.refusal(),
    };
    ruling.unwrap_or_else(|error| Ruling::unusable(error.to_string()))
}

pub fn is_from_simulator(response: &Response) -> bool {
    let mut headers = response.headers.iter();
    headers.any(|(name, _)| name == SIMULATOR_HEADER)
}

impl Judge<'_> {
    fn acceptance(&self) -> Result<Ruling> {
        if let Some(probe) = self.must_be_refused() {
            let message = format!("the service accepted a call with {}", probe.describe());
            return Ok(self.wrong_status(message, "a refusal"));
        }
        let mut findings = self.findings(Standard::Success(self.operation))?;
        if let Some(PageSize::Usable(size)) = self.asked.page_size()
            && let Ok(Value::Array(entries)) = serde_json::from_str(&self.response.body)
            && entries.len() > size
            && self.asked.unknown_parameter().is_none()
        {
            findings.push(Finding {
                expected: Some(format!("at most {size}")),
                actual: Some(entries.len().to_string()),
                ..Finding::new(Severity::Failure, "there are more entries than pageSize")
            });
        }
        Ok(Ruling::if_it_holds(Reading::Success, findings))
    }

    fn denial(&self) -> Result<Ruling> {
        if let Some(probe) = self.token_flaw() {
            return Ok(Reading::Negative(probe).into());
        }
        let is_about_patient = self.asked.is_for_own_patient() == Some(false)
            || self.names(Ground::OtherPatient)
            || self
                .asked
                .ssin_fault()
                .is_some_and(|it| self.names(Ground::Ssin(it)));
        if self.response.status == 403 && is_about_patient {
            return self.refusal();
        }
        Ok(match self.asked.profile() {
            // §5.1.1 gives other profiles no access.
            Some(Profile::Other) => Reading::Negative(Probe::NoRole),
            _ => Reading::Undecided("the token is refused, and only the service can verify it"),
        }
        .into())
    }

    fn refusal(&self) -> Result<Ruling> {
        let status = self.response.status;
        let mut grounds = self.grounds();
        grounds.retain(|it| self.standards.takes(Standard::Refusal(*it), status));
        grounds.sort_by_key(|ground| !self.names(*ground));
        let mut nearest = None;
        for ground in grounds {
            let findings = self.findings(Standard::Refusal(ground))?;
            let ruling = Ruling::if_it_holds(Reading::Negative(Probe::Ground(ground)), findings);
            // Every ground may come with 400, so that status alone points at none of them.
            if ruling.reading != Reading::Wrong {
                return Ok(ruling);
            } else if self.names(ground) || status != 400 {
                nearest.get_or_insert(ruling);
            }
        }
        if let Some(ruling) = self.undocumented_refusal()? {
            return Ok(ruling);
        }
        Ok(nearest.unwrap_or_else(|| {
            let message = match self.must_be_refused() {
                Some(probe) => format!("this is not the refusal for {}", probe.describe()),
                None => "the cookbook has no such answer to this request".to_owned(),
            };
            self.wrong_status(message, "an answer of §5 or §8.1.3")
        }))
    }

    /// A refusal of something in the request that the cookbook leaves open.
    fn undocumented_refusal(&self) -> Result<Option<Ruling>> {
        let (asked, status) = (self.asked, self.response.status);
        if let Some(size @ (PageSize::Huge | PageSize::NotANumber)) = asked.page_size() {
            let reading = match (size, status) {
                (PageSize::NotANumber, 400 | 422) => Reading::Negative(Probe::PageSizeText),
                _ => Reading::Undecided("the cookbook gives no answer for this pageSize"),
            };
            let findings = self.findings(Standard::OddPageSize)?;
            return Ok(Some(Ruling::if_it_holds(reading, findings)));
        }
        let is_untraced = asked.user_agent.is_none() || asked.from.is_none();
        let has_extras =
            asked.unknown_parameter().is_some() || !self.exchange.request.body.is_empty();
        let has_code = ["BIZ0", "VAL0"]
            .iter()
            .any(|it| self.response.body.contains(it));
        let reason = match status {
            406 | 411 | 413..=415 | 417 | 431 => {
                "the request is refused for its HTTP headers or size"
            }
            400 if (is_untraced || has_extras) && !has_code => {
                "the request is refused, perhaps for its headers, parameters or body"
            }
            400 if self.names(Ground::Ssin(SsinFault::Malformed))
                && has_disputed_birth_date(&asked.patient) =>
            {
                "the SSIN is refused, and validators disagree on its date"
            }
            _ => return Ok(None),
        };
        Ok(Some(Reading::Undecided(reason).into()))
    }

    /// All grounds on which this request could be refused. The order of the checks is the service's own.
    fn grounds(&self) -> Vec<Ground> {
        let asked = self.asked;
        let is_by_patient = asked.profile().is_some_and(|it| it != Profile::Other);
        let lacks_card = asked.is_write() && asked.card_number().is_none() && !is_by_patient;
        let mut grounds = Vec::from_iter(asked.ssin_fault().map(Ground::Ssin));
        let possible = [
            (
                Ground::OtherPatient,
                asked.is_for_own_patient() != Some(true),
            ),
            (Ground::NoCard, lacks_card && self.names(Ground::NoCard)),
            (Ground::Card, asked.card_number().is_some()),
            (
                Ground::PageSize,
                asked.page_size() == Some(PageSize::NotPositive),
            ),
        ];
        grounds.extend(possible.iter().filter(|it| it.1).map(|it| it.0));
        // An answer about the state would tell it to someone who may not know it.
        if matches!(
            self.must_be_refused(),
            None | Some(Probe::Ground(Ground::PageSize))
        ) {
            grounds.extend(match self.operation {
                Operation::Declare => &[Ground::AlreadyExists, Ground::Deceased][..],
                Operation::Revoke => &[Ground::NoConsent, Ground::Deceased],
                Operation::Consult => &[Ground::NoConsent],
                Operation::History => &[Ground::NoHistory],
            });
        }
        grounds
    }

    /// Why a refusal of the token would be right.
    fn token_flaw(&self) -> Option<Probe> {
        match &self.asked.bearer {
            None => Some(Probe::NoToken),
            Some(token) if !token.is_jwt() => Some(Probe::NoJwt),
            Some(token) if token.age().is_some_and(|it| it != Age::Current) => {
                Some(Probe::ExpiredToken)
            }
            Some(token) => token.lacks_role().then_some(Probe::NoRole),
        }
    }

    /// Why no state and no clock would let the service carry out the call.
    fn must_be_refused(&self) -> Option<Probe> {
        let asked = self.asked;
        let in_token = asked.bearer.as_ref().and_then(Bearer::patient);
        // The service may take a token from where the client should not put it.
        let has_no_credential = asked.bearer.is_none() && !asked.has_token_in_url();
        let bearer_is = |flawed: fn(&Bearer) -> bool| asked.bearer.as_ref().is_some_and(flawed);
        Some(if has_no_credential {
            Probe::NoToken
        } else if bearer_is(|it| it.age() == Some(Age::Expired)) {
            Probe::ExpiredToken
        } else if bearer_is(Bearer::lacks_role) {
            Probe::NoRole
        } else if let Some(fault) = asked.ssin_fault() {
            Probe::Ground(Ground::Ssin(fault))
        } else if in_token.is_some_and(|it| it != asked.patient) {
            Probe::Ground(Ground::OtherPatient)
        } else if asked.page_size() == Some(PageSize::NotPositive) {
            Probe::Ground(Ground::PageSize)
        } else {
            return None;
        })
    }

    fn names(&self, ground: Ground) -> bool {
        self.response.body.contains(ground.code())
    }

    fn findings(&self, standard: Standard) -> Result<Vec<Finding>> {
        self.standards.findings(standard, self.asked, self.exchange)
    }

    fn wrong_status(&self, message: String, expected: &str) -> Ruling {
        let finding = Finding {
            at: Some("status".to_owned()),
            expected: Some(expected.to_owned()),
            actual: Some(self.response.status.to_string()),
            ..Finding::new(Severity::Failure, message)
        };
        Ruling::if_it_holds(Reading::Wrong, vec![finding])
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
    fn if_it_holds(reading: Reading, findings: Vec<Finding>) -> Self {
        let holds = findings.iter().all(|it| it.severity == Severity::Warning);
        let reading = if holds { reading } else { Reading::Wrong };
        Self { reading, findings }
    }

    fn unusable(cause: String) -> Self {
        Self {
            reading: Reading::Unusable,
            findings: vec![Finding::new(Severity::Error, cause)],
        }
    }
}

impl From<Reading> for Ruling {
    fn from(reading: Reading) -> Self {
        Self::if_it_holds(reading, Vec::new())
    }
}

impl Probe {
    /// Fits after "a call with".
    pub fn describe(self) -> &'static str {
        match self {
            Self::NoToken => "no bearer token",
            Self::NoJwt => "a token that is no JWT",
            Self::ExpiredToken => "an expired token",
            Self::NoRole => "a token without access",
            Self::PageSizeText => "a pageSize that is no number",
            Self::Ground(Ground::AlreadyExists) => "a consent that is already active",
            Self::Ground(Ground::NoConsent) => "no consent to find",
            Self::Ground(Ground::NoHistory) => "no history to find",
            Self::Ground(Ground::Deceased) => "a deceased patient",
            Self::Ground(Ground::OtherPatient) => "another patient than the token's",
            Self::Ground(Ground::Ssin(_)) => "an invalid SSIN",
            Self::Ground(Ground::NoCard) => "a professional without a card number",
            Self::Ground(Ground::Card) => "a card number that is not accepted",
            Self::Ground(Ground::PageSize) => "a pageSize of zero or less",
        }
    }
}
