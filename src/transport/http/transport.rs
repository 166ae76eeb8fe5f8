//! Sends one request once. No redirect is followed, and nothing is sent again.

use std::time::{Duration, Instant};

use anyhow::Result;
use futures_util::future::BoxFuture;
use http::Request;
use http_body_util::Full;
use jiff::Timestamp;
use tokio::time::timeout;
use url::Url;

use super::connections::{Connection, Connections, Departure};
use super::{Attempt, HttpRequest, HttpResponse, TransportError, TransportErrorKind, body};
use crate::transport::config::Network;

pub struct Transport {
    pub(super) connections: Connections,
    timeout: Duration,
}

impl Transport {
    /// Makes a transport for requests to the origin of `url`.
    pub fn new(network: &Network, url: &Url) -> Result<Self> {
        Self::build(network, url, false)
    }

    /// [`Connections::new`] explains `is_verbatim`.
    pub(super) fn build(network: &Network, url: &Url, is_verbatim: bool) -> Result<Self> {
        Ok(Self {
            connections: Connections::new(network, url, is_verbatim)?,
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
        let connections = &self.connections;
        let response = connections.request(outgoing, connection, url, departure);
        body::read_response(response.await?, url).await
    }
}
