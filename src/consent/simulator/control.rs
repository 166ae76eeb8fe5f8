//! Serves the control route, with which a partner rehearses errors and sets up patients.
//! `docs/simulator.md` documents it as a stable interface.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, anyhow, bail, ensure};
use axum::Router;
use axum::body::Bytes;
use axum::extract::{Path, State};
use axum::routing::{post, put};
use http::{HeaderName, header};
use jiff::SignedDuration;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::json;

use super::answer::ServiceAnswer;
use super::identities::citizen_claims;
use super::patients::{Author, PatientRecord};
use super::{Shared, SharedState};
use crate::consent::model;
use crate::results::ssin::Ssin;

/// The path of the control route. It is on the same origin as the service, outside the base path.
pub const CONTROL_PATH: &str = "/simulator";

/// Marks an error that was ordered through the control route, so that `watch` blames nobody for it.
pub const REHEARSED_HEADER: &str = "x-consent-check-rehearsed";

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
    let next = async |State(shared): Shared, body: Bytes| {
        rehearse_next_calls(&shared, &body).unwrap_or_else(bad_request)
    };
    let seed = async |State(shared): Shared, Path(ssin): Path<String>, body: Bytes| {
        seed_patient(&shared, &ssin, &body).unwrap_or_else(bad_request)
    };
    let routes = Router::new()
        .route("/next", post(next))
        .route("/patients/{ssin}", put(seed))
        .route("/reset", post(reset));
    Router::new().nest(CONTROL_PATH, routes)
}

fn bad_request(error: anyhow::Error) -> ServiceAnswer {
    ServiceAnswer::problem(400, &error.to_string())
}

fn rehearse_next_calls(shared: &SharedState, body: &[u8]) -> Result<ServiceAnswer> {
    const EXAMPLE: &str = r#"{"status": 500, "count": 2} or {"delay": "3s"}"#;
    let next: NextCalls = parse_body(body, EXAMPLE)?;
    ensure!(
        next.status.is_some() || next.delay.is_some(),
        "Give a status or a delay, as in {EXAMPLE}."
    );
    let delay = Duration::try_from(next.delay.unwrap_or_default());
    *shared.rehearsal.lock() = Rehearsal {
        calls_left: next.count.unwrap_or(1),
        answer: next.status.map(rehearsed_error).transpose()?,
        delay: delay.map_err(|_| anyhow!("The delay cannot be negative."))?,
    };
    Ok(ServiceAnswer::empty(204))
}

fn rehearsed_error(status: u16) -> Result<ServiceAnswer> {
    let answer = ServiceAnswer::problem(status, "A rehearsed error.")
        .with(HeaderName::from_static(REHEARSED_HEADER), "true");
    match status {
        401 => Ok(ServiceAnswer::unauthorized()),
        429 => Ok(answer.with(header::RETRY_AFTER, "1")),
        500 | 502..=504 => Ok(answer),
        _ => bail!("The status {status} cannot be rehearsed. Use 401, 429, 500, 502, 503 or 504."),
    }
}

/// Puts the patient in the state that the body names, and answers with a token for that patient.
fn seed_patient(shared: &SharedState, ssin: &str, body: &[u8]) -> Result<ServiceAnswer> {
    let ssin = Ssin::parse(ssin).map_err(|error| anyhow!("That is not an SSIN: {error}."))?;
    let seed: Seed = parse_body(body, r#"{"state": "REVOKED"}"#)?;
    let token = shared.lasting_token(citizen_claims(&ssin))?;
    let author = Author::citizen(ssin.as_str());
    *shared.backend.lock().patients.record(ssin.as_str()) =
        PatientRecord::with_history(seed.state, 0, &author);
    Ok(ServiceAnswer::json(200, json!({ "token": token })))
}

async fn reset(State(shared): Shared) -> ServiceAnswer {
    shared.backend.lock().reset();
    *shared.rehearsal.lock() = Rehearsal::default();
    ServiceAnswer::empty(204)
}

/// Parses a JSON body whatever its content type, so that a plain `curl -d` works. The error quotes
/// `example`.
fn parse_body<T: DeserializeOwned>(body: &[u8], example: &str) -> Result<T> {
    serde_json::from_slice(body).map_err(|cause| anyhow!("{cause}. Send JSON such as {example}."))
}
