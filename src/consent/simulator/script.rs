//! Plays the service's part in one call of a scenario, and records what was really sent.

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::body::{Body, Bytes, to_bytes};
use axum::extract::{Request, State};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};
use http::header::{AUTHORIZATION, CONTENT_LENGTH};
use jiff::Timestamp;
use parking_lot::Mutex;

use super::answer::ServiceAnswer;
use super::backend::Mutant;
use super::control::{CONTROL_PATH, StagedError};
use super::login::LOGIN_PATH;
use super::patients::PatientRecord;
use super::request::Profile;
use super::server::hang_up;
use super::tokens::credentials;
use super::{Shared, SharedState, Simulator, identities, routes};
use crate::consent::model::{self, BASE_PATH, Caller, Operation};
use crate::results::ssin::Ssin;
use crate::results::{self, Exchange};
use crate::transport::http::{decompressed, header_list};

const GATEWAY_PAGE: &str = "<!doctype html><html><head><title>Gateway</title></head>\
    <body><h1>This request did not reach the service.</h1></body></html>";
/// No operation takes a body, so a longer one is not worth keeping.
const MAX_REQUEST_BODY: usize = 64 << 10;
/// A portal may poll all night, so the oldest reads make room beyond this many requests.
const MAX_REQUESTS: usize = 2000;

/// What the simulator does during one call of a scenario.
#[derive(Clone)]
pub struct Script {
    /// Only the requests for this operation are disturbed, so the software can still read the state.
    pub operation: Operation,
    pub disturbance: Option<Disturbance>,
    /// Whether a disturbed write takes effect all the same.
    pub is_carried_out: bool,
    /// The number of requests that are disturbed.
    pub times: u32,
    /// The number of different tokens that are disturbed, if a later one is to work.
    pub tokens: Option<usize>,
    pub variant: Option<&'static Mutant>,
    /// The tokens that no longer open the service.
    pub withdrawn_tokens: Vec<String>,
}

/// What a request gets in place of its answer.
#[derive(Clone)]
pub enum Disturbance {
    Error(StagedError),
    /// A gateway's HTML, with this status.
    WebPage(u16),
    /// The first half of a successful read's body, and then a closed connection.
    Cut,
    Dropped,
    /// Nothing for this long, and then a closed connection.
    Silence(Duration),
}

/// How much of an answer reached the software.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delivery {
    Whole,
    Cut,
    Dropped,
    /// Nothing was sent while the software waited.
    Withheld,
    /// Nothing was sent, and the software was still waiting when the connection was closed.
    Outwaited,
}

/// One request and its answer, not redacted.
#[derive(Clone)]
pub struct Recorded {
    pub head: http::Request<()>,
    /// This is `None` if the request is none of the four operations.
    #[cfg_attr(not(feature = "cli"), expect(dead_code))]
    pub operation: Option<Operation>,
    pub exchange: Exchange,
    pub delivery: Delivery,
    /// Whether the script chose the answer, and not the service.
    pub is_disturbed: bool,
}

/// A script that is being played, with the requests so far.
pub struct Recording(Mutex<Played>);

struct Played {
    script: Script,
    /// The requests, by their position among all that have arrived.
    requests: BTreeMap<usize, Recorded>,
    arrived: usize,
    disturbed_tokens: Vec<Option<String>>,
    last_activity: Option<Instant>,
}

impl Simulator {
    /// Replaces the script of the call before.
    pub fn play(&self, script: Script) -> Arc<Recording> {
        let variants = script.variant.into_iter().collect();
        self.shared.backend.lock().set_mutants(variants);
        let recording = Arc::new(Recording(Mutex::new(Played {
            script,
            requests: BTreeMap::new(),
            arrived: 0,
            disturbed_tokens: Vec::new(),
            last_activity: None,
        })));
        *self.shared.recording.lock() = Some(recording.clone());
        recording
    }

    pub fn edit_patient(&self, patient: &Ssin, edit: impl FnOnce(&mut PatientRecord)) {
        edit(self.shared.backend.lock().patients.record(patient.as_str()));
    }

    /// Returns a new token with which the person `own` acts for `patient`.
    pub fn token_for(
        &self,
        profile: Profile,
        own: &Ssin,
        patient: &Ssin,
    ) -> anyhow::Result<String> {
        let claims = identities::claims_of(profile, own, patient);
        let shared = &self.shared;
        shared.lasting_token(claims, &shared.address.origin)
    }
}

impl Recording {
    /// Returns the requests so far, in the order in which they arrived.
    pub fn requests(&self) -> Vec<Recorded> {
        self.0.lock().requests.values().cloned().collect()
    }

    pub fn count(&self) -> usize {
        self.0.lock().arrived
    }

    /// Returns when the software last had something to wait for. During a silence that lies ahead.
    pub fn last_activity(&self) -> Option<Instant> {
        self.0.lock().last_activity
    }

