//! Plain kept-alive connections for `perf`'s reads, where a general pool's own work would halve the rate.

use std::time::Instant;

use anyhow::Result;
use bytes::Bytes;
use http::header::HOST;
use http::{HeaderValue, Request, Uri};
use http_body_util::Empty;
use hyper::client::conn::http1::{self, SendRequest};
use hyper_rustls::HttpsConnector;
use hyper_util::client::legacy::connect::HttpConnector;
use parking_lot::Mutex;
use rustls::client::Resumption;
use tower_service::Service;
use url::{Position, Url};

use super::connections::IDLE_TIMEOUT;
use super::{HttpRequest, HttpResponse, TransportError, body, connector, proxy_for, tls};
use crate::transport::config::Target;

type OpenConnection = SendRequest<Empty<Bytes>>;

pub struct Direct {
    url: Url,
    origin: Uri,
    host: HeaderValue,
    connector: HttpsConnector<HttpConnector>,
    /// The idle connections, each with the time of its last use. The newest is taken first, so that a low rate keeps to
    /// one warm connection.
    idle: Mutex<Vec<(OpenConnection, Instant)>>,
}

impl Direct {
    /// Returns `None` if the target is behind a proxy.
    pub fn to(target: &Target) -> Result<Option<Self>> {
        let url = target.base_url.url();
        if proxy_for(url)?.is_some() {
            return Ok(None);
        }
        let mut tls = tls::client_config(&target.network, url)?;
        // Without resumption, each set-up that is timed has a full handshake.
        tls.resumption = Resumption::disabled();
        Ok(Some(Self {
            url: url.clone(),
            origin: url[..Position::AfterPort].parse()?,
            host: url[Position::BeforeHost..Position::AfterPort].parse()?,
            connector: (connector::tcp(), tls).into(),
            idle: Mutex::default(),
        }))
    }

    /// Does the name look-up and the TCP and TLS handshakes, and closes the connection without sending anything.
    pub async fn set_up(&self) -> Result<(), TransportError> {
        self.connect().await.map(drop)
    }

    /// Opens a connection for the next read, which then need not wait for one.
    pub async fn warm_up(&self) -> Result<(), TransportError> {
        self.connect().await.map(|connection| self.keep(connection))
    }

    /// Sends a request that has no body.
    pub(super) async fn fetch(
        &self,
        request: &HttpRequest,
    ) -> Result<HttpResponse, TransportError> {
        let lost = |error: hyper::Error| TransportError::of(&error, false, &self.url);
        let mut outgoing = Request::new(Empty::new());
        *outgoing.method_mut() = request.method.clone();
        let path = request.url[Position::BeforePath..].parse();
        *outgoing.uri_mut() = path.map_err(TransportError::refused)?;
        *outgoing.headers_mut() = request.headers.clone();
        outgoing.headers_mut().insert(HOST, self.host.clone());

        let mut connection = self.ready().await?;
        let response = connection.send_request(outgoing).await.map_err(lost)?;
        let response = body::read_response(response, &self.url).await?;
        self.keep(connection);
        Ok(response)
    }

    async fn ready(&self) -> Result<OpenConnection, TransportError> {
        let take = || self.idle.lock().pop();
        while let Some((mut connection, since)) = take() {
            if since.elapsed() < IDLE_TIMEOUT && connection.ready().await.is_ok() {
                return Ok(connection);
            }
        }
        // The future is boxed, or the handshake's large state would be a part of every read.
        Box::pin(self.connect()).await
    }

    async fn connect(&self) -> Result<OpenConnection, TransportError> {
        let stream = self.connector.clone().call(self.origin.clone()).await;
        let stream = stream.map_err(|error| TransportError::of(&*error, true, &self.url))?;
        // A read has no body, so a plain write is quicker than a vectored one.
        let opened = http1::Builder::new().writev(false).handshake(stream).await;
        let (connection, driver) =
            opened.map_err(|error| TransportError::of(&error, true, &self.url))?;
        tokio::spawn(driver);
        Ok(connection)
    }

    fn keep(&self, connection: OpenConnection) {
        self.idle.lock().push((connection, Instant::now()));
    }
}
