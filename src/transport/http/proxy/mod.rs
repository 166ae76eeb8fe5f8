//! Finds the proxy that the environment names, and remembers whether it accepts our credentials.

mod exemptions;

use std::collections::HashMap;
use std::sync::{Arc, LazyLock};

use anyhow::{Context, Result};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use http::HeaderValue;
use parking_lot::Mutex;
use percent_encoding::percent_decode_str;
use url::{Position, Url};

use super::{TransportError, TransportErrorKind};
use crate::transport::config::is_loopback;

/// A proxy's URL, and the value for `Proxy-Authorization`.
type ProxyAccount = (Url, Option<HeaderValue>);

/// Whether each proxy has accepted its credentials. This is global, because the login has connections of its own.
static ADMISSIONS: LazyLock<Mutex<HashMap<ProxyAccount, Arc<Admission>>>> =
    LazyLock::new(Mutex::default);

#[derive(Clone)]
pub struct Proxy {
    /// The name of the environment variable that names this proxy.
    pub variable: String,
    /// The proxy's URL, without the credentials.
    pub url: Url,
    /// The value for `Proxy-Authorization`.
    pub(super) credentials: Option<HeaderValue>,
    admission: Arc<Admission>,
}

#[derive(Default)]
struct Admission {
    /// True once the proxy has let a request through. Until then, a request holds the lock.
    is_proven: tokio::sync::Mutex<bool>,
    refusal: Mutex<Option<TransportError>>,
}

/// Returns the name and the value of the variable that names a proxy for the URL's scheme.
pub fn proxy_variable(url: &Url) -> Option<(String, String)> {
    let own = format!("{}_PROXY", url.scheme().to_uppercase());
    // The upper-case variable wins even when it is empty.
    [own.as_str(), "ALL_PROXY"].into_iter().find_map(|upper| {
        let spellings = [upper.to_owned(), upper.to_lowercase()].into_iter();
        let mut set = spellings.filter_map(|name| Some((name.clone(), std::env::var(name).ok()?)));
        set.next().filter(|(_, value)| !value.trim().is_empty())
    })
}

/// Returns the proxy for the URL, or `None` for loopback and for a host in `NO_PROXY`. A malformed variable is an error,
/// because the request would otherwise bypass the company's proxy.
pub fn proxy_for(url: &Url) -> Result<Option<Proxy>> {
    let Some((variable, value)) = proxy_variable(url).filter(|_| !is_loopback(url)) else {
        return Ok(None);
    };
    let (address, credentials) = parse(&value).with_context(|| {
        format!(
            "{variable} is not an HTTP proxy's URL; write it like http://USER:PASSWORD@proxy.example:8080"
        )
    })?;
    let lists = ["NO_PROXY", "no_proxy"].map(std::env::var);
    if lists.iter().flatten().any(|it| exemptions::lists(it, url)) {
        return Ok(None);
    }
    let key = (address.clone(), credentials.clone());
    Ok(Some(Proxy {
        admission: ADMISSIONS.lock().entry(key).or_default().clone(),
        url: address,
        variable,
        credentials,
    }))
}

/// Returns why a proxy has refused this process's credentials, if one has.
pub fn proxy_refusal() -> Option<TransportError> {
    let admissions = ADMISSIONS.lock();
    admissions.values().find_map(|it| it.check().err())
}

/// Parses a proxy's URL. A user name is often an e-mail address and a password may hold anything, so the last `@` ends
/// them.
fn parse(value: &str) -> Option<ProxyAccount> {
    // `set X="…"` on Windows keeps the quotes.
    let value = value.trim().trim_matches('"');
    let is_scheme = |it: &(&str, &str)| it.0.chars().all(|c| c.is_ascii_alphanumeric());
    let (scheme, rest) = (value.split_once("://").filter(is_scheme)).unwrap_or(("http", value));
    let (user_info, address) = rest.rsplit_once('@').unwrap_or(("", rest));
    let url = Url::parse(&format!("{scheme}://{address}")).ok()?;
    let credentials = (!user_info.is_empty()).then(|| {
        let mut pair = Vec::from_iter(percent_decode_str(user_info));
        pair.extend((!user_info.contains(':')).then_some(b':'));
        HeaderValue::try_from(format!("Basic {}", BASE64_STANDARD.encode(pair)))
    });
    let credentials = credentials.transpose().ok()?;
    matches!(url.scheme(), "http" | "https").then_some((url, credentials))
}

