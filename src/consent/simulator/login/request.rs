//! Defines a request to a login endpoint, and the errors of OAuth.

use std::sync::Arc;

use axum::body::Bytes;
use axum::extract::rejection::BytesRejection;
use axum::extract::{FromRequest, Request};
use http::header::{AUTHORIZATION, WWW_AUTHENTICATE};
use http::{HeaderMap, Method};
use serde_json::json;

use super::{LOGIN_PATH, ORGANISATIONS, PEOPLE};
use crate::consent::simulator::answer::ServiceAnswer;
use crate::consent::simulator::{Parameters, SharedState, tokens};

pub struct LoginRequest {
    pub shared: Arc<SharedState>,
    /// The URL of the realm, at the origin that the client called.
    pub issuer: String,
    pub headers: HeaderMap,
    /// The form of a POST, or the query of a GET.
    pub parameters: Parameters,
}

impl FromRequest<Arc<SharedState>> for LoginRequest {
    type Rejection = BytesRejection;

    async fn from_request(
        request: Request,
        shared: &Arc<SharedState>,
    ) -> Result<Self, BytesRejection> {
        let is_for_people = request.uri().path().starts_with(PEOPLE);
        let realm = if is_for_people { PEOPLE } else { ORGANISATIONS };
        let headers = request.headers().clone();
        let parameters = match *request.method() {
            Method::POST => Parameters::parse(&Bytes::from_request(request, shared).await?),
            _ => Parameters::in_query(request.uri()),
        };
        Ok(Self {
            shared: shared.clone(),
            issuer: format!("{}{LOGIN_PATH}{realm}", shared.address.called(&headers)),
            headers,
            parameters,
        })
    }
}

impl LoginRequest {
    /// Returns a parameter. An empty one counts as absent (RFC 6749 §3.1).
    pub fn get(&self, name: &str) -> Option<&str> {
        self.parameters.get(name).filter(|value| !value.is_empty())
    }

    pub fn required(&self, name: &str) -> Result<&str, OAuthError> {
        let value = self.get(name);
        value.ok_or_else(|| deny(ErrorCode::InvalidRequest, format!("{name} is missing")))
    }

    /// Returns the credentials in the `Authorization` header, if it has this scheme.
    pub fn authorization(&self, scheme: &str) -> Option<&str> {
        tokens::credentials(scheme, self.headers.get(AUTHORIZATION)?.to_str().ok()?)
    }
}

pub type Reply = Result<ServiceAnswer, OAuthError>;

/// An error response (RFC 6749 §4.1.2.1 and §5.2).
#[derive(serde::Serialize)]
pub struct OAuthError {
    error: ErrorCode,
    error_description: String,
}

#[derive(Clone, Copy, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum ErrorCode {
    InvalidRequest,
    InvalidClient,
    InvalidGrant,
    InvalidToken,
    InsufficientScope,
    LoginRequired,
    UnsupportedGrantType,
    UnsupportedResponseType,
    ServerError,
}

pub fn deny(error: ErrorCode, description: impl Into<String>) -> OAuthError {
    OAuthError {
        error,
        error_description: description.into(),
    }
}

impl From<anyhow::Error> for OAuthError {
    fn from(error: anyhow::Error) -> Self {
        deny(ErrorCode::ServerError, error.to_string())
    }
}

impl From<OAuthError> for ServiceAnswer {
    fn from(denial: OAuthError) -> Self {
        let answer = |status| Self::json(status, json!(denial));
        let challenge = format!("Bearer error={}", json!(denial.error));
        match denial.error {
            ErrorCode::InvalidClient => answer(401),
            ErrorCode::InvalidToken => answer(401).with(WWW_AUTHENTICATE, &challenge),
            ErrorCode::InsufficientScope => answer(403).with(WWW_AUTHENTICATE, &challenge),
            ErrorCode::ServerError => answer(500),
            _ => answer(400),
        }
    }
}
