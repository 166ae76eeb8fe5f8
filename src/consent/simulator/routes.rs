//! Routes HTTP requests to the service, the control route and the login, and adds the headers that
//! every answer carries.

use std::sync::{Arc, OnceLock};

use axum::Router;
use axum::extract::connect_info::Connected;
use axum::extract::{ConnectInfo, State};
use axum::middleware::map_response;
use axum::response::Response;
use axum::routing::{MethodFilter, MethodRouter, on};
use axum::serve::IncomingStream;
use http::request::Parts;
use http::{HeaderValue, header};
use jiff::Timestamp;
use percent_encoding::percent_decode_str;
use tokio::net::TcpListener;

use super::answer::ServiceAnswer;
use super::request::{Caller, ServiceRequest, TokenStatus};
use super::spelling::respelt_call;
use super::{BASE_PATH, Shared, SharedState, control, login, parse_form};
use crate::consent::model::Operation;
use crate::results::SIMULATOR_HEADER;

/// What the simulator remembers of one connection: its first caller with a genuine token.
#[derive(Clone, Default)]
pub struct Connection(Arc<OnceLock<Caller>>);

impl Connected<IncomingStream<'_, TcpListener>> for Connection {
    fn connect_info(stream: IncomingStream<'_, TcpListener>) -> Self {
        // Without `TCP_NODELAY`, a small answer can wait 40 ms for the client's acknowledgement.
        drop(stream.io().set_nodelay(true));
        Self::default()
    }
}

pub fn router(shared: Arc<SharedState>) -> Router {
    let route = |resource: &str| format!("{BASE_PATH}{resource}");
    let consents = endpoint(MethodFilter::POST, Some(Operation::Declare))
        .merge(endpoint(MethodFilter::DELETE, Some(Operation::Revoke)))
        .merge(endpoint(MethodFilter::GET, Some(Operation::Consult)))
        .fallback(unknown_method);
    let histories = endpoint(MethodFilter::GET, Some(Operation::History));
    Router::new()
        .route(&route("/consents/{ssin}"), consents)
        .route(&route("/histories/{ssin}"), histories)
        .route(&route("/health"), endpoint(MethodFilter::GET, None))
        .merge(control::router())
        .merge(login::router())
        .fallback(unknown_path)
        .layer(map_response(add_common_headers))
        .with_state(shared)
}

fn endpoint(filter: MethodFilter, operation: Option<Operation>) -> MethodRouter<Arc<SharedState>> {
    on(filter, async move |State(shared): Shared, parts: Parts| {
        let plain = || read_request(&shared, operation, &parts);
        let request = respelt_request(&shared, &parts).unwrap_or_else(plain);
        answer(&shared, request).await
    })
}

/// Answers a request to the Consent service, unless a rehearsed error takes its place.
async fn answer(shared: &SharedState, mut request: ServiceRequest) -> ServiceAnswer {
    let (rehearsed, rehearsed_delay) = shared.rehearsal.lock().next();
    let answer = rehearsed.unwrap_or_else(|| {
        let mut backend = shared.backend.lock();
        // The clock is read under the lock, so that the times in a history follow the order of its
        // entries.
        request.now = Timestamp::now();
        backend.answer(request)
    });
    // The delay comes after the work, so that a client that gives up on a slow write has still
    // changed the consent.
    let delay = shared.delay.saturating_add(rehearsed_delay);
    let delay = delay.saturating_add(answer.delay);
    if !delay.is_zero() {
        tokio::time::sleep(delay).await;
    }
    answer
}

fn read_request(
    shared: &SharedState,
    operation: Option<Operation>,
    parts: &Parts,
) -> ServiceRequest {
    let has = |name| parts.headers.contains_key(name);
    let text = |name| Some(parts.headers.get(name)?.to_str().unwrap_or_default());
    let mut query = parse_form(parts.uri.query().unwrap_or_default().as_bytes());
    let ssin = operation.and(parts.uri.path().rsplit('/').next());
    let ssin = percent_decode_str(ssin.unwrap_or_default());
    let forwarded_user = parts.headers.get("x-forwarded-user");
    let token = text(header::AUTHORIZATION).map(|value| shared.signer.read(value));
    let mut request = ServiceRequest {
        operation,
        spelling: None,
        forwarded_user: forwarded_user.and_then(|value| Some(value.to_str().ok()?.to_owned())),
        first_on_connection: None,
        token: token.unwrap_or(TokenStatus::Missing),
        ssin: ssin.decode_utf8_lossy().into_owned(),
        card_number: query.remove("patientCardNumber"),
        page_size: query.remove("pageSize"),
        has_tracing_headers: has(header::USER_AGENT) && has(header::FROM),
        accepts_gzip: text(header::ACCEPT_ENCODING).is_some_and(|value| value.contains("gzip")),
        has_content_length: has(header::CONTENT_LENGTH),
        now: Timestamp::now(),
    };
    if let Some(ConnectInfo(Connection(first))) = parts.extensions.get() {
        request.first_on_connection = first.get().cloned();
        if let Some(caller) = request.caller() {
            first.get_or_init(|| caller.clone());
        }
    }
    request
}

/// Returns the call that a request in another spelling stands for, if a mutant serves that spelling.
fn respelt_request(shared: &SharedState, parts: &Parts) -> Option<ServiceRequest> {
    let (spelling, operation, ssin) = respelt_call(parts)?;
    let is_served = shared.backend.lock().routes(spelling);
    is_served.then(|| ServiceRequest {
        spelling: Some(spelling),
        ssin,
        ..read_request(shared, Some(operation), parts)
    })
}

async fn unknown_method(State(shared): Shared, parts: Parts) -> ServiceAnswer {
    match respelt_request(&shared, &parts) {
        Some(request) => answer(&shared, request).await,
        None => ServiceAnswer::empty(405),
    }
}

async fn unknown_path(State(shared): Shared, parts: Parts) -> ServiceAnswer {
    if let Some(request) = respelt_request(&shared, &parts) {
        return answer(&shared, request).await;
    }
    let detail = format!(
        "No such path. The service has {BASE_PATH}/consents/{{ssin}}, \
         {BASE_PATH}/histories/{{ssin}} and {BASE_PATH}/health."
    );
    ServiceAnswer::problem(404, &detail)
}

/// Adds a correlation id, and the header by which a client can tell that the simulator answered.
async fn add_common_headers(mut response: Response) -> Response {
    let headers = response.headers_mut();
    let version = HeaderValue::from_static(env!("CARGO_PKG_VERSION"));
    headers.insert(SIMULATOR_HEADER, version);
    if let Ok(id) = HeaderValue::try_from(format!("Id-{}", super::random_id())) {
        headers.insert("x-correlationid", id);
    }
    response
}
