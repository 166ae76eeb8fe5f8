//! Times the opening of connections, on which nothing is sent.

use anyhow::Result;
use tokio::time::{Instant, timeout};

use super::stats::Durations;
use crate::results::{Latency, Percentile};
use crate::runner::Session;
use crate::transport::http::HandshakeProbe;

/// Times the name look-up, the TCP handshake and a full TLS handshake, as often as a median needs.
pub async fn measure(session: &Session) -> Result<Latency> {
    let mut times = Durations::new()?;
    let Some(mut probe) = HandshakeProbe::to(session.target())? else {
        session
            .note("Connection set-up was not measured, since the target is behind a proxy.".into());
        return Ok(times.latency());
    };
    for _ in 0..Percentile::P50.samples_needed() {
        let connect = async {
            session.client().pace().await;
            let start = Instant::now();
            let opened = timeout(session.target().network.timeout, probe.connect()).await;
            (opened == Ok(true)).then(|| start.elapsed())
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
