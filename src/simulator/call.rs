//! A request to the Consent service, as plain data.

use jiff::Timestamp;

use crate::consent::Operation;

#[derive(Clone)]
pub struct Call {
    pub endpoint: Endpoint,
    pub token: Token,
    /// As sent, so possibly not an SSIN at all. Empty for `/health`.
    pub ssin: String,
    pub card_number: Option<String>,
    pub page_size: Option<String>,
    /// It has both `User-Agent` and `From` (§5.1.2).
    pub traced: bool,
    pub accepts_gzip: bool,
    pub has_content_length: bool,
    pub now: Timestamp,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Endpoint {
    Patient(Operation),
    Health,
}

#[derive(Clone)]
pub enum Token {
    Missing,
    Unreadable,
    /// Readable, but not signed by the simulator as it stands.
    Forged(Caller),
    Expired(Caller),
    Genuine(Caller),
}

/// Who a token says is calling.
#[derive(Clone)]
pub struct Caller {
    pub profile: Profile,
    /// The caller's own SSIN. Empty for an organisation.
    pub ssin: String,
    /// The SSIN of the patient whom the caller speaks for. Empty if there is none.
    pub patient: String,
    pub rest_access: bool,
    pub monitoring: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "UPPERCASE")]
pub enum Profile {
    Citizen,
    Parent,
    Mandatary,
    Physician,
    Organization,
}

impl Call {
    pub fn caller(&self) -> Option<&Caller> {
        match &self.token {
            Token::Genuine(caller) => Some(caller),
            _ => None,
        }
    }
}

impl Caller {
    /// A citizen who acts for themselves.
    pub fn citizen(ssin: &str) -> Self {
        Self {
            profile: Profile::Citizen,
            ssin: ssin.to_owned(),
            patient: ssin.to_owned(),
            rest_access: true,
            monitoring: false,
        }
    }
}
