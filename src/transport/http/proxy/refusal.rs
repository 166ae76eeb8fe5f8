//! Recognises and explains a response by which the proxy itself refuses a request.

use http::{HeaderValue, Response};
use url::{Position, Url};

use super::Proxy;
use crate::transport::http::{TransportError, TransportErrorKind};

/// The errors by which Squid and RFC 9209 say that the proxy made no connection to the service.
const NO_CONNECTION: [&str; 7] = [
    "ERR_CONNECT_FAIL",
    "ERR_DNS_FAIL",
    "dns_",
    "destination_",
    "connection_refused",
    "connection_timeout",
    "connection_limit_reached",
];

pub struct Refusal {
    pub status: u16,
    /// The host that was asked for, with its port.
    host: String,
    /// The proxy may have passed the request on before it failed.
    may_have_forwarded: bool,
}

impl Refusal {
    /// Reads the status of the answer to `CONNECT`.
    pub fn of_tunnel(status: u16, host: &str) -> Option<Self> {
        (status / 100 != 2).then(|| Self {
            status,
            host: host.to_owned(),
            may_have_forwarded: false,
        })
    }

    /// Reads the answer to a forwarded request. Only a 407, or an error in Squid's header or in that of RFC 9209, shows
    /// that the proxy answered, and not the service.
    pub fn in_response<B>(response: &Response<B>, url: &Url) -> Option<Self> {
        let (status, headers) = (response.status().as_u16(), response.headers());
        let values = |name| headers.get_all(name).iter().flat_map(HeaderValue::to_str);
        let errors = values("proxy-status").filter(|report| report.contains("error="));
        let errors: Vec<&str> = errors.chain(values("x-squid-error")).collect();
        let is_unsent = |error: &&str| NO_CONNECTION.iter().any(|word| error.contains(word));
        (status == 407 || !errors.is_empty()).then(|| Self {
            status,
            host: url[Position::BeforeHost..Position::AfterPort].to_owned(),
            may_have_forwarded: status >= 500 && !errors.iter().any(is_unsent),
        })
    }

    pub fn explain(&self, proxy: &Proxy) -> TransportError {
        use TransportErrorKind::{Lost, Timeout, Unreachable};
        let (status, host) = (self.status, &self.host);
        let (address, variable) = (proxy.address(), &proxy.variable);
        let denial = format!("{address} answered 407, proxy authorization required");
        let message = match status {
            407 if proxy.credentials.is_none() => format!(
                "the proxy wants a password ({denial}); write {variable} like http://USER:PASSWORD@HOST:PORT"
            ),
            407 => format!(
                "the proxy wants a password, and refused the one in {variable} ({denial}); correct it. It was not sent again, since that could lock the account. NTLM and Kerberos are not supported"
            ),
            _ if self.may_have_forwarded => format!(
                "the proxy {address} got no whole answer from {host}, and answered {status}"
            ),
            429 | 500.. => format!(
                "the proxy {address} cannot connect to {host}, and answered {status}; check the URL, or try again later"
            ),
            _ => format!(
                "the proxy refused a connection to {host} ({address} answered {status}); have its administrator allow that host, or list it in NO_PROXY"
            ),
        };
        let kind = match (status, self.may_have_forwarded) {
            // A request that the proxy gave up on may still be carried out.
            (504, true) => Timeout,
            (_, true) => Lost,
            (429 | 500.., false) => Unreachable,
            (_, false) => TransportErrorKind::Proxy,
        };
        TransportError::new(kind, message)
    }
}
