//! Sends one call once. No redirect is followed, and nothing is sent again.

use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use bytes::BytesMut;
use jiff::Timestamp;
use url::Url;

use super::{Answer, Attempt, Call, Fault, FaultKind, body, proxy_for, tls};
use crate::config::Network;

/// Shorter than servers keep a connection, so that a request seldom goes into one that is closing.
pub(super) const IDLE_TIMEOUT: Duration = Duration::from_millis(1500);

/// Which connection a request takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Connection {
    /// One that an earlier request left open, if there is any. The server may just be closing it.
    Reused,
    Fresh,
}

#[derive(Clone)]
pub struct Transport {
    reusing: reqwest::Client,
    fresh: reqwest::Client,
    timeout: Duration,
}

impl Transport {
    /// For calls to the origin of `url`.
    pub fn new(network: &Network, url: &Url) -> Result<Self> {
        let (tls, has_proxy) = (tls::client_config(network, url)?, proxy_for(url)?.is_some());
        let client = |idle_connections| {
            let mut builder = reqwest::Client::builder()
                .redirect(reqwest::redirect::Policy::none())
                .retry(reqwest::retry::never())
                .pool_idle_timeout(IDLE_TIMEOUT)
                .pool_max_idle_per_host(idle_connections)
                .tls_backend_preconfigured(tls.clone());
            if !has_proxy {
                builder = builder.no_proxy();
            }
            builder.build().context("cannot set up the HTTP client")
        };
        Ok(Self {
            reusing: client(usize::MAX)?,
            fresh: client(0)?,
            timeout: network.timeout,
        })
    }

    pub async fn send(&self, call: &Call, connection: Connection) -> Attempt {
        self.timed(self.answer(call, connection)).await
    }

    pub(super) async fn timed(
        &self,
        answer: impl Future<Output = Result<Answer, Fault>>,
    ) -> Attempt {
        let (started_at, clock) = (Timestamp::now(), Instant::now());
        let outcome = within(self.timeout, answer).await;
        Attempt {
            started_at,
            duration: clock.elapsed(),
            outcome,
        }
    }

    async fn answer(&self, call: &Call, connection: Connection) -> Result<Answer, Fault> {
        let fault = |error: reqwest::Error| Fault::of(&error, error.is_connect(), &call.url);
        let mut request = reqwest::Request::new(call.method.clone(), call.url.clone());
        *request.headers_mut() = call.headers.clone();
        *request.body_mut() = (!call.body.is_empty()).then(|| call.body.clone().into());
        let client = match connection {
            Connection::Reused => &self.reusing,
            Connection::Fresh => &self.fresh,
        };
        let mut response = client.execute(request).await.map_err(fault)?;
        let mut received = BytesMut::new();
        while let Some(chunk) = response.chunk().await.map_err(fault)? {
            body::check_size(received.len() + chunk.len())?;
            received.extend_from_slice(&chunk);
        }
        let headers = std::mem::take(response.headers_mut());
        let body = body::decompress(&headers, received.freeze())?;
        Ok(Answer {
            status: response.status().as_u16(),
            headers,
            body,
        })
    }
}

pub(super) async fn within<T>(
    limit: Duration,
    answer: impl Future<Output = Result<T, Fault>>,
) -> Result<T, Fault> {
    let answer = tokio::time::timeout(limit, answer).await;
    answer.unwrap_or_else(|_| {
        let message =
            format!("timed out: no whole answer within {limit:?}; --timeout sets the limit");
        Err(Fault::new(FaultKind::Timeout, message))
    })
}
