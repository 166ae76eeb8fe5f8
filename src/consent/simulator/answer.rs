//! Defines the simulator's answers, and turns them into HTTP responses.

use std::time::Duration;

use axum::response::{IntoResponse, Response};
use http::header::{CONTENT_TYPE, WWW_AUTHENTICATE};
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use super::patients::HistoryEntry;
use super::refusal::Refusal;
use super::request::Profile;

/// An answer before it is sent, in a form that faults and variants can inspect and edit.
#[derive(Clone)]
pub struct ServiceAnswer {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: Body,
    /// The refusal that this answer reports, if it was built from one.
    pub refusal: Option<Refusal>,
    /// How long the answer is held back before it is sent.
    pub delay: Duration,
}

/// The body of a [`ServiceAnswer`].
#[derive(Clone, PartialEq)]
pub enum Body {
    Empty,
    Json(Value),
    /// A history stays typed until it is sent, because 1,500 entries are slow to build as a
    /// `Value`.
    History(Vec<HistoryEntry>),
    Bytes(Vec<u8>),
}

impl ServiceAnswer {
    /// Builds an answer. A JSON body gets its `Content-Type`; for raw bytes the caller sets it.
    pub fn new(status: u16, body: Body) -> Self {
        let answer = Self {
            status,
            headers: HeaderMap::new(),
            body,
            refusal: None,
            delay: Duration::ZERO,
        };
        match answer.body {
            Body::Json(_) | Body::History(_) => answer.with(CONTENT_TYPE, "application/json"),
            Body::Empty | Body::Bytes(_) => answer,
        }
    }

    pub fn empty(status: u16) -> Self {
        Self::new(status, Body::Empty)
    }

    pub fn json(status: u16, body: Value) -> Self {
        Self::new(status, Body::Json(body))
    }

    pub fn html(status: u16, page: &str) -> Self {
        Self::new(status, Body::Bytes(page.into())).with(CONTENT_TYPE, "text/html")
    }

    /// Builds the error answer of §8.1.3: a list that holds one code with its message.
    pub fn refusal(refusal: Refusal) -> Self {
        let body = json!([{ "code": refusal.code(), "message": refusal.to_string() }]);
        let mut answer = Self::json(refusal.status(), body);
        answer.refusal = Some(refusal);
        answer
    }

    pub fn code(&self) -> Option<&'static str> {
        self.refusal.as_ref().map(Refusal::code)
    }

    pub fn unauthorized() -> Self {
        let detail = "The access token is missing, expired, or not issued by this simulator.";
        Self::problem(401, detail).with(WWW_AUTHENTICATE, "Bearer")
    }

    /// Builds an error answer for a status whose body the cookbook leaves open.
    pub fn problem(status: u16, detail: &str) -> Self {
        Self::json(status, json!({ "status": status, "detail": detail }))
    }

    /// Sets a header. A value that is not valid in a header is ignored.
    pub fn set(&mut self, name: HeaderName, value: &str) {
        if let Ok(value) = HeaderValue::from_str(value) {
            self.headers.insert(name, value);
        }
    }

    pub fn with(mut self, name: HeaderName, value: &str) -> Self {
        self.set(name, value);
        self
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

impl IntoResponse for ServiceAnswer {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        let body = axum::body::Body::from(self.body.into_bytes());
        (status, self.headers, body).into_response()
    }
}

/// A history entry in the JSON layout of §5.6.
#[derive(Serialize)]
struct WireEntry<'a> {
    author: [WireAuthor<'a>; 2],
    timestamp: String,
    operation: &'a str,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct WireAuthor<'a> {
    identifier: [WireIdentifier<'a>; 1],
    name: Option<&'a str>,
    first_name: Option<&'a str>,
    qualification_code: &'a str,
}

#[derive(Serialize)]
struct WireIdentifier<'a> {
    r#type: &'a str,
    value: &'a str,
}

impl Serialize for HistoryEntry {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let party = |r#type, value, name, qualification_code| WireAuthor {
            identifier: [WireIdentifier { r#type, value }],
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
        let name = Some("eHealth Consent");
        let application = party("local", "1990000332", name, "application");
        let person = party("ssin", &self.author.ssin, None, qualification);
        let entry = WireEntry {
            author: [application, person],
            timestamp: self.timestamp(),
            operation: self.change.recorded_as(),
        };
        entry.serialize(serializer)
    }
}
