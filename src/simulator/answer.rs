//! An answer of the Consent service, and how it goes on the wire.

use std::time::Duration;

use axum::response::{IntoResponse, Response};
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode, header};
use jiff::Timestamp;
use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use super::call::Profile;
use super::patients::Entry;
use super::refusal::Refusal;
use super::rules::BRUSSELS;

#[derive(Clone)]
pub struct Answer {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: Body,
    /// The refusal that the body tells of.
    pub refusal: Option<Refusal>,
    /// How long the answer is held back.
    pub delay: Duration,
}

#[derive(Clone, PartialEq)]
pub enum Body {
    Empty,
    Json(Value),
    /// Kept typed, since 1,500 entries are slow to build as a `Value`.
    History(Vec<Entry>),
    Bytes(Vec<u8>),
}

impl Answer {
    pub fn new(status: u16, body: Body) -> Self {
        let answer = Self {
            status,
            headers: HeaderMap::new(),
            body,
            refusal: None,
            delay: Duration::ZERO,
        };
        match answer.body {
            Body::Json(_) | Body::History(_) => answer.typed("application/json"),
            Body::Empty | Body::Bytes(_) => answer,
        }
    }

    pub fn empty(status: u16) -> Self {
        Self::new(status, Body::Empty)
    }

    pub fn json(status: u16, body: Value) -> Self {
        Self::new(status, Body::Json(body))
    }

    /// §8.1.3.
    pub fn refusal(refusal: Refusal) -> Self {
        let body = json!([{ "code": refusal.code(), "message": refusal.message() }]);
        let mut answer = Self::json(refusal.status(), body);
        answer.refusal = Some(refusal);
        answer
    }

    pub fn unauthorized() -> Self {
        let detail = "The access token is missing, expired, or not issued by this simulator.";
        Self::problem(401, detail).with(header::WWW_AUTHENTICATE, "Bearer")
    }

    pub fn forbidden() -> Self {
        Self::problem(403, "The access token lacks the role for this call.")
    }

    /// For the statuses whose body the cookbook leaves open.
    pub fn problem(status: u16, detail: &str) -> Self {
        Self::json(status, json!({ "status": status, "detail": detail }))
    }

    /// A value that no header can hold is left out.
    pub fn set(&mut self, name: HeaderName, value: &str) {
        if let Ok(value) = HeaderValue::from_str(value) {
            self.headers.insert(name, value);
        }
    }

    pub fn with(mut self, name: HeaderName, value: &str) -> Self {
        self.set(name, value);
        self
    }

    pub fn typed(self, content_type: &str) -> Self {
        self.with(header::CONTENT_TYPE, content_type)
    }
}

impl Body {
    pub fn into_bytes(self) -> Vec<u8> {
        match self {
            Self::Empty => Vec::new(),
            Self::Json(value) => value.to_string().into_bytes(),
            Self::History(entries) => serde_json::to_vec(&entries).unwrap_or_default(),
            Self::Bytes(bytes) => bytes,
        }
    }
}

impl IntoResponse for Answer {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        let body = axum::body::Body::from(self.body.into_bytes());
        (status, self.headers, body).into_response()
    }
}

/// To the second, with the offset of Brussels, as in §5.6.
fn brussels_time(at: Timestamp) -> String {
    format!("{:.0}", at.display_with_offset(BRUSSELS.to_offset(at)))
}

#[derive(Serialize)]
struct WireEntry<'a> {
    author: [Party<'a>; 2],
    timestamp: String,
    operation: &'a str,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Party<'a> {
    identifier: [Identifier<'a>; 1],
    name: Option<&'a str>,
    first_name: Option<&'a str>,
    qualification_code: &'a str,
}

#[derive(Serialize)]
struct Identifier<'a> {
    r#type: &'a str,
    value: &'a str,
}

impl Serialize for Entry {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let party = |r#type, value, name, qualification_code| Party {
            identifier: [Identifier { r#type, value }],
            name,
            first_name: None,
            qualification_code,
        };
        let qualification = match self.author.profile {
            Profile::Citizen => "patient",
            Profile::Parent => "parent",
            Profile::Mandatary => "mandatary",
            Profile::Physician => "physician",
            Profile::Organization => "organization",
        };
        let application = party(
            "local",
            "1990000332",
            Some("eHealth Consent"),
            "application",
        );
        let person = party("ssin", &self.author.ssin, None, qualification);
        let entry = WireEntry {
            author: [application, person],
            timestamp: brussels_time(self.at),
            operation: self.change.recorded_as(),
        };
        entry.serialize(serializer)
    }
}
