//! The way to the service: the proxy, TLS and the clock.

use jiff::Timestamp;
use url::Url;

use super::checkup::Diagnosis::{self, Fine, Problem, Unchecked, Warning};
use crate::config::is_loopback;
use crate::http::{proxy_for, proxy_variable};
use crate::results::{Exchange, Response};

/// A client assertion lives this long.
const NOTABLE_SKEW_SECONDS: i64 = 60;
/// The suite allows this much between a timestamp and our clock.
const HARMFUL_SKEW_SECONDS: i64 = 300;

pub fn proxy(url: &Url) -> Diagnosis {
    match (proxy_for(url), proxy_variable(url)) {
        (Err(error), _) => Problem(error.to_string()),
        _ if is_loopback(url) => Fine("none; loopback never goes through one".into()),
        (Ok(Some(proxy)), _) => Fine(format!("{}, from {}", proxy.url, proxy.variable)),
        (_, Some(_)) => Fine("none; NO_PROXY lists this host".into()),
        (_, None) => Fine(format!(
            "none; set {}_PROXY if your network needs one",
            url.scheme().to_uppercase()
        )),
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