    /// Records a request as unanswered. Returns its position, and what it is to get.
    fn arrive(
        &self,
        head: http::Request<()>,
        request: results::Request,
    ) -> (usize, Option<Disturbance>) {
        let played = &mut *self.0.lock();
        let (script, operation) = (&mut played.script, operation_of(&head));
        let token = head.headers().get(AUTHORIZATION);
        let token = token.and_then(|value| credentials("bearer", value.to_str().ok()?));
        let is_withdrawn = script
            .withdrawn_tokens
            .iter()
            .any(|old| Some(&**old) == token);
        let disturbance = if is_withdrawn {
            Some(Disturbance::Error(StagedError::UNAUTHORIZED))
        } else if script.times > 0 && operation == Some(script.operation) {
            script.times -= 1;
            let (seen, token) = (&mut played.disturbed_tokens, token.map(str::to_owned));
            if script.tokens.is_some_and(|most| seen.len() < most) && !seen.contains(&token) {
                seen.push(token.clone());
            }
            let is_spared = script.tokens.is_some() && !seen.contains(&token);
            if is_spared {
                None
            } else {
                script.disturbance.clone()
            }
        } else {
            None
        };
        let silence = match disturbance {
            Some(Disturbance::Silence(length)) => length,
            _ => Duration::ZERO,
        };
        played.last_activity = Some(Instant::now() + silence);
        if played.requests.len() == MAX_REQUESTS {
            let requests = played.requests.iter();
            let oldest = requests.min_by_key(|(_, kept)| !kept.head.method().is_safe());
            let oldest = oldest.map_or(0, |(position, _)| *position);
            played.requests.remove(&oldest);
        }
        played.arrived += 1;
        let position = played.arrived;
        played.requests.insert(
            position,
            Recorded {
                head,
                operation,
                exchange: Exchange {
                    started_at: Timestamp::now(),
                    duration_ms: 0.0,
                    request,
                    response: None,
                    error: Some("the scenario withheld the answer".to_owned()),
                },
                delivery: Delivery::Withheld,
                is_disturbed: !matches!(disturbance, None | Some(Disturbance::Cut)),
            },
        );
        (position, disturbance)
    }

    fn finish(&self, position: usize, delivery: Delivery, response: Option<results::Response>) {
        if let Some(recorded) = self.0.lock().requests.get_mut(&position) {
            let exchange = &mut recorded.exchange;
            let took = Timestamp::now().duration_since(exchange.started_at);
            exchange.duration_ms = took.as_micros() as f64 / 1000.0;
            exchange.response = response;
            let is_closed = delivery != Delivery::Whole;
            exchange.error = is_closed.then(|| "the scenario closed the connection".to_owned());
            recorded.delivery = delivery;
        }
    }
}

/// Lets the current script decide on each request to the service. Without one, it does nothing.
pub async fn follow(State(shared): Shared, request: Request, next: Next) -> Response {
    let path = request.uri().path();
    let is_beside_service = path.starts_with(CONTROL_PATH) || path.starts_with(LOGIN_PATH);
    let recording = shared.recording.lock().clone();
    let (Some(recording), false) = (recording, is_beside_service) else {
        return next.run(request).await;
    };
    let (parts, body) = request.into_parts();
    let body = to_bytes(body, MAX_REQUEST_BODY).await.unwrap_or_default();
    let head = http::Request::from_parts(parts, ());
    let (position, disturbance) = recording.arrive(head.clone(), stored(&shared, &head, &body));

    let served = next.run(head.clone().map(|()| Body::empty()));
    let is_carried_out = recording.0.lock().script.is_carried_out;
    let response = match &disturbance {
        None | Some(Disturbance::Cut) => served.await,
        Some(disturbance) => {
            if is_carried_out {
                served.await;
            }
            match disturbance {
                Disturbance::Error(error) => {
                    let (operation, (parts, ())) = (operation_of(&head), head.into_parts());
                    let request = routes::read_request(&shared, operation, &parts);
                    error.answer(&request).into_response()
                }
                Disturbance::WebPage(status) => {
                    ServiceAnswer::html(*status, GATEWAY_PAGE).into_response()
                }
                Disturbance::Silence(length) => {
                    // hyper drops this future as soon as the software hangs up.
                    tokio::time::sleep(*length).await;
                    recording.finish(position, Delivery::Outwaited, None);
                    return hang_up();
                }
                Disturbance::Dropped | Disturbance::Cut => {
                    recording.finish(position, Delivery::Dropped, None);
                    return hang_up();
                }
            }
        }
    };
    let (mut parts, body) = response.into_parts();
    let mut body = to_bytes(body, usize::MAX).await.unwrap_or_default();
    let is_cut = matches!(disturbance, Some(Disturbance::Cut)) && parts.status == 200;
    if is_cut {
        parts.headers.insert(CONTENT_LENGTH, body.len().into());
        body.truncate(body.len() / 2);
    }
    let sent = decompressed(http::Response::from_parts(parts.clone(), body.clone()));
    let delivery = if is_cut {
        Delivery::Cut
    } else {
        Delivery::Whole
    };
    recording.finish(position, delivery, sent.ok().map(|sent| sent.record()));
    Response::from_parts(
        parts,
        if is_cut {
            broken_off(body)
        } else {
            body.into()
        },
    )
}

fn operation_of(head: &http::Request<()>) -> Option<Operation> {
    let path = head.uri().path().strip_prefix(BASE_PATH)?;
    model::Request::parse(head.method(), path, "", Caller::default())?.operation
}

fn stored(shared: &SharedState, head: &http::Request<()>, body: &[u8]) -> results::Request {
    let target = head
        .uri()
        .path_and_query()
        .map_or("", |target| target.as_str());
    results::Request {
        method: head.method().to_string(),
        url: format!("{}{target}", shared.address.origin),
        headers: header_list(head.headers()),
        body: String::from_utf8_lossy(body).into_owned(),
    }
}

/// Returns a body that closes the connection after `start`.
fn broken_off(start: Bytes) -> Body {
    let failure = stream::once(async {
        // Without a pause, hyper would close the connection before it has sent anything.
        tokio::time::sleep(Duration::from_millis(10)).await;
        Err(std::io::Error::from(ErrorKind::ConnectionAborted))
    });
    Body::from_stream(stream::iter([Ok(start)]).chain(failure))
}
