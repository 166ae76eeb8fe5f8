//! Accepts the simulator's connections, with or without TLS, and drops one when a handler asks.

use std::io::ErrorKind;
use std::sync::{Arc, OnceLock};

use axum::Router;
use axum::response::Response;
use axum::serve::Listener;
use http::Request;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use rustls::ServerConfig;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpListener;
use tokio::task::JoinSet;
use tokio_rustls::TlsAcceptor;
use tower_service::Service;

use super::request::Caller;

/// What the simulator remembers of one connection: its first caller with a genuine token.
#[derive(Clone, Default)]
pub struct Connection(pub Arc<OnceLock<Caller>>);

#[derive(Clone)]
struct HangUp;

/// Returns a response that is never sent: the connection closes in its place.
pub fn hang_up() -> Response {
    let mut response = Response::default();
    response.extensions_mut().insert(HangUp);
    response
}

/// A bound address, with the routes to serve on it.
pub struct Server {
    pub listener: TcpListener,
    pub tls: Option<Arc<ServerConfig>>,
    pub router: Router,
}

impl Server {
    /// Serves until it is cancelled, which also closes every connection.
    pub async fn serve(mut self) {
        let mut connections = JoinSet::new();
        loop {
            let (stream, _) = Listener::accept(&mut self.listener).await;
            while connections.try_join_next().is_some() {}
            // Without `TCP_NODELAY`, a small answer can wait 40 ms for the client's acknowledgement.
            drop(stream.set_nodelay(true));
            let (tls, router) = (self.tls.clone().map(TlsAcceptor::from), self.router.clone());
            connections.spawn(async move {
                let Some(tls) = tls else {
                    return serve_connection(stream, router).await;
                };
                if let Ok(stream) = tls.accept(stream).await {
                    serve_connection(stream, router).await;
                }
            });
        }
    }
}

async fn serve_connection(stream: impl AsyncRead + AsyncWrite + Unpin, router: Router) {
    let connection = Connection::default();
    let service = service_fn(|mut request: Request<Incoming>| {
        request.extensions_mut().insert(connection.clone());
        let answering = router.clone().call(request);
        async move {
            let Ok(response) = answering.await;
            match response.extensions().get() {
                Some(HangUp) => Err(std::io::Error::from(ErrorKind::ConnectionAborted)),
                None => Ok(response),
            }
        }
    });
    // A connection that fails concerns only its own client.
    let _ = http1::Builder::new()
        .serve_connection(TokioIo::new(stream), service)
        .await;
}