impl Proxy {
    pub fn address(&self) -> &str {
        &self.url[..Position::AfterPort]
    }

    /// Runs a request that sends the proxy's password. A few wrong tries lock a company account, so the first request
    /// goes alone, and none follows a refusal.
    pub(super) async fn ask<T>(
        &self,
        asking: impl Future<Output = Result<T, TransportError>>,
        refusal_in: impl FnOnce(&T) -> Option<Refusal>,
    ) -> Result<T, TransportError> {
        let is_proven = self.admission.is_proven.lock().await;
        let first = Some(is_proven).filter(|it| !**it);
        self.admission.check()?;
        let answer = asking.await?;
        let Some(refusal) = refusal_in(&answer) else {
            first.into_iter().for_each(|mut it| *it = true);
            return Ok(answer);
        };
        let fault = self.explain(&refusal);
        // Some proxies answer a wrong password with 401 or 403.
        if refusal.status == 407 || first.is_some() && fault.kind == TransportErrorKind::Proxy {
            *self.admission.refusal.lock() = Some(fault.clone());
        }
        Err(fault)
    }

    fn explain(&self, refusal: &Refusal) -> TransportError {
        let Refusal {
            status,
            host,
            may_have_forwarded,
        } = refusal;
        let (proxy, variable) = (self.address(), &self.variable);
        let denial = format!("{proxy} answered 407, proxy authorization required");
        let (kind, message) = match (status, &self.credentials) {
            (407, None) => (
                TransportErrorKind::Proxy,
                format!(
                    "the proxy wants a password ({denial}); write {variable} like http://USER:PASSWORD@HOST:PORT"
                ),
            ),
            (407, Some(_)) => (
                TransportErrorKind::Proxy,
                format!(
                    "the proxy wants a password, and refused the one in {variable} ({denial}); correct it. It was not sent again, since that could lock the account. NTLM and Kerberos are not supported"
                ),
            ),
            _ if *may_have_forwarded => (
                // A request that the proxy gave up on may still be carried out.
                if *status == 504 {
                    TransportErrorKind::Timeout
                } else {
                    TransportErrorKind::Lost
                },
                format!("the proxy {proxy} got no whole answer from {host}, and answered {status}"),
            ),
            (429 | 500.., _) => (
                TransportErrorKind::Unreachable,
                format!(
                    "the proxy {proxy} cannot connect to {host}, and answered {status}; check the URL, or try again later"
                ),
            ),
            _ => (
                TransportErrorKind::Proxy,
                format!(
                    "the proxy refused a connection to {host} ({proxy} answered {status}); have its administrator allow that host, or list it in NO_PROXY"
                ),
            ),
        };
        TransportError::new(kind, message)
    }
}

/// A response by which the proxy itself refuses a request.
pub(super) struct Refusal {
    pub status: u16,
    /// The host that was asked for, with its port.
    pub host: String,
    /// The proxy may have passed the request on before it failed.
    pub may_have_forwarded: bool,
}

impl Admission {
    fn check(&self) -> Result<(), TransportError> {
        self.refusal.lock().clone().map_or(Ok(()), Err)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn credentials_end_at_the_last_at_sign() {
        for (user_info, sent) in [
            ("an@corp.example:pw", "an@corp.example:pw"),
            ("an%40corp.example:p%40ss", "an@corp.example:p@ss"),
            (r"CORP\an:p@s/s#w?o:r d%", r"CORP\an:p@s/s#w?o:r d%"),
            ("an:é://", "an:é://"),
            ("an", "an:"),
        ] {
            for value in [
                format!("http://{user_info}@proxy.test:3128/"),
                format!("{user_info}@proxy.test:3128"),
                format!(" \"HTTP://{user_info}@proxy.test:3128\"\n"),
            ] {
                let (url, credentials) = parse(&value).unwrap();
                assert_eq!(url.as_str(), "http://proxy.test:3128/");
                let expected = format!("Basic {}", BASE64_STANDARD.encode(sent));
                assert_eq!(credentials.unwrap(), &expected, "{value}");
            }
        }
    }

    #[test]
    fn only_an_http_proxy_is_taken() {
        for value in ["socks5://proxy.test", "http://", "http://proxy.test:port"] {
            assert!(parse(value).is_none(), "{value}");
        }
    }
}
