//! Describes a failure of the identity provider that may pass, and that no setting can mend.

use std::time::Duration;

use url::Url;

use crate::transport::http::{HttpResponse, TransportError, TransportErrorKind};

#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Outage {
    pub message: String,
    pub processing: Processing,
    /// The provider's `Retry-After`, or zero.
    pub asked_pause: Duration,
}

/// Whether the provider may have carried the request out, and so have used up its refresh token.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Processing {
    /// The provider said that it failed, or it was not reached.
    NotDone,
    /// A gateway answered in the provider's place.
    Unknown,
    /// The request left, and no answer came.
    Unanswered,
}

impl Outage {
    /// Returns whether a status says that the server has a problem, and not the request.
    pub(super) fn is_status(status: u16) -> bool {
        matches!(status, 408 | 429 | 500..)
    }

    /// `detail` follows the status in the message.
    pub(super) fn of_answer(url: &Url, answer: &HttpResponse, detail: &str) -> Self {
        let status = answer.status;
        Self {
            message: format!(
                "the identity provider is failing: {url} answered {status} {detail}; try again later"
            ),
            processing: match status {
                502 | 504 => Processing::Unknown,
                _ => Processing::NotDone,
            },
            asked_pause: answer.retry_after().unwrap_or_default(),
        }
    }

    /// Returns an `Outage`, unless the error is one that only a setting can mend.
    pub(super) fn of_error(error: &TransportError) -> anyhow::Error {
        let message = format!("no answer from the identity provider: {error}");
        let processing = match error.kind {
            _ if error.may_have_arrived() => Processing::Unanswered,
            TransportErrorKind::Unreachable => Processing::NotDone,
            _ => return anyhow::Error::msg(message),
        };
        anyhow::Error::new(Self {
            message,
            processing,
            asked_pause: Duration::ZERO,
        })
    }

    /// Marks an outage as harmless, for a request that holds no code or refresh token to use up.
    pub(super) fn mark_repeatable(mut error: anyhow::Error) -> anyhow::Error {
        if let Some(outage) = error.downcast_mut::<Self>() {
            outage.processing = Processing::NotDone;
        }
        error
    }
}
