//! Sends one request once. No redirect is followed, and nothing is sent again.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use bytes::Bytes;
use futures_util::future::BoxFuture;
use http::header::PROXY_AUTHORIZATION;
use http::{Request, Response};
use http_body_util::Full;
use hyper::body::Incoming;
use hyper_rustls::HttpsConnector;
use jiff::Timestamp;
use tokio::time::timeout;
use url::Url;

use super::connections::{Connection, Connections, Departure};
use super::connector::Connector;
use super::proxy::{Proxy, Refusal};
use super::{
    Attempt, HttpRequest, HttpResponse, TransportError, TransportErrorKind, body, proxy_for, tls,
};
use crate::transport::config::Network;

pub struct Transport {
    connections: Connections,
    /// The proxy, if it forwards plain HTTP. It then sees each request, and no tunnel is made.
    forwarder: Option<Proxy>,
    timeout: Duration,
}

impl Transport {
    /// Makes a transport for requests to the origin of `url`.
    pub fn new(network: &Network, url: &Url) -> Result<Self> {
        Self::build(network, url, false)
    }

    /// Like [`Transport::new`], but header names keep their letter case, and no proxy gets to rewrite a request.
    pub(super) fn verbatim(network: &Network, url: &Url) -> Result<Self> {
        Self::build(network, url, true)
    }

    fn build(network: &Network, url: &Url, is_verbatim: bool) -> Result<Self> {
        let (tls, proxy) = (Arc::new(tls::client_config(network, url)?), proxy_for(url)?);
        let is_forwarded = proxy.is_some() && url.scheme() == "http" && !is_verbatim;
        let forwarder = if is_forwarded { proxy.clone() } else { None };
        let tcp = Connector {
            proxy,
            is_forwarded,
            tls: tls.clone(),
        };
        let connector = HttpsConnector::from((tcp, tls));
        Ok(Self {
            connections: Connections::new(connector, is_verbatim),
            forwarder,
            timeout: network.timeout,
        })
    }

    pub async fn send(&self, request: &HttpRequest, connection: Connection<'_>) -> Attempt {
        let departure = Departure::default();
        // The future is boxed, or its large state would be a part of every future above it.
        let fetching: BoxFuture<'_, _> = Box::pin(self.fetch(request, connection, &departure));
        departure.classify(self.timed(fetching).await, &request.url)
    }

    /// Times the sending of a request, and ends it at the time limit.
    pub(super) async fn timed<T>(
        &self,
        sending: impl Future<Output = Result<T, TransportError>>,
    ) -> Attempt<T> {
        let (started_at, clock, limit) = (Timestamp::now(), Instant::now(), self.timeout);
        let outcome = timeout(limit, sending).await.unwrap_or_else(|_| {
            let message =
                format!("timed out: no whole answer within {limit:?}; --timeout sets the limit");
            Err(TransportError::new(TransportErrorKind::Timeout, message))
        });
        Attempt {
            started_at,
            duration: clock.elapsed(),
            outcome,
        }
    }

    /// Sends a request, and returns once the response's headers are in. `url` is only used in error messages.
    pub(super) async fn request(
        &self,
        mut request: Request<Full<Bytes>>,
        connection: Connection<'_>,
        url: &Url,
        departure: &Departure,
    ) -> Result<Response<Incoming>, TransportError> {
        let connections = &self.connections;
        let Some(proxy) = &self.forwarder else {
            return connections
                .request(request, connection, url, departure)
                .await;
        };
        if let Some(credentials) = &proxy.credentials {
            let header = request.headers_mut().entry(PROXY_AUTHORIZATION);
            header.or_insert(credentials.clone());
        }
        let sending = connections.request(request, connection, url, departure);
        Box::pin(proxy.ask(sending, |response| Refusal::in_response(response, url))).await
    }

    async fn fetch(
        &self,
        request: &HttpRequest,
        connection: Connection<'_>,
        departure: &Departure,
    ) -> Result<HttpResponse, TransportError> {
        let url = &request.url;
        let mut outgoing = Request::new(Full::new(request.body.clone()));
        *outgoing.method_mut() = request.method.clone();
        *outgoing.uri_mut() = url.as_str().parse().map_err(TransportError::refused)?;
        *outgoing.headers_mut() = request.headers.clone();
        let response = self.request(outgoing, connection, url, departure).await?;
        body::read_response(response, url).await
    }
}
