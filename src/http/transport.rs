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
use url::{Position, Url};

use super::connections::{Connection, Connections};
use super::connector::Connector;
use super::proxy::{Proxy, Refusal};
use super::{Attempt, Fault, FaultKind, HttpRequest, HttpResponse, body, proxy_for, tls};
use crate::config::Network;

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
        let forwarder = proxy.clone().filter(|_| is_forwarded);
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
        // The future is boxed, or its large state would be a part of every future above it.
        let fetching: BoxFuture<'_, _> = Box::pin(self.fetch(request, connection));
        self.timed(fetching).await
    }

    pub(super) async fn timed(
        &self,
        response: impl Future<Output = Result<HttpResponse, Fault>>,
    ) -> Attempt {
        let (started_at, clock) = (Timestamp::now(), Instant::now());
        let outcome = within(self.timeout, response).await;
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
    ) -> Result<Response<Incoming>, Fault> {
        if let Some(credentials) = (self.forwarder.as_ref()).and_then(|it| it.credentials.clone()) {
            let header = request.headers_mut().entry(PROXY_AUTHORIZATION);
            header.or_insert(credentials);
        }
        let sending = self.connections.request(request, connection, url);
        let refusal_in = |response: &Response<Incoming>| {
            let status = response.status().as_u16();
            let host = url[Position::BeforeHost..Position::AfterPort].to_owned();
            // Only these signs show that the proxy itself answered, and not the service. RFC 9209 defines
            // `Proxy-Status`.
            let reports = response.headers().get_all("proxy-status").into_iter();
            let is_proxys = status == 407
                || response.headers().contains_key("x-squid-error")
                || reports
                    .flat_map(|it| it.to_str())
                    .any(|it| it.contains("error="));
            is_proxys.then_some(Refusal { status, host })
        };
        match &self.forwarder {
            Some(proxy) => Box::pin(proxy.ask(sending, refusal_in)).await,
            None => sending.await,
        }
    }

    async fn fetch(
        &self,
        request: &HttpRequest,
        connection: Connection<'_>,
    ) -> Result<HttpResponse, Fault> {
        let mut outgoing = Request::new(Full::new(request.body.clone()));
        *outgoing.method_mut() = request.method.clone();
        *outgoing.uri_mut() = request.url.as_str().parse().map_err(Fault::refused)?;
        *outgoing.headers_mut() = request.headers.clone();
        let response = self.request(outgoing, connection, &request.url).await?;
        body::read_response(response, &request.url).await
    }
}

pub(super) async fn within<T>(
    limit: Duration,
    response: impl Future<Output = Result<T, Fault>>,
) -> Result<T, Fault> {
    let response = tokio::time::timeout(limit, response).await;
    response.unwrap_or_else(|_| {
        let message =
            format!("timed out: no whole answer within {limit:?}; --timeout sets the limit");
        Err(Fault::new(FaultKind::Timeout, message))
    })
}
