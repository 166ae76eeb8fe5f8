//! Times the opening of connections, on which nothing is sent.

use anyhow::Result;
use http::Uri;
use hyper_rustls::HttpsConnector;
use hyper_util::client::legacy::connect::HttpConnector;
use rustls::client::Resumption;
use tokio::time::{Instant, timeout};
use tower_service::Service;

use super::tally::Times;
use crate::http::{proxy_for, tls};
use crate::results::{Latency, Percentile};
use crate::run::Session;

/// Name look-up, TCP and a full TLS handshake, as often as a median needs.
pub async fn measure(session: &Session) -> Result<Latency> {
    let (network, url) = (&session.target.network, session.target.base_url.url());
    let origin: Uri = url.origin().ascii_serialization().parse()?;
    let mut times = Times::new()?;
    if proxy_for(url)?.is_some() {
        session
            .note("Connection set-up was not measured, since the target is behind a proxy.".into());
        return Ok(times.latency());
    }
    let mut tcp = HttpConnector::new();
    tcp.enforce_http(false);
    let mut tls = tls::client_config(network, url)?;
    tls.resumption = Resumption::disabled();
    let mut connector = HttpsConnector::from((tcp, tls));
    for _ in 0..Percentile::P50.samples_needed() {
        let connect = async {
            session.client.pace().await;
            let start = Instant::now();
            let opened = timeout(network.timeout, connector.call(origin.clone())).await;
            matches!(opened, Ok(Ok(_))).then(|| start.elapsed())
        };
        match session.unless_stopped(connect).await {
            Some(Some(took)) => times.add(took, 1),
            Some(None) => {
                session.note("A connection that was opened to time its set-up failed.".into());
                break;
            }
            None => break,
        }
    }
    Ok(times.latency())
}
