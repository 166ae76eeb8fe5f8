//! Routes HTTP requests to the service, the control route and the login, and adds the headers that
//! every answer carries.

use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodFilter, MethodRouter, on};
use http::request::Parts;
use http::{HeaderValue, header};
use jiff::Timestamp;
use percent_encoding::percent_decode_str;

use super::answer::ServiceAnswer;
use super::control::{Call, Loss};
use super::request::{ServiceRequest, TokenStatus};
use super::server::{Connection, hang_up};
use super::spelling::respelt_call;
use super::{BASE_PATH, Parameters, Shared, SharedState, control, cors, login, script};
use crate::consent::model::Operation;
use crate::results::SIMULATOR_HEADER;

pub fn router(shared: Arc<SharedState>) -> Router {
    let route = |resource: &str| format!("{BASE_PATH}{resource}");
    let consents = endpoint(MethodFilter::POST, Some(Operation::Declare))
        .merge(endpoint(MethodFilter::DELETE, Some(Operation::Revoke)))
        .merge(endpoint(MethodFilter::GET, Some(Operation::Consult)))
        .fallback(unknown_method);
    let histories = endpoint(MethodFilter::GET, Some(Operation::History)).fallback(
        async |State(shared): Shared, parts: Parts| {
            refuse(&shared, &parts, ServiceAnswer::empty(405))
        },
    );
    Router::new()
        .route(&route("/consents/{ssin}"), consents)
        .route(&route("/histories/{ssin}"), histories)
        .route(&route("/health"), endpoint(MethodFilter::GET, None))
        .nest(control::CONTROL_PATH, control::router())
        .nest(login::LOGIN_PATH, login::router())
        .fallback(unknown_path)
        .layer(from_fn_with_state(shared.clone(), script::follow))
        .layer(from_fn_with_state(shared.clone(), with_common_headers))
        .with_state(shared)
}

fn endpoint(filter: MethodFilter, operation: Option<Operation>) -> MethodRouter<Arc<SharedState>> {
    on(filter, async move |State(shared): Shared, parts: Parts| {
        let plain = || read_request(&shared, operation, &parts);
        let request = respelt_request(&shared, &parts).unwrap_or_else(plain);
        answer(&shared, &parts, request).await
    })
}

/// Answers a request to the Consent service, or does what a test has staged for it.
async fn answer(shared: &SharedState, parts: &Parts, mut request: ServiceRequest) -> Response {
    let staged = shared.control.lock().staging.take(&request);
    let call = Call::new(parts, &request, staged.is_some());
    let staged = staged.unwrap_or_default();
    let answer = match staged.answer {
        Some(answer) => answer,
        None if staged.loss == Some(Loss::Request) => ServiceAnswer::empty(500),
        None => {
            let mut backend = shared.backend.lock();
            // The clock is read under the lock, so that the times in a history follow the order of
            // its entries.
            request.now = Timestamp::now();
            backend.answer(request)
        }
    };
    let status = staged.loss.is_none().then_some(answer.status);
    shared.control.lock().calls.add(call, status);
    // The delay comes after the work, so that a client that gives up on a slow write has still
    // changed the consent.
    let delay = shared.delay.saturating_add(staged.delay);
    let delay = delay.saturating_add(answer.delay);
    if !delay.is_zero() {
        tokio::time::sleep(delay).await;
    }
    match staged.loss {
        Some(_) => hang_up(),
        None => answer.into_response(),
    }
}

/// Refuses a request that is none of the service's calls. It is listed all the same, so that a test
/// can see a wrong path or method.
fn refuse(shared: &SharedState, parts: &Parts, answer: ServiceAnswer) -> Response {
    let call = Call::new(parts, &read_request(shared, None, parts), false);
    shared.control.lock().calls.add(call, Some(answer.status));
    answer.into_response()
}

pub fn read_request(
    shared: &SharedState,
    operation: Option<Operation>,
    parts: &Parts,
) -> ServiceRequest {
    let has = |name| parts.headers.contains_key(name);
    let text = |name| Some(parts.headers.get(name)?.to_str().unwrap_or_default());
    let query = Parameters::in_query(&parts.uri);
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
        card_number: query.get("patientCardNumber").map(str::to_owned),
        page_size: query.get("pageSize").map(str::to_owned),
        has_tracing_headers: has(header::USER_AGENT) && has(header::FROM),
        accepts_gzip: text(header::ACCEPT_ENCODING).is_some_and(|value| value.contains("gzip")),
        has_content_length: has(header::CONTENT_LENGTH),
        now: Timestamp::now(),
    };
    if let Some(Connection(first)) = parts.extensions.get() {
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

async fn unknown_method(State(shared): Shared, parts: Parts) -> Response {
    match respelt_request(&shared, &parts) {
        Some(request) => answer(&shared, &parts, request).await,
        None => refuse(&shared, &parts, ServiceAnswer::empty(405)),
    }
}

async fn unknown_path(State(shared): Shared, parts: Parts) -> Response {
    if let Some(request) = respelt_request(&shared, &parts) {
        return answer(&shared, &parts, request).await;
    }
    let detail = format!(
        "No such path. The service has {BASE_PATH}/consents/{{ssin}}, \
         {BASE_PATH}/histories/{{ssin}} and {BASE_PATH}/health. The login's issuer is {}.",
        login::issuer_for_people("")
    );
    refuse(&shared, &parts, ServiceAnswer::problem(404, &detail))
}

/// Adds to every answer a correlation id, the header by which a client can tell that the simulator
/// answered, and the marks for a browser.
async fn with_common_headers(State(shared): Shared, request: Request, next: Next) -> Response {
    let page = cors::Page::behind(&request, &shared.cors_origins);
    let mut response = match page.as_ref().and_then(|page| page.intercept(&request)) {
        Some(answer) => answer.into_response(),
        None => next.run(request).await,
    };
    let headers = response.headers_mut();
    let version = HeaderValue::from_static(env!("CARGO_PKG_VERSION"));
    headers.insert(SIMULATOR_HEADER, version);
    if let Ok(id) = HeaderValue::try_from(format!("Id-{}", super::random_id())) {
        headers.insert("x-correlationid", id);
    }
    if let Some(page) = page {
        page.mark(headers);
    }
    response
}
