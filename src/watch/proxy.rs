//! The listening side: connections in, each request to the relay and past the observer.

use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http::header::{CONNECTION, CONTENT_TYPE};
use http::{HeaderValue, Method, Request, Response, StatusCode};
use http_body_util::Full;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use url::Url;

use super::observer::{Arrival, Observer};
use crate::config::{Target, is_loopback};
use crate::http::{Fault, FaultKind, Relay, Relayed, whole_body};

/// Out of file handles, accepting again at once would only spin.
const PAUSE_AFTER_FAILED_ACCEPT: Duration = Duration::from_millis(100);

pub struct Proxy {
    pub target: Arc<Target>,
    pub relay: Relay,
    pub observer: Arc<Observer>,
}

/// Every connection and every call under way holds one. It changes when they should end.
pub type Duty = watch::Receiver<()>;

/// A client that waits for an answer. hyper drops this if the client hangs up first.
struct Waiting<'a> {
    observer: &'a Observer,
    arrival: Option<Arc<Arrival>>,
}

impl Proxy {
    pub async fn accept(self: Arc<Self>, listener: TcpListener, mut duty: Duty) {
        loop {
            let accepted = tokio::select! {
                biased;
                _ = duty.changed() => return,
                accepted = listener.accept() => accepted,
            };
            match accepted {
                Ok((stream, _)) => drop(tokio::spawn(self.clone().serve(stream, duty.clone()))),
                Err(_) => tokio::time::sleep(PAUSE_AFTER_FAILED_ACCEPT).await,
            }
        }
    }

    async fn serve(self: Arc<Self>, stream: TcpStream, mut duty: Duty) {
        let _ = stream.set_nodelay(true);
        let Ok(own) = stream.local_addr() else {
            return;
        };
        let calls_duty = duty.clone();
        let service = service_fn(|request| self.answer(request, own, calls_duty.clone()));
        let connection = http1::Builder::new()
            .preserve_header_case(true)
            .auto_date_header(false)
            .header_read_timeout(None)
            .serve_connection(TokioIo::new(stream), service);
        let mut connection = pin!(connection);
        let ended = tokio::select! {
            biased;
            ended = &mut connection => ended,
            _ = duty.changed() => {
                connection.as_mut().graceful_shutdown();
                connection.await
            }
        };
        if let Some(error) = ended.err().filter(hyper::Error::is_parse) {
            // A TLS handshake breaks off where the method should be.
            if error.is_parse_version_h2() || error.to_string().contains("method") {
                self.observer
                    .turn_away(&format!("{error}; watch takes HTTP/1, without TLS"));
            } else {
                self.observer.turn_away_malformed();
            }
        }
    }

    /// An error closes the connection, so that a lost answer is lost for the client too.
    async fn answer(
        self: &Arc<Self>,
        request: Request<Incoming>,
        own: SocketAddr,
        duty: Duty,
    ) -> Result<Response<Full<Bytes>>, Fault> {
        let request = match self.admit(request, own).await {
            Ok(request) => request,
            Err((status, cause)) => {
                self.observer.turn_away(&cause);
                return Ok(own_answer(status, &cause));
            }
        };
        let arrival = self.observer.arrive(&request).map(Arc::new);
        let waiting = Waiting {
            observer: &self.observer,
            arrival: arrival.clone(),
        };
        // A task of its own, so that the exchange is finished and saved even if the client leaves.
        let reply = tokio::spawn(self.clone().pass_on(request, arrival, duty)).await;
        let reply = reply.map_err(|error| Fault::new(FaultKind::Lost, error.to_string()))?;
        waiting.end_with(&reply);
        match reply {
            Ok(response) => Ok(response.map(Full::new)),
            Err(fault) => match fault.kind {
                FaultKind::Lost | FaultKind::Timeout => Err(fault),
                FaultKind::Refused => Ok(own_answer(StatusCode::FORBIDDEN, &fault.message)),
                _ => Ok(own_answer(StatusCode::BAD_GATEWAY, &fault.message)),
            },
        }
    }

    async fn admit(
        &self,
        request: Request<Incoming>,
        own: SocketAddr,
    ) -> Result<Request<Bytes>, (StatusCode, String)> {
        let base_url = self.target.base_url.url();
        if !is_meant_for_target(&request, base_url, own) {
            let cause = "it is for another host; set watch as the base URL, not as an HTTP proxy";
            return Err((StatusCode::FORBIDDEN, cause.to_owned()));
        }
        let (parts, body) = request.into_parts();
        let body = tokio::time::timeout(self.target.network.timeout, whole_body(body, base_url));
        match body.await {
            Ok(Ok(body)) => Ok(Request::from_parts(parts, body)),
            Ok(Err(fault)) if fault.kind == FaultKind::Unreadable => {
                Err((StatusCode::PAYLOAD_TOO_LARGE, fault.message))
            }
            _ => Err((
                StatusCode::BAD_REQUEST,
                "its body did not arrive whole".to_owned(),
            )),
        }
    }

    async fn pass_on(
        self: Arc<Self>,
        request: Request<Bytes>,
        arrival: Option<Arc<Arrival>>,
        _duty: Duty,
    ) -> Result<Response<Bytes>, Fault> {
        let Relayed { exchange, reply } = self.relay.forward(request).await;
        if let Some(arrival) = arrival {
            // Off this thread, where judging would add to the measured time of other calls.
            let conclude = move || self.observer.conclude(&arrival, exchange);
            let concluded = tokio::task::spawn_blocking(conclude).await;
            concluded.map_err(|error| Fault::new(FaultKind::Lost, error.to_string()))?;
        }
        reply
    }
}

impl Waiting<'_> {
    fn end_with(mut self, reply: &Result<Response<Bytes>, Fault>) {
        match (self.arrival.take(), reply) {
            (Some(call), Ok(response)) => self.observer.deliver(&call, response.status().as_u16()),
            (Some(call), Err(fault)) if fault.may_have_arrived() => {
                self.observer.lose_answer(&call)
            }
            _ => {}
        }
    }
}

impl Drop for Waiting<'_> {
    fn drop(&mut self) {
        if let Some(arrival) = &self.arrival {
            self.observer.abandon(arrival);
        }
    }
}

/// A request for another host may carry that host's credentials, which the target must not get.
fn is_meant_for_target<B>(request: &Request<B>, target: &Url, own: SocketAddr) -> bool {
    let is_ours = |url: Url| {
        let is_own_host = is_loopback(&url) || url.host_str() == Some(&own.ip().to_string());
        let is_own = is_own_host && url.port_or_known_default() == Some(own.port());
        is_own || url.origin() == target.origin()
    };
    let uri = request.uri();
    request.method() != Method::CONNECT
        && (uri.authority().is_none() || Url::parse(&uri.to_string()).is_ok_and(is_ours))
}

fn own_answer(status: StatusCode, cause: &str) -> Response<Full<Bytes>> {
    let mut response = Response::new(format!("consent-check watch: {cause}\n").into());
    *response.status_mut() = status;
    let headers = response.headers_mut();
    headers.insert(
        CONTENT_TYPE,
        HeaderValue::from_static("text/plain; charset=utf-8"),
    );
    headers.insert(CONNECTION, HeaderValue::from_static("close"));
    response
}
