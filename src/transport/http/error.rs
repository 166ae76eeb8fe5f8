//! Says why a request got no response, and what to do about it.

use std::error::Error;
use std::fmt;

use rustls::AlertDescription;
use url::Url;

use super::proxy::Proxy;
use super::tls;

#[derive(Clone, Debug)]
pub struct TransportError {
    pub kind: TransportErrorKind,
    pub message: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum TransportErrorKind {
    /// A guard kept the request from being sent.
    Refused,
    /// No connection could be made, so nothing was sent.
    Unreachable,
    /// A proxy turned the request away.
    Proxy,
    /// The TLS handshake failed, so the service read no request.
    Tls,
    /// The request left, and no whole answer came in time.
    Timeout,
    /// The connection broke before the answer was whole.
    Lost,
    /// The answer is too large, or cannot be decompressed.
    Unreadable,
}

impl TransportError {
    pub fn new(kind: TransportErrorKind, message: impl Into<String>) -> Self {
        Self {
            kind,
            message: message.into(),
        }
    }

    pub fn refused(cause: impl fmt::Display) -> Self {
        Self::new(
            TransportErrorKind::Refused,
            format!("the request was not sent: {cause}"),
        )
    }

    /// Explains an error of the HTTP client. `connecting` says that no request had left yet.
    pub fn of(error: &(dyn Error + 'static), connecting: bool, url: &Url) -> Self {
        let origin = url.origin().ascii_serialization();
        let is_unread = connecting || causes(error).any(is_certificate_refusal);
        if is_unread && let Some(fault) = Self::already_clear(error, &origin) {
            return fault;
        }
        let cause = describe(causes(error).skip(1));
        if connecting {
            let help = "check the URL, the network and HTTPS_PROXY";
            Self::new(
                TransportErrorKind::Unreachable,
                format!("cannot connect to {origin} ({cause}); {help}"),
            )
        } else {
            Self::new(
                TransportErrorKind::Lost,
                format!("the connection broke before the answer was whole ({cause})"),
            )
        }
    }

    /// Explains an error on the way to a proxy.
    pub(super) fn of_proxy(error: &(dyn Error + 'static), proxy: &Proxy) -> Self {
        let name = format!("the proxy {}", proxy.address());
        Self::already_clear(error, &name).unwrap_or_else(|| {
            let (cause, variable) = (describe(causes(error)), &proxy.variable);
            let message = format!("cannot connect to {name} ({cause}); check {variable}");
            Self::new(TransportErrorKind::Unreachable, message)
        })
    }

    /// Looks among an error's causes for a `TransportError`, or for a TLS error with `peer`.
    fn already_clear(error: &(dyn Error + 'static), peer: &str) -> Option<Self> {
        causes(error).find_map(|cause| match cause.downcast_ref::<rustls::Error>() {
            Some(cause) => Some(Self::new(
                TransportErrorKind::Tls,
                format!("TLS with {peer} failed: {}", tls::explain(cause)),
            )),
            None => cause.downcast_ref::<Self>().cloned(),
        })
    }

    /// Whether the service may have acted on the request.
    pub fn may_have_arrived(&self) -> bool {
        matches!(
            self.kind,
            TransportErrorKind::Timeout | TransportErrorKind::Lost | TransportErrorKind::Unreadable
        )
    }
}

impl fmt::Display for TransportError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl Error for TransportError {}

/// In TLS 1.3 a server refuses a client's certificate after the client has sent its request. That
/// still ends the handshake, so the request is never read.
fn is_certificate_refusal(error: &(dyn Error + 'static)) -> bool {
    use AlertDescription::*;
    matches!(
        error.downcast_ref(),
        Some(rustls::Error::AlertReceived(
            CertificateRequired
                | BadCertificate
                | CertificateExpired
                | CertificateRevoked
                | CertificateUnknown
                | UnsupportedCertificate
                | UnknownCA
        ))
    )
}

fn describe<'a>(causes: impl Iterator<Item = &'a (dyn Error + 'static)>) -> String {
    let mut texts: Vec<String> = causes.map(ToString::to_string).collect();
    texts.retain(|text| !text.starts_with("client error"));
    texts.dedup();
    texts.join(": ")
}

/// Iterates over an error and its causes. `io::Error::source` alone would skip the wrapped error, which is where rustls
/// puts its own.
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
