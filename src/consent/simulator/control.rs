//! Serves the control route, with which a partner rehearses errors and sets up patients.
//! `docs/simulator.md` documents it as a stable interface.

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::body::Bytes;
use axum::extract::{Path, State};
use axum::routing::{post, put};
use http::{HeaderName, header};
use jiff::SignedDuration;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::json;

use super::SharedState;
use super::answer::ServiceAnswer;
use super::identities::citizen_claims;
use super::patients::{Author, PatientRecord};
use super::request::Caller;
use crate::consent::model;
use crate::results::ssin::{Ssin, SsinError};

/// The path of the control route. It is on the same origin as the service, outside the base path.
pub const CONTROL_PATH: &str = "/simulator";

/// Marks an error that was ordered through the control route, so that `watch` blames nobody for it.
pub const REHEARSED_HEADER: &str = "x-consent-check-rehearsed";

const NEXT_CALLS_EXAMPLE: &str = r#"{"status": 500, "count": 2} or {"delay": "3s"}"#;

/// The error or the delay that was ordered for the next calls to the Consent service.
#[derive(Default)]
pub struct Rehearsal {
    calls_left: u32,
    answer: Option<ServiceAnswer>,
    delay: Duration,
}

/// The body of `POST /simulator/next`.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct NextCalls {
    count: Option<u32>,
    status: Option<u16>,
    delay: Option<SignedDuration>,
}

/// The body of `PUT /simulator/patients/{ssin}`.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Seed {
    state: model::State,
}

/// Why a request to the control route is refused. The caller gets the message in a 400 answer.
#[derive(Debug, thiserror::Error)]
enum ControlError {
    #[error("{cause}. Send JSON such as {example}.")]
    Json {
        cause: serde_json::Error,
        example: &'static str,
    },
    #[error("Give a status or a delay, as in {NEXT_CALLS_EXAMPLE}.")]
    NothingOrdered,
    #[error("The delay cannot be negative.")]
    NegativeDelay,
    #[error("The status {0} cannot be rehearsed. Use 401, 429, 500, 502, 503 or 504.")]
    Status(u16),
    #[error("That is not an SSIN: {0}.")]
    Ssin(SsinError),
    #[error("{0}")]
    Signing(anyhow::Error),
}

type ControlResult = Result<ServiceAnswer, ControlError>;

impl Rehearsal {
    /// Uses up one call of the rehearsal. Returns the answer that replaces the service's, if any,
    /// and how long to hold the answer back.
    pub fn next(&mut self) -> (Option<ServiceAnswer>, Duration) {
        let Some(left) = self.calls_left.checked_sub(1) else {
            return (None, Duration::ZERO);
        };
        self.calls_left = left;
        (self.answer.clone(), self.delay)
    }
}

pub fn router() -> Router<Arc<SharedState>> {
    let into_answer = |result: ControlResult| {
        result.unwrap_or_else(|error| ServiceAnswer::problem(400, &error.to_string()))
    };
    let next = async move |State(shared): State<Arc<SharedState>>, body: Bytes| {
        into_answer(rehearse_next_calls(&shared, &body))
    };
    let seed =
        async move |State(shared): State<Arc<SharedState>>,
                    Path(ssin): Path<String>,
                    body: Bytes| { into_answer(seed_patient(&shared, &ssin, &body)) };
    let routes = Router::new()
        .route("/next", post(next))
        .route("/patients/{ssin}", put(seed))
        .route("/reset", post(reset));
    Router::new().nest(CONTROL_PATH, routes)
}

fn rehearse_next_calls(shared: &SharedState, body: &[u8]) -> ControlResult {
    let next: NextCalls = parse_body(body, NEXT_CALLS_EXAMPLE)?;
    if next.status.is_none() && next.delay.is_none() {
        return Err(ControlError::NothingOrdered);
    }
    let delay = Duration::try_from(next.delay.unwrap_or_default());
    *shared.rehearsal.lock() = Rehearsal {
        calls_left: next.count.unwrap_or(1),
        answer: next.status.map(rehearsed_error).transpose()?,
        delay: delay.map_err(|_| ControlError::NegativeDelay)?,
    };
    Ok(ServiceAnswer::empty(204))
}

fn rehearsed_error(status: u16) -> ControlResult {
    let answer = ServiceAnswer::problem(status, "A rehearsed error.")
        .with(HeaderName::from_static(REHEARSED_HEADER), "true");
    match status {
        401 => Ok(ServiceAnswer::unauthorized()),
        429 => Ok(answer.with(header::RETRY_AFTER, "1")),
        500 | 502..=504 => Ok(answer),
        _ => Err(ControlError::Status(status)),
    }
}

/// Puts the patient in the state that the body names, and answers with a token for that patient.
fn seed_patient(shared: &SharedState, ssin: &str, body: &[u8]) -> ControlResult {
    let ssin = Ssin::parse(ssin).map_err(ControlError::Ssin)?;
    let seed: Seed = parse_body(body, r#"{"state": "REVOKED"}"#)?;
    let token = shared.lasting_token(citizen_claims(&ssin));
    let token = token.map_err(ControlError::Signing)?;
    let author = Author::of(&Caller::citizen(ssin.as_str()));
    *shared.backend.lock().patients.record(ssin.as_str()) =
        PatientRecord::with_history(seed.state, 0, &author);
    Ok(ServiceAnswer::json(200, json!({ "token": token })))
}

async fn reset(State(shared): State<Arc<SharedState>>) -> ServiceAnswer {
    shared.backend.lock().reset();
    *shared.rehearsal.lock() = Rehearsal::default();
    ServiceAnswer::empty(204)
}

/// Parses a JSON body whatever its content type, so that a plain `curl -d` works. The error quotes
/// `example`.
fn parse_body<T: DeserializeOwned>(body: &[u8], example: &'static str) -> Result<T, ControlError> {
    serde_json::from_slice(body).map_err(|cause| ControlError::Json { cause, example })
}
