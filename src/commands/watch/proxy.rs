//! Accepts the client's connections, forwards each request through the relay, and tells the
//! observer about it.

use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use bytes::Bytes;
use http::header::{CONNECTION, CONTENT_TYPE, HOST};
use http::{HeaderValue, Method, Request, Response, StatusCode};
use http_body_util::Full;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::task::JoinError;
use url::Url;

use super::observer::{Observer, PendingRequest};
use crate::consent::simulator::{CALLED_ORIGIN_HEADER, origin_of};
use crate::transport::config::{Target, is_ehealth, is_loopback};
use crate::transport::http::{
    Relay, Relayed, Tracer, TransportError, TransportErrorKind, whole_body,
};

/// Accepting usually fails because the process is out of file handles, and trying again at once
/// would only spin.
const PAUSE_AFTER_FAILED_ACCEPT: Duration = Duration::from_millis(100);

/// A proxy that has bound its port, but does not accept connections yet.
pub struct BoundProxy {
    /// The base URL that the client must call in place of the service's.
    pub url: String,
    pub origin: String,
    listener: TcpListener,
    target: Arc<Target>,
    relay: Relay,
}

/// A handle to a proxy that accepts connections.
pub struct RunningProxy(watch::Sender<()>);

impl BoundProxy {
    /// Binds `address` for a proxy that will forward to `target`.
    pub async fn bind(address: SocketAddr, target: Arc<Target>) -> Result<Self> {
        let relay = Relay::new(target.clone())?;
        let listener = TcpListener::bind(address)
            .await
            .with_context(|| format!("cannot listen on {address} (port 0 takes any free port)"))?;
        let origin = origin_of("http", listener.local_addr()?);
        let path = target.base_url.url().path().trim_end_matches('/');
        Ok(Self {
            url: format!("{origin}{path}"),
            origin,
            listener,
            target,
            relay,
        })
    }

    /// Starts accepting connections in a background task, and reports each exchange to `observer`.
    pub fn start(self, observer: Arc<Observer>) -> RunningProxy {
        let (end, shutdown) = watch::channel(());
        let proxy = Arc::new(Proxy {
            tracer: Tracer::new(&self.target.redactor(false)),
            target: self.target,
            relay: self.relay,
            observer,
        });
        tokio::spawn(proxy.accept(self.listener, shutdown));
        RunningProxy(end)
    }
}

impl RunningProxy {
    /// Stops accepting connections, and waits for the calls that are under way.
    pub async fn end(self) {
        self.0.send_replace(());
        self.0.closed().await;
    }
}

/// The state that all connections of the proxy share.
struct Proxy {
    target: Arc<Target>,
    relay: Relay,
    observer: Arc<Observer>,
    /// Its redactor, unlike the observer's, hides personal numbers under `--show-ssin` too.
    tracer: Tracer,
}

/// Changes when the proxy must shut down. Every connection and every call under way holds a clone,
/// so the sender can also wait for them all to end.
type ShutdownSignal = watch::Receiver<()>;

/// A guard for a client that waits for its answer. hyper drops it if the client hangs up first, and
/// the drop tells the observer so. Taking `pending` disarms it.
struct WaitingClient<'a> {
    observer: &'a Observer,
    pending: Option<Arc<PendingRequest>>,
}

impl Proxy {
    /// Serves each new connection in a task of its own, until `shutdown` changes.
    async fn accept(self: Arc<Self>, listener: TcpListener, mut shutdown: ShutdownSignal) {
        loop {
            let accepted = tokio::select! {
                biased;
                _ = shutdown.changed() => return,
                accepted = listener.accept() => accepted,
            };
            match accepted {
                Ok((stream, _)) => drop(tokio::spawn(self.clone().serve(stream, shutdown.clone()))),
                Err(_) => tokio::time::sleep(PAUSE_AFTER_FAILED_ACCEPT).await,
            }
        }
    }

    async fn serve(self: Arc<Self>, stream: TcpStream, mut shutdown: ShutdownSignal) {
        let _ = stream.set_nodelay(true);
        let Ok(own_address) = stream.local_addr() else {
            return;
        };
        let calls_shutdown = shutdown.clone();
        let service =
            service_fn(|request| self.answer(request, own_address, calls_shutdown.clone()));
        let connection = http1::Builder::new()
            .preserve_header_case(true)
            .auto_date_header(false)
            .header_read_timeout(None)
            .serve_connection(TokioIo::new(stream), service);
        let mut connection = pin!(connection);
        let ended = tokio::select! {
            biased;
            ended = &mut connection => ended,
            _ = shutdown.changed() => {
                connection.as_mut().graceful_shutdown();
                connection.await
            }
        };
        if let Some(error) = ended.err().filter(hyper::Error::is_parse) {
            // A TLS handshake fails to parse as an invalid method.
            if error.is_parse_version_h2() || error.to_string().contains("method") {
                self.observer
                    .reject(&format!("{error}; watch takes HTTP/1, without TLS"));
            } else {
                self.observer.reject_malformed();
            }
        }
    }

