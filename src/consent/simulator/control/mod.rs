//! Serves the control route, with which a test stages answers, sets up patients and reads the calls
//! that arrived. `docs/simulator.md` documents it as a stable interface.

mod calls;
mod patient;
mod staging;

use std::collections::BTreeSet;
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, bail, ensure};
use axum::Router;
use axum::body::Bytes;
use axum::extract::{Path, State};
use axum::routing::{get, post};
use http::{HeaderMap, HeaderName, Uri};
use serde::de::DeserializeOwned;
use serde_json::json;

pub use calls::Call;
pub use staging::{Loss, StagedError};

use super::answer::ServiceAnswer;
use super::identities::Person;
use super::{Parameters, Shared, SharedState};
use crate::consent::model::Operation;
use crate::input;
use crate::results::ssin::Ssin;
use patient::PatientDescription;

/// The path of the control route. It is on the same origin as the service, outside the base path.
pub const CONTROL_PATH: &str = "/simulator";

/// Marks an error that was ordered through the control route, so that `watch` blames nobody for it.
/// A dropped connection has no headers, so the answer to its order is marked instead.
pub const REHEARSED_HEADER: &str = "x-consent-check-rehearsed";

/// What the control route remembers.
#[derive(Default)]
pub struct Control {
    pub staging: staging::Staging,
    pub calls: calls::CallLog,
    /// The patients that a test has set up, who can therefore log in.
    pub added: BTreeSet<Ssin>,
}

/// The calls that an order or a question is about. A part that is `None` matches every call.
#[derive(Clone, PartialEq)]
struct Selector {
    patient: Option<Ssin>,
    operation: Option<Operation>,
}

impl Selector {
    fn parse(patient: Option<&str>, operation: Option<&str>) -> Result<Self> {
        let named = |name: &str| {
            let found = Operation::named(&name.to_ascii_lowercase());
            let names = Operation::ALL.map(Operation::name).join(", ");
            found.with_context(|| format!("There is no operation `{name}`. Use one of: {names}."))
        };
        Ok(Self {
            patient: patient.map(parse_ssin).transpose()?,
            operation: operation.map(named).transpose()?,
        })
    }

    /// Returns whether this matches every call that `other` matches.
    fn covers(&self, other: &Self) -> bool {
        self.matches(
            other.patient.as_ref().map_or("", Ssin::as_str),
            other.operation,
        )
    }

    fn matches(&self, patient: &str, operation: Option<Operation>) -> bool {
        self.patient
            .as_ref()
            .is_none_or(|own| own.as_str() == patient)
            && self.operation.is_none_or(|own| Some(own) == operation)
    }
}

/// The answer to a request on the control route. An error is a mistake in that request.
type Reply = Result<ServiceAnswer, BadRequest>;

struct BadRequest(anyhow::Error);

impl From<anyhow::Error> for BadRequest {
    fn from(error: anyhow::Error) -> Self {
        Self(error)
    }
}

impl axum::response::IntoResponse for BadRequest {
    fn into_response(self) -> axum::response::Response {
        ServiceAnswer::problem(400, &self.0.to_string()).into_response()
    }
}

pub fn router() -> Router<Arc<SharedState>> {
    let patient = get(read_patient).put(set_patient).delete(reset_patient);
    Router::new()
        .route("/next", post(stage))
        .route("/patients/{ssin}", patient)
        .route("/calls", get(list_calls))
        .route("/reset", post(reset))
        .method_not_allowed_fallback(async || usage(405))
        .fallback(async || usage(404))
}

fn usage(status: u16) -> ServiceAnswer {
    let detail = format!(
        "{CONTROL_PATH} takes POST /next, GET /calls, POST /reset, and PUT, GET or DELETE /patients/{{ssin}}."
    );
    ServiceAnswer::problem(status, &detail)
}

async fn stage(State(shared): Shared, body: Bytes) -> Reply {
    let order: staging::Order = parse_body(&body, staging::EXAMPLE)?;
    shared.control.lock().staging.add(&order)?;
    let mut answer = ServiceAnswer::empty(204);
    if order.drop.is_some() {
        answer.set(HeaderName::from_static(REHEARSED_HEADER), "true");
    }
    Ok(answer)
}

/// Gives the patient the consent that the body describes, and answers with a token for that patient.
async fn set_patient(
    State(shared): Shared,
    Path(ssin): Path<String>,
    headers: HeaderMap,
    body: Bytes,
) -> Reply {
    let ssin = parse_ssin(&ssin)?;
    let description: PatientDescription = parse_body(&body, patient::EXAMPLE)?;
    let record = description.into_record(&ssin)?;
    let claims = Person::Added(ssin.clone()).claims();
    let token = shared.lasting_token(claims, &shared.address.called(&headers))?;
    *shared.backend.lock().patients.record(ssin.as_str()) = record;
    shared.control.lock().added.insert(ssin);
    Ok(ServiceAnswer::json(200, json!({ "token": token })))
}

async fn read_patient(State(shared): Shared, Path(ssin): Path<String>) -> Reply {
    let ssin = parse_ssin(&ssin)?;
    let description = PatientDescription::of(shared.backend.lock().patients.record(ssin.as_str()));
    Ok(ServiceAnswer::json(200, json!(description)))
}

/// Undoes what one test did, and leaves the tests of other patients alone.
async fn reset_patient(State(shared): Shared, Path(ssin): Path<String>) -> Reply {
    let ssin = parse_ssin(&ssin)?;
    shared.backend.lock().reset_patient(ssin.as_str());
    let mut control = shared.control.lock();
    control.staging.forget(&ssin);
    control.calls.forget(&ssin);
    control.added.remove(&ssin);
    Ok(ServiceAnswer::empty(204))
}

async fn list_calls(State(shared): Shared, uri: Uri) -> Reply {
    let selector = selector_in(&Parameters::in_query(&uri))?;
    let calls = json!(shared.control.lock().calls.matching(&selector));
    Ok(ServiceAnswer::json(200, calls))
}

fn selector_in(query: &Parameters) -> Result<Selector> {
    for (name, _) in &query.0 {
        if name != "patient" && name != "operation" {
            bail!("There is no filter `{name}`. Use `patient` or `operation`.");
        }
    }
    Selector::parse(query.get("patient"), query.get("operation"))
}

async fn reset(State(shared): Shared) -> ServiceAnswer {
    shared.backend.lock().reset();
    *shared.control.lock() = Control::default();
    ServiceAnswer::empty(204)
}

fn parse_ssin(text: &str) -> Result<Ssin> {
    Ssin::parse_typed(text).map_err(|error| anyhow!("That is not an SSIN: {error}."))
}

/// Parses a JSON body whatever its content type, so that a plain `curl -d` works. The error quotes
/// `example`.
fn parse_body<T: DeserializeOwned>(body: &[u8], example: &str) -> Result<T> {
    let parsed = input::decode(body).and_then(|text| {
        ensure!(
            text.trim_start().starts_with('{'),
            "The body is not a JSON object"
        );
        let mut json = serde_json::Deserializer::from_str(&text);
        let value = serde_path_to_error::deserialize(&mut json)?;
        json.end()?;
        Ok(value)
    });
    parsed.map_err(|cause| anyhow!("{cause}. Send JSON such as {example}."))
}
