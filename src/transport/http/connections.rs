//! Decides which connection a request takes. Two callers never share one by chance, because a broken gateway may tie
//! an identity to a connection, and would then fail whichever request came next.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use anyhow::Result;
use bytes::Bytes;
use http::header::{AUTHORIZATION, HOST, PROXY_AUTHORIZATION};
use http::{HeaderValue, Request, Response};
use http_body_util::Full;
use hyper::body::Incoming;
use hyper::client::conn::http1::{self, SendRequest};
use hyper_rustls::HttpsConnector;
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::{CaptureConnection, capture_connection};
use hyper_util::rt::{TokioExecutor, TokioTimer};
use parking_lot::Mutex;
use tower_service::Service;
use url::{Position, Url};

use super::connector::Connector;
use super::proxy::{Proxy, Refusal};
use super::{Attempt, TransportError, TransportErrorKind, proxy_for, tls};
use crate::transport::config::Network;

/// An idle connection is dropped sooner than servers drop it, so that a request seldom goes into one that is closing.
const IDLE_TIMEOUT: Duration = Duration::from_millis(1500);
/// The pool of a token that has not been used for this long is forgotten.
const POOL_LIFETIME: Duration = Duration::from_secs(60);

type Pool = Client<HttpsConnector<Connector>, Full<Bytes>>;

/// Which connection a request takes.
#[derive(Clone, Copy)]
pub enum Connection<'a> {
    /// A connection that an earlier request with the same token left open, if there is any. The server may just be
    /// closing it.
    Reused,
    Fresh,
    Pinned(&'a PinnedConnection),
}

/// One connection outside the pools. It opens with its first request, and again only if the server has closed it.
#[derive(Default)]
pub struct PinnedConnection(tokio::sync::Mutex<Option<SendRequest<Full<Bytes>>>>);

/// Tells whether a request got a connection. One that did not has reached nobody.
#[derive(Default)]
pub(super) struct Departure(OnceLock<Route>);

enum Route {
    /// The request went to a pool, which may still be connecting.
    Pool(CaptureConnection),
    Pinned,
}

impl Departure {
    /// Turns a time-out while connecting into an error that says that nothing was sent.
    pub fn classify<T>(&self, mut attempt: Attempt<T>, url: &Url) -> Attempt<T> {
        if let Err(error) = &mut attempt.outcome
            && error.kind == TransportErrorKind::Timeout
            && !self.has_left()
        {
            let origin = url.origin().ascii_serialization();
            let message = format!(
                "cannot connect to {origin} (timed out); check the URL, the network, HTTPS_PROXY and --timeout"
            );
            *error = TransportError::new(TransportErrorKind::Unreachable, message);
        }
        attempt
    }

    fn has_left(&self) -> bool {
        self.0.get().is_some_and(|route| match route {
            Route::Pool(connection) => connection.connection_metadata().is_some(),
            Route::Pinned => true,
        })
    }
}

pub(super) struct Connections {
    connector: HttpsConnector<Connector>,
    /// The proxy, if it forwards plain HTTP. It then sees each request, and no tunnel is made.
    forwarder: Option<Proxy>,
    is_verbatim: bool,
    /// A pool for each value of `Authorization`, with the time of its last use.
    pools: Mutex<HashMap<Option<HeaderValue>, (Pool, Instant)>>,
}

impl Connections {
    /// With `is_verbatim`, header names keep their letter case, and no proxy gets to rewrite a request.
    pub fn new(network: &Network, url: &Url, is_verbatim: bool) -> Result<Self> {
        let (tls, proxy) = (Arc::new(tls::client_config(network, url)?), proxy_for(url)?);
        let is_forwarded = proxy.is_some() && url.scheme() == "http" && !is_verbatim;
        let forwarder = if is_forwarded { proxy.clone() } else { None };
        let tcp = Connector {
            proxy,
            is_forwarded,
            tls: tls.clone(),
        };
        Ok(Self {
            connector: HttpsConnector::from((tcp, tls)),
            forwarder,
            is_verbatim,
            pools: Mutex::default(),
        })
    }

