//! Why a request got no response that can be judged. None of these is a deviation of the service.

use super::stop::Stopped;
use crate::transport::http::TransportError;

#[derive(Debug, thiserror::Error)]
pub enum SendError {
    #[error(transparent)]
    Stopped(#[from] Stopped),
    #[error(transparent)]
    Token(#[from] CredentialError),
    #[error(transparent)]
    Transport(TransportError),
    #[error("the proxy answered 407; put its user name and password in the proxy's URL")]
    ProxyAuthentication,
    #[error("the service answered 429, too many requests; lower `rate` in the configuration")]
    TooManyRequests,
    #[error("the service or its gateway answered {status}; try again later")]
    Unavailable { status: u16 },
    #[error("{0}. The outcome of this write is unknown, and it was not sent again")]
    UnknownOutcome(Box<Self>),
    #[error("there was no answer")]
    NoResponse,
}

#[derive(Debug, thiserror::Error)]
pub enum CredentialError {
    #[error("{reason}")]
    Unusable { reason: String },
    #[error("needs an expired token of `{actor}`; {cause:#}")]
    NoExpiredToken { actor: String, cause: anyhow::Error },
}
