//! Catches the browser's redirect on a loopback port.

use std::io::ErrorKind;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::time::Duration;

use anyhow::{Context, Result};
use axum::Router;
use http::header::CONNECTION;
use http::{StatusCode, Uri};
use tokio::net::TcpListener;
use tokio::sync::{mpsc, watch};
use tokio::task::JoinSet;
use url::{Host, Url};

use super::Redirect;
use crate::transport::config::is_loopback;

const SUCCESS_PAGE: &str =
    "consent-check has the answer. Close this tab, and return to the terminal.";
/// The server gets this long to deliver its last page. The wait needs a limit, because a browser
/// may hold a spare connection open.
const SHUTDOWN_TIMEOUT: Duration = Duration::from_millis(500);

/// The redirect URI of one login, with the sockets that listen on it.
pub struct RedirectListener {
    pub redirect_uri: String,
    /// This list is empty if the user must paste the redirect, as when it leads away from this
    /// machine.
    sockets: Vec<TcpListener>,
}

impl RedirectListener {
    /// Listens on the registered redirect URI if it is on loopback. Without a registered one,
    /// listens on a free port (RFC 8252 §7.3). With `is_pasted`, nothing listens on a registered one.
    pub async fn bind(registered: Option<&str>, is_pasted: bool) -> Result<Self> {
        let (redirect_uri, sockets) = match registered {
            Some(uri) if is_pasted => (uri.to_owned(), Vec::new()),
            Some(uri) => {
                let sockets = sockets_for(&Url::parse(uri)?).await.with_context(|| {
                    format!("cannot listen for {uri} (stop the program that uses its port, or pass --paste)")
                })?;
                (uri.to_owned(), sockets)
            }
            None => {
                let socket = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await;
                let socket = socket.context("cannot listen on 127.0.0.1")?;
                let uri = format!("http://{}/callback", socket.local_addr()?);
                (uri, vec![socket])
            }
        };
        Ok(Self {
            redirect_uri,
            sockets,
        })
    }

    pub fn is_listening(&self) -> bool {
        !self.sockets.is_empty()
    }

    /// Waits for the redirect with this `state`. Any other request gets a 400, and the wait goes
    /// on. Returns `None` at once if there are no sockets.
    pub async fn redirect(self, state: &str) -> Option<Redirect> {
        let (found, mut redirects) = mpsc::unbounded_channel();
        let state = state.to_owned();
        let app = Router::new().fallback(async move |uri: Uri| {
            let (status, page) = match Redirect::parse(&uri.to_string(), &state) {
                Ok(redirect) => {
                    let _ = found.send(redirect);
                    (StatusCode::OK, SUCCESS_PAGE.to_owned())
                }
                Err(error) => (StatusCode::BAD_REQUEST, format!("consent-check: {error}")),
            };
            (status, [(CONNECTION, "close")], page)
        });
        let (stop, stopped) = watch::channel(());
        let mut servers = JoinSet::new();
        for socket in self.sockets {
            let mut stopped = stopped.clone();
            let stopped = async move { stopped.changed().await.unwrap_or_default() };
            let server = axum::serve(socket, app.clone()).with_graceful_shutdown(stopped);
            servers.spawn(server.into_future());
        }
        drop(app);
        let redirect = redirects.recv().await;
        drop(stop);
        let _ = tokio::time::timeout(SHUTDOWN_TIMEOUT, servers.join_all()).await;
        redirect
    }
}

async fn sockets_for(url: &Url) -> std::io::Result<Vec<TcpListener>> {
    if url.scheme() != "http" || !is_loopback(url) {
        return Ok(Vec::new());
    }
    let port = url.port().unwrap_or(80);
    let address: IpAddr = match url.host() {
        Some(Host::Ipv4(address)) => address.into(),
        Some(Host::Ipv6(address)) => address.to_canonical(),
        _ => Ipv4Addr::LOCALHOST.into(),
    };
    let mut sockets = vec![TcpListener::bind((address, port)).await?];
    // A browser may resolve `localhost` to ::1, so that port is taken too. Otherwise another
    // program could receive the code there.
    if url.domain().is_some() {
        match TcpListener::bind((Ipv6Addr::LOCALHOST, port)).await {
            Err(error) if error.kind() == ErrorKind::AddrInUse => return Err(error),
            bound => sockets.extend(bound),
        }
    }
    Ok(sockets)
}
