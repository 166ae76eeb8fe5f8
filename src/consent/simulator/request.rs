//! Defines a request to the simulated Consent service as plain data.

use jiff::Timestamp;

use super::spelling::Spelling;
use crate::consent::model::Operation;
use crate::suite::Forgery;

/// The parts of an HTTP request that the service and its faults and variants look at.
#[derive(Clone)]
pub struct ServiceRequest {
    /// The operation, or `None` for `/health`.
    pub operation: Option<Operation>,
    /// How the request differs from the cookbook's, if a mutant has had it served all the same.
    pub spelling: Option<Spelling>,
    pub token: TokenStatus,
    /// The value of `X-Forwarded-User`.
    pub forwarded_user: Option<String>,
    /// The first caller with a genuine token among the earlier requests on this connection.
    pub first_on_connection: Option<Caller>,
    /// The last segment of the path, decoded but not validated. It is empty for `/health`.
    pub ssin: String,
    pub card_number: Option<String>,
    pub page_size: Option<String>,
    /// Whether the request has both `User-Agent` and `From` (§5.1.2).
    pub has_tracing_headers: bool,
    pub accepts_gzip: bool,
    pub has_content_length: bool,
    /// The time at which the service handles the request.
    pub now: Timestamp,
}

/// The outcome of checking a request's `Authorization` header.
#[derive(Clone)]
pub enum TokenStatus {
    Missing,
    /// The header holds no bearer token from which a caller can be read.
    Unreadable,
    /// The claims can be read, but the token is not an access token with the simulator's signature.
    Forged(Caller, Forgery),
    Expired(Caller),
    Genuine(Caller),
}

/// The caller that a token's claims describe.
#[derive(Clone)]
#[cfg_attr(not(feature = "cli"), expect(dead_code))]
pub struct Caller {
    pub profile: Profile,
    /// The caller's own SSIN. It is empty for an organisation.
    pub ssin: String,
    /// The SSIN of the patient whom the caller acts for. It is empty if there is no such patient.
    pub patient: String,
    /// Whether the token has the `rest-access` role, which the four operations require.
    pub rest_access: bool,
    /// Whether the token has a role of that name under another client, where it does not count.
    pub rest_access_elsewhere: bool,
    /// Whether the token has the `monitoring` role, which `/health` requires.
    pub monitoring: bool,
}

/// The capacity in which a caller acts, as the claim `profile_option` states it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "UPPERCASE")]
pub enum Profile {
    Citizen,
    Parent,
    Mandatary,
    Physician,
    Organization,
}

impl ServiceRequest {
    pub fn is(&self, operation: Operation) -> bool {
        self.operation == Some(operation)
    }

    /// Returns the SSIN of the token's patient, which is empty unless the token is genuine.
    pub fn patient_in_token(&self) -> String {
        let patient = self.caller().map(|caller| caller.patient.clone());
        patient.unwrap_or_default()
    }

    /// Returns the caller if the token is genuine and has not expired.
    pub fn caller(&self) -> Option<&Caller> {
        match &self.token {
            TokenStatus::Genuine(caller) => Some(caller),
            _ => None,
        }
    }
}
