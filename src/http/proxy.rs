//! Which proxy the environment names. reqwest picks its own with the same `Matcher`.

use anyhow::{Result, ensure};
use http::Uri;
use hyper_util::client::proxy::matcher::{Intercept, Matcher};
use url::Url;

use crate::config::is_loopback;

/// The variable that names a proxy for the URL's scheme, with its value.
pub fn proxy_variable(url: &Url) -> Option<(String, String)> {
    let own = format!("{}_PROXY", url.scheme().to_uppercase());
    // The capitals count even when they are empty.
    [own.as_str(), "ALL_PROXY"].into_iter().find_map(|upper| {
        let spellings = [upper.to_owned(), upper.to_lowercase()].into_iter();
        let mut set = spellings.filter_map(|name| Some((name.clone(), std::env::var(name).ok()?)));
        set.next().filter(|(_, value)| !value.is_empty())
    })
}

/// `None` for loopback, and for a host in `NO_PROXY`. A malformed variable is an error: `Matcher`
/// would pass over it, and the request would go round the company's proxy.
pub fn proxy_for(url: &Url) -> Result<Option<Intercept>> {
    let Some((name, value)) = proxy_variable(url).filter(|_| !is_loopback(url)) else {
        return Ok(None);
    };
    let origin: Uri = url.origin().ascii_serialization().parse()?;
    let named = Matcher::builder().all(value).build().intercept(&origin);
    ensure!(
        named.is_some_and(|it| matches!(it.uri().scheme_str(), Some("http" | "https"))),
        "{name} is not an HTTP proxy's URL; write it like http://proxy.example:8080, with any password percent-encoded"
    );
    Ok(Matcher::from_env().intercept(&origin))
}