    /// Sends a request, and returns once the response's headers are in.
    pub async fn request(
        &self,
        mut request: Request<Full<Bytes>>,
        connection: Connection<'_>,
        url: &Url,
        departure: &Departure,
    ) -> Result<Response<Incoming>, TransportError> {
        if let Some(proxy) = &self.forwarder
            && let Some(credentials) = &proxy.credentials
        {
            let header = request.headers_mut().entry(PROXY_AUTHORIZATION);
            header.or_insert(credentials.clone());
        }
        let sending = async move {
            let pool = match connection {
                Connection::Reused => self.pool_of(request.headers().get(AUTHORIZATION)),
                Connection::Fresh => self.new_pool(0),
                Connection::Pinned(pinned) => {
                    return Box::pin(self.request_on(pinned, request, url, departure)).await;
                }
            };
            let route = Route::Pool(capture_connection(&mut request));
            departure.0.get_or_init(|| route);
            let response = pool.request(request).await;
            response.map_err(|error| TransportError::of(&error, error.is_connect(), url))
        };
        let refusal_in = |response: &_| Refusal::in_response(response, url);
        match &self.forwarder {
            Some(proxy) => Box::pin(proxy.ask(sending, refusal_in)).await,
            None => sending.await,
        }
    }

    fn pool_of(&self, token: Option<&HeaderValue>) -> Pool {
        let (mut pools, now) = (self.pools.lock(), Instant::now());
        pools.retain(|_, (_, last_use)| now - *last_use < POOL_LIFETIME);
        let entry = pools.entry(token.cloned());
        let (pool, last_use) = entry.or_insert_with(|| (self.new_pool(usize::MAX), now));
        *last_use = now;
        pool.clone()
    }

    fn new_pool(&self, idle_connections: usize) -> Pool {
        Client::builder(TokioExecutor::new())
            .pool_timer(TokioTimer::new())
            .pool_idle_timeout(IDLE_TIMEOUT)
            .pool_max_idle_per_host(idle_connections)
            .http1_preserve_header_case(self.is_verbatim)
            .build(self.connector.clone())
    }

    /// A pool of one would not do: it opens a second connection while the first is still on its way back.
    async fn request_on(
        &self,
        pinned: &PinnedConnection,
        mut request: Request<Full<Bytes>>,
        url: &Url,
        departure: &Departure,
    ) -> Result<Response<Incoming>, TransportError> {
        let mut slot = pinned.0.lock().await;
        if let Some(open) = slot.as_mut()
            && open.ready().await.is_err()
        {
            *slot = None;
        }
        let mut open = match slot.take() {
            Some(open) => open,
            None => self.open(url).await?,
        };
        let host = url[Position::BeforeHost..Position::AfterPort].parse();
        let host: HeaderValue = host.map_err(TransportError::refused)?;
        request.headers_mut().entry(HOST).or_insert(host);
        // Only a request to a proxy names its whole URL.
        if self.forwarder.is_none()
            && let Some(path) = request.uri().path_and_query()
        {
            *request.uri_mut() = path.clone().into();
        }
        departure.0.get_or_init(|| Route::Pinned);
        let response = open.send_request(request).await;
        *slot = Some(open);
        response.map_err(|error| TransportError::of(&error, false, url))
    }

    async fn open(&self, url: &Url) -> Result<SendRequest<Full<Bytes>>, TransportError> {
        let origin = url[..Position::AfterPort].parse();
        let origin = origin.map_err(TransportError::refused)?;
        let stream = self.connector.clone().call(origin).await;
        let stream = stream.map_err(|error| TransportError::of(&*error, true, url))?;
        let opened = http1::handshake(stream).await;
        let (sender, driver) = opened.map_err(|error| TransportError::of(&error, true, url))?;
        tokio::spawn(driver);
        Ok(sender)
    }
}
