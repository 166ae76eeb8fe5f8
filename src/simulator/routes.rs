//! From HTTP to a `Call`, and the headers that every answer carries.

use std::collections::HashMap;
use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::middleware::map_response;
use axum::response::Response;
use axum::routing::{MethodFilter, MethodRouter, on};
use http::request::Parts;
use http::{HeaderValue, header};
use jiff::Timestamp;
use percent_encoding::percent_decode_str;

use super::answer::Answer;
use super::call::{Call, Endpoint, Token};
use super::{BASE_PATH, Shared, control, login};
use crate::consent::Operation;
use crate::results::SIMULATOR_HEADER;
use crate::sync::locked;

pub fn router(shared: Arc<Shared>) -> Router {
    let route = |resource: &str| format!("{BASE_PATH}{resource}");
    let at = |filter, operation| endpoint(filter, Endpoint::Patient(operation));
    let consents = at(MethodFilter::POST, Operation::Declare)
        .merge(at(MethodFilter::DELETE, Operation::Revoke))
        .merge(at(MethodFilter::GET, Operation::Consult));
    let histories = at(MethodFilter::GET, Operation::History);
    let health = endpoint(MethodFilter::GET, Endpoint::Health);
    Router::new()
        .route(&route("/consents/{ssin}"), consents)
        .route(&route("/histories/{ssin}"), histories)
        .route(&route("/health"), health)
        .merge(control::router())
        .merge(login::router())
        .fallback(unknown_path)
        .layer(map_response(mark))
        .with_state(shared)
}

fn endpoint(filter: MethodFilter, endpoint: Endpoint) -> MethodRouter<Arc<Shared>> {
    on(filter, move |State(shared), request| {
        answer(shared, endpoint, request)
    })
}

async fn answer(shared: Arc<Shared>, endpoint: Endpoint, request: Parts) -> Answer {
    let mut call = read_call(&shared, endpoint, &request);
    let (rehearsed, rehearsed_delay) = locked(&shared.trouble).next();
    let answer = rehearsed.unwrap_or_else(|| {
        let mut backend = locked(&shared.backend);
        // Read under the lock, so that a history's times follow the order of its entries.
        call.now = Timestamp::now();
        backend.answer(call)
    });
    // After the work: a client that gives up on a slow write has still changed the consent.
    let delay = shared.delay.saturating_add(rehearsed_delay);
    let delay = delay.saturating_add(answer.delay);
    if !delay.is_zero() {
        tokio::time::sleep(delay).await;
    }
    answer
}

fn read_call(shared: &Shared, endpoint: Endpoint, request: &Parts) -> Call {
    let has = |name| request.headers.contains_key(name);
    let text = |name| Some(request.headers.get(name)?.to_str().unwrap_or_default());
    let mut query = parameters(request.uri.query().unwrap_or_default().as_bytes());
    let ssin = match endpoint {
        Endpoint::Patient(_) => request.uri.path().rsplit('/').next().unwrap_or_default(),
        Endpoint::Health => "",
    };
    Call {
        endpoint,
        token: text(header::AUTHORIZATION).map_or(Token::Missing, |it| shared.signer.read(it)),
        ssin: percent_decode_str(ssin).decode_utf8_lossy().into_owned(),
        card_number: query.remove("patientCardNumber"),
        page_size: query.remove("pageSize"),
        traced: has(header::USER_AGENT) && has(header::FROM),
        accepts_gzip: text(header::ACCEPT_ENCODING).is_some_and(|it| it.contains("gzip")),
        has_content_length: has(header::CONTENT_LENGTH),
        now: Timestamp::now(),
    }
}

/// Reads a query or a form.
pub fn parameters(encoded: &[u8]) -> HashMap<String, String> {
    url::form_urlencoded::parse(encoded).into_owned().collect()
}

async fn unknown_path() -> Answer {
    let detail = format!(
        "No such path. The service has {BASE_PATH}/consents/{{ssin}}, \
         {BASE_PATH}/histories/{{ssin}} and {BASE_PATH}/health."
    );
    Answer::problem(404, &detail)
}

async fn mark(mut response: Response) -> Response {
    let headers = response.headers_mut();
    let version = HeaderValue::from_static(env!("CARGO_PKG_VERSION"));
    headers.insert(SIMULATOR_HEADER, version);
    if let Ok(id) = HeaderValue::try_from(format!("Id-{}", super::random_id())) {
        headers.insert("x-correlationid", id);
    }
    response
}
