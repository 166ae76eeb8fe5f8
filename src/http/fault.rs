//! Why a request got no answer, in words that say what to do.

use std::error::Error;
use std::fmt;

use url::Url;

use super::tls;

#[derive(Clone, Debug)]
pub struct Fault {
    pub kind: FaultKind,
    pub message: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum FaultKind {
    /// A guard kept the request from being sent.
    Refused,
    /// No connection, so nothing was sent.
    Unreachable,
    Tls,
    Timeout,
    /// The connection broke before the answer was whole.
    Lost,
    /// The answer is too large, or cannot be decompressed.
    Unreadable,
}

impl Fault {
    pub fn new(kind: FaultKind, message: impl Into<String>) -> Self {
        Self {
            kind,
            message: message.into(),
        }
    }

    pub fn refused(cause: impl fmt::Display) -> Self {
        Self::new(
            FaultKind::Refused,
            format!("the request was not sent: {cause}"),
        )
    }

    /// Explains an error of the HTTP client. `connecting` says that no request had left yet.
    pub fn of(error: &(dyn Error + 'static), connecting: bool, url: &Url) -> Self {
        let origin = url.origin().ascii_serialization();
        if let Some(cause) = causes(error).find_map(|cause| cause.downcast_ref::<rustls::Error>()) {
            return Self::new(
                FaultKind::Tls,
                format!("TLS with {origin} failed: {}", tls::explain(cause)),
            );
        }
        let mut texts: Vec<String> = causes(error).skip(1).map(ToString::to_string).collect();
        texts.retain(|text| !text.starts_with("client error"));
        texts.dedup();
        let cause = texts.join(": ");
        if connecting {
            let help = "check the URL, the network and HTTPS_PROXY";
            Self::new(
                FaultKind::Unreachable,
                format!("cannot connect to {origin} ({cause}); {help}"),
            )
        } else {
            Self::new(
                FaultKind::Lost,
                format!("the connection broke before the answer was whole ({cause})"),
            )
        }
    }

    /// Whether the service may have acted on the request.
    pub fn may_have_arrived(&self) -> bool {
        matches!(
            self.kind,
            FaultKind::Timeout | FaultKind::Lost | FaultKind::Unreadable
        )
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl Error for Fault {}

/// `io::Error::source` skips the error that it wraps, which is where rustls puts its own.
fn causes<'a>(error: &'a (dyn Error + 'static)) -> impl Iterator<Item = &'a (dyn Error + 'static)> {
    std::iter::successors(Some(error), |&error| {
        match error.downcast_ref::<std::io::Error>() {
            Some(wrapper) => wrapper
                .get_ref()
                .map(|inner| inner as &(dyn Error + 'static)),
            None => error.source(),
        }
    })
}
