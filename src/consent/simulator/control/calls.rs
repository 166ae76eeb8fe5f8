//! Keeps the latest calls to the Consent service, so that a test can ask what arrived.

use std::collections::VecDeque;

use http::request::Parts;
use indexmap::IndexMap;
use jiff::Timestamp;
use serde::{Serialize, Serializer};

use super::Selector;
use crate::consent::model::Operation;
use crate::consent::simulator::Parameters;
use crate::consent::simulator::request::{ServiceRequest, TokenStatus};
use crate::results::Redactor;
use crate::results::ssin::Ssin;

/// The list is bounded, so that a load test does not fill the memory.
const MAX_CALLS: usize = 10_000;

/// The calls, oldest first.
#[derive(Default)]
pub struct CallLog(VecDeque<Call>);

/// One call, in the layout of `GET /simulator/calls`.
#[derive(Serialize)]
pub struct Call {
    timestamp: Timestamp,
    #[serde(serialize_with = "by_name")]
    operation: Option<Operation>,
    patient: Option<String>,
    method: String,
    path: String,
    query: IndexMap<String, String>,
    headers: IndexMap<String, String>,
    token: &'static str,
    /// The status of the answer, or `None` if the connection was dropped.
    status: Option<u16>,
    staged: bool,
}

impl Call {
    pub fn new(parts: &Parts, request: &ServiceRequest, staged: bool) -> Self {
        let headers = parts.headers.iter().map(|(name, value)| {
            let value = String::from_utf8_lossy(value.as_bytes());
            (name.to_string(), value.into_owned())
        });
        Self {
            timestamp: request.now,
            operation: request.operation,
            patient: request.operation.map(|_| request.ssin.clone()),
            method: parts.method.to_string(),
            path: parts.uri.path().to_owned(),
            query: without_credentials(Parameters::in_query(&parts.uri).0),
            headers: without_credentials(headers),
            token: match request.token {
                TokenStatus::Genuine(_) => "valid",
                TokenStatus::Expired(_) => "expired",
                TokenStatus::Missing => "missing",
                TokenStatus::Unreadable | TokenStatus::Forged(..) => "invalid",
            },
            status: None,
            staged,
        }
    }
}

impl CallLog {
    pub fn add(&mut self, call: Call, status: Option<u16>) {
        if self.0.len() == MAX_CALLS {
            self.0.pop_front();
        }
        self.0.push_back(Call { status, ..call });
    }

    pub(super) fn matching(&self, selector: &Selector) -> Vec<&Call> {
        let matches = |call: &&Call| {
            selector.matches(call.patient.as_deref().unwrap_or_default(), call.operation)
        };
        self.0.iter().filter(matches).collect()
    }

    pub fn forget(&mut self, patient: &Ssin) {
        self.0
            .retain(|call| call.patient.as_deref() != Some(patient.as_str()));
    }
}

/// Joins the values of a repeated name, and hides credentials. Anyone can read the list, and
/// software that was pointed here by mistake may send a real token.
fn without_credentials(
    pairs: impl IntoIterator<Item = (String, String)>,
) -> IndexMap<String, String> {
    let mut joined = IndexMap::<String, String>::new();
    for (name, mut value) in pairs {
        if Redactor::is_credential_name(&name) {
            value = Redactor::SECRET_MASK.to_owned();
        }
        let earlier = joined
            .entry(name)
            .and_modify(|all| *all += &format!(", {value}"));
        earlier.or_insert(value);
    }
    joined
}

fn by_name<S: Serializer>(operation: &Option<Operation>, serializer: S) -> Result<S::Ok, S::Error> {
    operation.map(Operation::name).serialize(serializer)
}
