//! The `watch` command: a reverse proxy that changes nothing, and judges both the client's requests
//! and the service's answers.
//!
//! `proxy` hands each exchange to `observer`. The observer has `rules` judge the request and
//! `answers` judge the answer. The outcome is one `entry`, which is appended to the `evidence` file
//! and added to the `tally` that the results are built from.

mod answers;
mod bearer;
mod changes;
mod entry;
mod evidence;
mod incoming;
mod memory;
mod observer;
mod openapi;
mod proxy;
mod record;
mod rules;
mod samples;
mod tally;

use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result};
use tokio::net::TcpListener;
use tokio::sync::watch;

pub use entry::{EvidenceEntry, StoredAnswerClass};
pub use observer::{Event, Observer};
pub use record::Recorder;

use crate::results::Results;
use crate::transport::config::Target;
use crate::transport::http::{Relay, Tracer};
use proxy::Proxy;
use tally::TrafficTally;

/// The reason that interim results give for being incomplete.
const NOT_ENDED: &str =
    "`watch` was still running, or was killed; `consent-check report` reads all that it saved.";

/// A proxy that has bound its port, but does not accept connections yet.
pub struct BoundProxy {
    /// The base URL that the client must call in place of the service's.
    pub url: String,
    listener: TcpListener,
    target: Arc<Target>,
    relay: Relay,
}

/// A handle to a proxy that accepts connections.
pub struct RunningProxy(watch::Sender<()>);

impl BoundProxy {
    /// Binds `address` for a proxy that will forward to `target`.
    pub async fn bind(address: SocketAddr, target: Arc<Target>) -> Result<Self> {
        let relay = Relay::new(target.clone())?;
        let listener = TcpListener::bind(address)
            .await
            .with_context(|| format!("cannot listen on {address} (port 0 takes any free port)"))?;
        let origin = crate::consent::simulator::origin_of(listener.local_addr()?);
        let path = target.base_url.url().path().trim_end_matches('/');
        Ok(Self {
            url: format!("{origin}{path}"),
            listener,
            target,
            relay,
        })
    }

    /// Starts accepting connections in a background task, and reports each exchange to `observer`.
    pub fn start(self, observer: Arc<Observer>) -> RunningProxy {
        let (end, shutdown) = watch::channel(());
        let proxy = Arc::new(Proxy {
            tracer: Tracer::new(&self.target.redactor(false)),
            target: self.target,
            relay: self.relay,
            observer,
        });
        tokio::spawn(proxy.accept(self.listener, shutdown));
        RunningProxy(end)
    }
}

impl RunningProxy {
    /// Stops accepting connections, and waits for the calls that are under way.
    pub async fn end(self) {
        self.0.send_replace(());
        self.0.closed().await;
    }
}

/// Returns the results so far, marked as stopped so that nobody takes them for final results.
pub fn interim(observer: &Observer) -> Results {
    let stopped = Some(NOT_ENDED.to_owned());
    Results {
        stopped,
        interim: Some(observer.interim()),
        ..observer.results()
    }
    .judged()
}

/// Rebuilds interim results from the evidence file in `folder`, which may hold later exchanges. Any
/// other results are returned unchanged.
pub fn recover(saved: Results, folder: &Path) -> Result<Results> {
    let has_evidence = folder
        .join(crate::report::evidence_file::EVIDENCE_FILE)
        .is_file();
    let (Some(interim), true) = (saved.interim, has_evidence) else {
        return Ok(saved);
    };
    let mut tally = TrafficTally::resume(saved, interim);
    evidence::replay(folder, |entry| drop(tally.add(entry)))?;
    Ok(tally.results().redacted().judged())
}
