//! A reverse proxy that changes nothing, and judges both sides of what passes.
//!
//! `proxy` hands each exchange to `observer`, which has `rules` judge the request and `answers` put
//! the answer to the judge. That gives an `entry`, which goes to the `evidence` file and into the `tally` of results.

mod answers;
mod asked;
mod bearer;
mod entry;
mod evidence;
mod observer;
mod openapi;
mod past;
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

pub use entry::{Answered, Entry};
pub use evidence::retire as retire_evidence;
pub use observer::{Event, Observer};
pub use record::Recorder;

use crate::config::Target;
use crate::http::Relay;
use crate::results::{Evidence, Results};
use proxy::Proxy;
use tally::Tally;

/// Why the results that are saved along the way are incomplete.
const NOT_ENDED: &str =
    "`watch` was still running, or was killed; `consent-check report` reads all that it saved.";

/// A proxy that has its port, and takes no calls yet.
pub struct Bound {
    /// The base URL for the client.
    pub url: String,
    listener: TcpListener,
    target: Arc<Target>,
    relay: Relay,
}

/// A proxy at work.
pub struct Watching(watch::Sender<()>);

impl Bound {
    pub async fn to(address: SocketAddr, target: Arc<Target>) -> Result<Self> {
        let relay = Relay::new(target.clone())?;
        let listener = TcpListener::bind(address)
            .await
            .with_context(|| format!("cannot listen on {address} (port 0 takes any free port)"))?;
        let origin = crate::simulator::origin_of(listener.local_addr()?);
        let path = target.base_url.url().path().trim_end_matches('/');
        Ok(Self {
            url: format!("{origin}{path}"),
            listener,
            target,
            relay,
        })
    }

    pub fn start(self, observer: Arc<Observer>) -> Watching {
        let (end, duty) = watch::channel(());
        let proxy = Arc::new(Proxy {
            target: self.target,
            relay: self.relay,
            observer,
        });
        tokio::spawn(proxy.accept(self.listener, duty));
        Watching(end)
    }
}

impl Watching {
    /// Takes no more calls, and waits for those under way.
    pub async fn end(self) {
        self.0.send_replace(());
        self.0.closed().await;
    }
}

/// The results so far, marked so that they can never pass for those of a session that ended.
pub fn interim(observer: &Observer) -> Results {
    let stopped = Some(NOT_ENDED.to_owned());
    Results {
        stopped,
        ..observer.results()
    }
    .judged()
}

/// Brings interim results up to date from the evidence beside them. Any others stay as they are.
pub fn recover(saved: Results, folder: &Path) -> Result<Results> {
    let is_interim =
        saved.evidence == Evidence::Watch && saved.stopped.as_deref() == Some(NOT_ENDED);
    if !is_interim || !folder.join(evidence::EVIDENCE_FILE).is_file() {
        return Ok(saved);
    }
    let mut tally = Tally::resume(saved);
    evidence::replay(folder, |entry| drop(tally.add(entry)))?;
    Ok(tally.results().judged())
}
