//! Finds the origin at which a caller reached the simulator. In a container or behind a proxy, that
//! differs from the address that the simulator listens on.

use std::fmt;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::str::FromStr;

use http::HeaderMap;
use http::header::HOST;
use url::{Position, Url};

use crate::input::InvalidValue;
use crate::transport::config::is_loopback;

/// In this header, `watch` passes on the origin that its client called. `X-Forwarded-Host` would
/// also change how a real login provider behaves.
pub const CALLED_ORIGIN_HEADER: &str = "x-consent-check-origin";

/// A scheme, a host and a port, which displays as a browser writes it in `Origin`.
#[derive(Clone, Debug, PartialEq)]
pub struct WebOrigin(Url);

impl WebOrigin {
    /// Returns the host's name or IP address, without the brackets of IPv6.
    pub fn host(&self) -> &str {
        let host = self.0.host_str().unwrap_or_default();
        host.trim_matches(['[', ']'])
    }

    /// Browsers also keep every name under `localhost` on this machine.
    pub fn is_loopback(&self) -> bool {
        is_loopback(&self.0) || self.host().ends_with(".localhost")
    }

    pub fn scheme(&self) -> &str {
        self.0.scheme()
    }

    pub fn is_http(&self) -> bool {
        matches!(self.scheme(), "http" | "https")
    }
}

impl FromStr for WebOrigin {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let is_origin = |url: &Url| {
            url.host_str()
                .is_some_and(|host| !host.contains(['*', ',']))
                && url[Position::BeforeUsername..Position::BeforeHost].is_empty()
                && matches!(&url[Position::AfterPort..], "" | "/")
        };
        let url = Url::parse(text).ok().filter(is_origin);
        url.map(Self).ok_or(InvalidValue::new(
            "write one scheme, host and port, with no path or `*`, such as https://portal.example:4200",
        ))
    }
}

impl fmt::Display for WebOrigin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0[..Position::AfterPort])
    }
}

/// Where the simulator can be reached.
pub struct Address {
    /// The origin to name where there is no request to go by.
    pub origin: String,
    /// Whether the user gave `origin`, which then holds for every caller.
    is_fixed: bool,
    scheme: &'static str,
}

impl Address {
    pub fn new(listener: SocketAddr, is_https: bool, public: Option<WebOrigin>) -> Self {
        let scheme = if is_https { "https" } else { "http" };
        Self {
            is_fixed: public.is_some(),
            origin: public.map_or_else(|| origin_of(scheme, listener), |given| given.to_string()),
            scheme,
        }
    }

    /// Returns the origin that the sender of these headers called.
    pub fn called(&self, headers: &HeaderMap) -> String {
        // Each proxy appends to a list, so the first value is the caller's own.
        let first = |name| Some(headers.get(name)?.to_str().ok()?.split(',').next()?.trim());
        let called = || {
            let direct = first(CALLED_ORIGIN_HEADER).and_then(|origin| origin.split_once("://"));
            let (scheme, host) = direct.or_else(|| Some((self.scheme, first(HOST.as_str())?)))?;
            let scheme = first("x-forwarded-proto").unwrap_or(scheme);
            let host = first("x-forwarded-host").unwrap_or(host);
            let origin = format!("{scheme}://{host}");
            // The caller's own spelling is kept, because a client compares issuers as text.
            let parsed = origin.parse::<WebOrigin>().ok()?;
            parsed.is_http().then_some(origin)
        };
        let called = if self.is_fixed { None } else { called() };
        called.unwrap_or_else(|| self.origin.clone())
    }
}

/// Returns the origin at which a client reaches a listener. An unspecified address such as
/// `0.0.0.0` cannot be called, so loopback replaces it.
pub fn origin_of(scheme: &str, mut address: SocketAddr) -> String {
    if address.ip().is_unspecified() {
        address.set_ip(match address {
            SocketAddr::V4(_) => Ipv4Addr::LOCALHOST.into(),
            SocketAddr::V6(_) => Ipv6Addr::LOCALHOST.into(),
        });
    }
    format!("{scheme}://{address}")
}
