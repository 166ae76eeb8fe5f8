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

use super::connections::{Connection, Connections, Departure};
use super::connector::Connector;
use super::proxy::{Proxy, Refusal};
use super::{
    Attempt, HttpRequest, HttpResponse, TransportError, TransportErrorKind, body, proxy_for, tls,
};
use crate::transport::config::Network;

/// The errors by which Squid and RFC 9209 say that the proxy made no connection to the service.
const NO_CONNECTION: [&str; 7] = [
    "ERR_CONNECT_FAIL",
    "ERR_DNS_FAIL",
    "dns_",
    "destination_",
    "connection_refused",
    "connection_timeout",
    "connection_limit_reached",
];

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
        let departure = Departure::default();
        // The future is boxed, or its large state would be a part of every future above it.
        let fetching: BoxFuture<'_, _> = Box::pin(self.fetch(request, connection, &departure));
        let attempt = self.timed(fetching).await;
        let outcome = (attempt.outcome).map_err(|fault| departure.classify(fault, &request.url));
        Attempt { outcome, ..attempt }
    }

    pub(super) async fn timed(
        &self,
        response: impl Future<Output = Result<HttpResponse, TransportError>>,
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
        departure: &Departure,
    ) -> Result<Response<Incoming>, TransportError> {
        if let Some(credentials) = (self.forwarder.as_ref()).and_then(|it| it.credentials.clone()) {
            let header = request.headers_mut().entry(PROXY_AUTHORIZATION);
            header.or_insert(credentials);
        }
        let sending = self
            .connections
            .request(request, connection, url, departure);
        let refusal_in = |response: &Response<Incoming>| {
            let status = response.status().as_u16();
            let host = url[Position::BeforeHost..Position::AfterPort].to_owned();
            // Only these signs show that the proxy itself answered, and not the service. RFC 9209 defines
            // `Proxy-Status`.
            let values = |name| {
                response
                    .headers()
                    .get_all(name)
                    .into_iter()
                    .flat_map(|value| value.to_str())
            };
            let errors = values("proxy-status").filter(|report| report.contains("error="));
            let errors: Vec<&str> = errors.chain(values("x-squid-error")).collect();
            let is_unsent = |error: &&str| NO_CONNECTION.iter().any(|word| error.contains(word));
            (status == 407 || !errors.is_empty()).then(|| Refusal {
                status,
                host,
                may_have_forwarded: status >= 500 && !errors.iter().any(is_unsent),
            })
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
        departure: &Departure,
    ) -> Result<HttpResponse, TransportError> {
        let mut outgoing = Request::new(Full::new(request.body.clone()));
        *outgoing.method_mut() = request.method.clone();
        *outgoing.uri_mut() = request
            .url
            .as_str()
            .parse()
            .map_err(TransportError::refused)?;
        *outgoing.headers_mut() = request.headers.clone();
        let response = self
            .request(outgoing, connection, &request.url, departure)
            .await?;
        body::read_response(response, &request.url).await
    }
}

pub(super) async fn within<T>(
    limit: Duration,
    response: impl Future<Output = Result<T, TransportError>>,
) -> Result<T, TransportError> {
    let response = tokio::time::timeout(limit, response).await;
    response.unwrap_or_else(|_| {
        let message =
            format!("timed out: no whole answer within {limit:?}; --timeout sets the limit");
        Err(TransportError::new(TransportErrorKind::Timeout, message))
    })
}
