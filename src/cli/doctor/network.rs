//! The way to the service: the proxy, TLS and the clock.

use http::Uri;
use hyper_util::client::proxy::matcher::Matcher;
use jiff::Timestamp;
use url::Url;

use super::checkup::Diagnosis::{self, Fine, Problem, Unchecked, Warning};
use crate::config::is_loopback;
use crate::results::{Exchange, Response};

/// A client assertion lives this long.
const NOTABLE_SKEW_SECONDS: i64 = 60;
/// The suite allows this much between a timestamp and our clock.
const HARMFUL_SKEW_SECONDS: i64 = 300;

/// The HTTP client picks its proxy with the same `Matcher`.
pub fn proxy(url: &Url) -> Diagnosis {
    if is_loopback(url) {
        return Fine("none; loopback never goes through one".into());
    }
    let own = format!("{}_PROXY", url.scheme().to_uppercase());
    // The capitals count even when they are empty.
    let set = [own.as_str(), "ALL_PROXY"].into_iter().find_map(|upper| {
        let spellings = [upper.to_owned(), upper.to_lowercase()].into_iter();
        let mut set = spellings.filter_map(|name| Some((name.clone(), std::env::var(name).ok()?)));
        set.next().filter(|(_, value)| !value.is_empty())
    });
    let (Some((name, value)), Ok(uri)) = (set, url.as_str().parse::<Uri>()) else {
        return Fine(format!("none; set {own} if your network needs one"));
    };
    let named = Matcher::builder().all(value).build().intercept(&uri);
    let is_usable = named.is_some_and(|it| matches!(it.uri().scheme_str(), Some("http" | "https")));
    match Matcher::from_env().intercept(&uri) {
        _ if !is_usable => Problem(format!(
            "{name} is not an HTTP proxy's URL; write it like http://proxy.example:8080, with any password percent-encoded"
        )),
        Some(proxy) => Fine(format!("{}, from {name}", proxy.uri())),
        None => Fine("none; NO_PROXY lists this host".into()),
    }
}

pub fn connection(url: &Url, probe: &Exchange) -> Diagnosis {
    match (&probe.response, url.scheme()) {
        (None, _) => Problem(probe.error.clone().unwrap_or_default()),
        (Some(Response { status: 407, .. }), _) => Problem(
            "the proxy wants a password; write it like http://USER:PASSWORD@HOST:PORT".into(),
        ),
        (_, "https") => Fine("connected, and the certificate is trusted".into()),
        _ if is_loopback(url) => Fine("connected without TLS, on loopback".into()),
        _ => Warning("connected without TLS, so tokens can be overheard; use https".into()),
    }
}

pub fn clock(probe: &Exchange) -> Diagnosis {
    let Some(answer) = &probe.response else {
        return Unchecked("there is no connection".into());
    };
    let Some(theirs) = date_of(answer) else {
        return Unchecked("the service sends no Date to compare with".into());
    };
    // The service read its clock at some moment of the exchange.
    let ahead = probe.started_at.duration_since(theirs).as_secs();
    let behind = theirs.duration_since(Timestamp::now()).as_secs();
    let (skew, way) = (ahead, "ahead of").max((behind, "behind"));
    let text = format!("this machine is {skew} s {way} the service; synchronise its clock");
    match skew {
        ..NOTABLE_SKEW_SECONDS => Fine("within a minute of the service's".into()),
        NOTABLE_SKEW_SECONDS..HARMFUL_SKEW_SECONDS => Warning(text),
        _ => Problem(text),
    }
}

fn date_of(answer: &Response) -> Option<Timestamp> {
    let (_, text) = answer.headers.iter().find(|(name, _)| name == "date")?;
    Some(jiff::fmt::rfc2822::parse(text).ok()?.timestamp())
}