    /// Handles one request. Returning an error closes the connection, so that an answer that the
    /// proxy lost is lost for the client too.
    async fn answer(
        self: &Arc<Self>,
        request: Request<Incoming>,
        own_address: SocketAddr,
        shutdown: ShutdownSignal,
    ) -> Result<Response<Full<Bytes>>, TransportError> {
        let mut request = match self.admit(request, own_address).await {
            Ok(request) => request,
            Err((status, cause)) => {
                self.observer.reject(&cause);
                return Ok(own_answer(status, &cause));
            }
        };
        self.name_called_origin(&mut request);
        let pending = self.observer.begin_exchange(&request).map(Arc::new);
        let mut waiting = WaitingClient {
            observer: &self.observer,
            pending: pending.clone(),
        };
        // Forwarding runs in its own task, so that the exchange is finished and saved even if the
        // client hangs up.
        let forwarding = tokio::spawn(self.clone().forward(request, pending, shutdown));
        let reply = forwarding.await.map_err(lost)?;
        if let Some(pending) = waiting.pending.take() {
            let status = reply.as_ref().map(|response| response.status().as_u16());
            self.observer.note_reply(&pending, status);
        }
        match reply {
            Ok(response) => Ok(response.map(Full::new)),
            Err(error) => match error.kind {
                TransportErrorKind::Lost | TransportErrorKind::Timeout => Err(error),
                TransportErrorKind::Refused => {
                    Ok(own_answer(StatusCode::FORBIDDEN, &error.message))
                }
                _ => Ok(own_answer(StatusCode::BAD_GATEWAY, &error.message)),
            },
        }
    }

    /// Checks that the request is meant for the target, and reads its whole body. The error holds
    /// the status and the cause with which the proxy rejects it.
    async fn admit(
        &self,
        request: Request<Incoming>,
        own_address: SocketAddr,
    ) -> Result<Request<Bytes>, (StatusCode, String)> {
        let base_url = self.target.base_url.url();
        if !is_meant_for_target(&request, base_url, own_address) {
            let cause = "it is for another host; set watch as the base URL, not as an HTTP proxy";
            return Err((StatusCode::FORBIDDEN, cause.into()));
        }
        let (parts, body) = request.into_parts();
        let body = tokio::time::timeout(self.target.network.timeout, whole_body(body, base_url));
        let cut_short = "its body did not arrive whole";
        match body.await {
            Ok(Ok(body)) => Ok(Request::from_parts(parts, body)),
            Ok(Err(error)) if error.kind == TransportErrorKind::Unreadable => {
                Err((StatusCode::PAYLOAD_TOO_LARGE, error.message))
            }
            _ => Err((StatusCode::BAD_REQUEST, cut_short.into())),
        }
    }

    /// Tells a simulator which origin the client called, so that its issuer and its links lead back
    /// through the proxy. A call to the service stays as it is, and so does all that goes to eHealth.
    fn name_called_origin(&self, request: &mut Request<Bytes>) {
        let is_for_simulator = self.observer.is_beside_service(request.uri().path())
            && !is_ehealth(self.target.base_url.url());
        if let (true, Some(host)) = (is_for_simulator, request.headers().get(HOST))
            && let Ok(origin) = HeaderValue::from_bytes(&[b"http://", host.as_bytes()].concat())
        {
            request
                .headers_mut()
                .entry(CALLED_ORIGIN_HEADER)
                .or_insert(origin);
        }
    }

    /// Forwards the request, and has the observer record the exchange before the reply is returned.
    async fn forward(
        self: Arc<Self>,
        request: Request<Bytes>,
        pending: Option<Arc<PendingRequest>>,
        _shutdown: ShutdownSignal,
    ) -> Result<Response<Bytes>, TransportError> {
        let tracer = self.tracer_for(&request, pending.as_deref());
        let Relayed { exchange, reply } = self.relay.forward(request, tracer).await;
        if let Some(pending) = pending {
            // Judging runs on another thread, because here it would add to the measured time of
            // other calls.
            let error = reply.as_ref().err().cloned();
            let record = move || self.observer.finish_exchange(&pending, exchange, error);
            tokio::task::spawn_blocking(record).await.map_err(lost)?;
        } else {
            self.observer.note_unjudged(&exchange);
        }
        reply
    }

    /// Returns the tracer if `-v` is to show the exchange. A request that the observer ignores,
    /// such as a login, is only named, because nobody knows which of its values are secret.
    fn tracer_for<B>(
        &self,
        request: &Request<B>,
        pending: Option<&PendingRequest>,
    ) -> Option<&Tracer> {
        if !tracing::enabled!(tracing::Level::INFO) {
            return None;
        }
        let Some(pending) = pending else {
            let (method, path) = (request.method(), request.uri().path());
            tracing::info!("> {method} {path}, which is passed on unchecked");
            return None;
        };
        pending.incoming.hide_url_values(&self.tracer.redactor);
        Some(&self.tracer)
    }
}

impl Drop for WaitingClient<'_> {
    fn drop(&mut self) {
        if let Some(pending) = &self.pending {
            self.observer.note_hang_up(pending);
        }
    }
}

/// Returns whether the request is addressed to the proxy or to the target. A request for another
/// host may carry that host's credentials, which the target must not get.
fn is_meant_for_target<B>(request: &Request<B>, target: &Url, own_address: SocketAddr) -> bool {
    let is_ours = |url: Url| {
        let is_own_host =
            is_loopback(&url) || url.host_str() == Some(&own_address.ip().to_string());
        let is_own = is_own_host && url.port_or_known_default() == Some(own_address.port());
        is_own || url.origin() == target.origin()
    };
    let uri = request.uri();
    request.method() != Method::CONNECT
        && (uri.authority().is_none() || Url::parse(&uri.to_string()).is_ok_and(is_ours))
}

fn lost(error: JoinError) -> TransportError {
    TransportError::new(TransportErrorKind::Lost, error.to_string())
}

/// Builds the plain-text answer that the proxy gives when it has none from the target.
fn own_answer(status: StatusCode, cause: &str) -> Response<Full<Bytes>> {
    let mut response = Response::new(format!("consent-check watch: {cause}\n").into());
    *response.status_mut() = status;
    let headers = response.headers_mut();
    let plain_text = HeaderValue::from_static("text/plain; charset=utf-8");
    headers.insert(CONTENT_TYPE, plain_text);
    headers.insert(CONNECTION, HeaderValue::from_static("close"));
    response
}
