//! The control route, with which a partner rehearses errors. `docs/simulator.md` promises it.

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::body::Bytes;
use axum::extract::{Path, State};
use axum::routing::{post, put};
use http::header;
use jiff::SignedDuration;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::json;

use super::Shared;
use super::answer::Answer;
use super::call::Caller;
use super::identities::citizen_claims;
use super::patients::{Author, Record};
use crate::consent;
use crate::ssin::Ssin;
use crate::sync::locked;

/// Beside the base path, on the same origin.
pub const CONTROL_PATH: &str = "/simulator";

/// In the body of an error that was ordered here.
pub const REHEARSED: &str = "A rehearsed error.";

/// What the next calls to the Consent service run into.
#[derive(Default)]
pub struct Trouble {
    calls_left: u32,
    answer: Option<Answer>,
    delay: Duration,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct NextCalls {
    count: Option<u32>,
    status: Option<u16>,
    delay: Option<SignedDuration>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Seed {
    state: consent::State,
}

/// An error is a sentence for the caller.
type Controlled = Result<Answer, String>;

impl Trouble {
    /// The answer that replaces the service's, if any, and how long to hold the answer back.
    pub fn next(&mut self) -> (Option<Answer>, Duration) {
        let Some(left) = self.calls_left.checked_sub(1) else {
            return (None, Duration::ZERO);
        };
        self.calls_left = left;
        (self.answer.clone(), self.delay)
    }
}

pub fn router() -> Router<Arc<Shared>> {
    let explain = |done: Controlled| done.unwrap_or_else(|why| Answer::problem(400, &why));
    let next = async move |State(shared): State<Arc<Shared>>, body: Bytes| {
        explain(trouble_next_calls(&shared, &body))
    };
    let seed =
        async move |State(shared): State<Arc<Shared>>, Path(ssin): Path<String>, body: Bytes| {
            explain(seed_patient(&shared, &ssin, &body))
        };
    let routes = Router::new()
        .route("/next", post(next))
        .route("/patients/{ssin}", put(seed))
        .route("/reset", post(reset));
    Router::new().nest(CONTROL_PATH, routes)
}

fn trouble_next_calls(shared: &Shared, body: &[u8]) -> Controlled {
    let example = r#"{"status": 500, "count": 2} or {"delay": "3s"}"#;
    let next: NextCalls = read(body, example)?;
    if next.status.is_none() && next.delay.is_none() {
        return Err(format!("Give a status or a delay, as in {example}."));
    }
    let delay = Duration::try_from(next.delay.unwrap_or_default());
    *locked(&shared.trouble) = Trouble {
        calls_left: next.count.unwrap_or(1),
        answer: next.status.map(rehearsed).transpose()?,
        delay: delay.map_err(|_| "The delay cannot be negative.")?,
    };
    Ok(Answer::empty(204))
}

fn rehearsed(status: u16) -> Controlled {
    let answer = Answer::problem(status, REHEARSED);
    match status {
        401 => Ok(Answer::unauthorized()),
        429 => Ok(answer.with(header::RETRY_AFTER, "1")),
        500 | 502..=504 => Ok(answer),
        _ => Err(format!(
            "The status {status} cannot be rehearsed. Use 401, 429, 500, 502, 503 or 504."
        )),
    }
}

fn seed_patient(shared: &Shared, ssin: &str, body: &[u8]) -> Controlled {
    let ssin = Ssin::parse(ssin).map_err(|fault| format!("That is not an SSIN: {fault}."))?;
    let seed: Seed = read(body, r#"{"state": "REVOKED"}"#)?;
    let token = shared.lasting_token(citizen_claims(&ssin));
    let token = token.map_err(|error| error.to_string())?;
    let author = Author::of(&Caller::citizen(ssin.as_str()));
    *locked(&shared.backend).patients.record(ssin.as_str()) =
        Record::with_past(seed.state, 0, &author);
    Ok(Answer::json(200, json!({ "token": token })))
}

async fn reset(State(shared): State<Arc<Shared>>) -> Answer {
    locked(&shared.backend).reset();
    *locked(&shared.trouble) = Trouble::default();
    Answer::empty(204)
}

/// Whatever the content type, so that a plain `curl -d` works.
fn read<T: DeserializeOwned>(body: &[u8], example: &str) -> Result<T, String> {
    serde_json::from_slice(body).map_err(|error| format!("{error}. Send JSON such as {example}."))
}
