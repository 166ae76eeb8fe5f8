//! Defines the error codes of §8.1.3, with their statuses and messages.

use super::request::ServiceRequest;
use crate::results::ssin::{self, SsinError};

/// Why the service refuses a call. It displays as the cookbook's message, without the stray spaces.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Refusal {
    #[error("Consent already exists.")]
    AlreadyExists,
    #[error("No Consent found.")]
    NotFound,
    #[error(
        "The provided patient ssin: {in_path} is different than patient ssin in token: {in_token}"
    )]
    OtherPatient { in_path: String, in_token: String },
    #[error("The consent of a deceased patient cannot be modified.")]
    Deceased,
    #[error("The provided patient ssin: {0} {complaint}.", complaint = ssin_complaint(.0, *.1))]
    InvalidSsin(String, SsinError),
    #[error("The cardNumber must be specified for professionals.")]
    CardMissing,
    #[error("The provided cardNumber: {0} is not valid: {1}")]
    InvalidCard(String, &'static str),
    #[error("The provided page size: {0} is incorrect. It should be strictly positive.")]
    InvalidPageSize(String),
}

impl Refusal {
    pub fn other_patient(request: &ServiceRequest) -> Self {
        Self::OtherPatient {
            in_path: request.ssin.clone(),
            in_token: request.patient_in_token(),
        }
    }

    pub fn code(&self) -> &'static str {
        match self {
            Self::AlreadyExists => "BIZ001",
            Self::NotFound => "BIZ002",
            Self::OtherPatient { .. } => "BIZ003",
            Self::Deceased => "BIZ004",
            Self::InvalidSsin(..) => "VAL002",
            Self::CardMissing => "VAL003",
            Self::InvalidCard(..) => "VAL004",
            Self::InvalidPageSize(..) => "VAL011",
        }
    }

    /// Returns the HTTP status. §8.1.3 lists every code under 400, but where §5 names another
    /// status, the simulator follows §5.
    pub fn status(&self) -> u16 {
        match self {
            Self::AlreadyExists | Self::Deceased => 409,
            Self::NotFound => 404,
            _ => 400,
        }
    }
}

fn ssin_complaint(text: &str, error: SsinError) -> String {
    match error {
        SsinError::Checksum => "has an incorrect checksum".into(),
        SsinError::NotDigits => "must only contain digits".into(),
        SsinError::Malformed => "is malformed".into(),
        SsinError::Length => format!(
            "has an incorrect length. Length should be {}. Got {}",
            ssin::LENGTH,
            text.len()
        ),
    }
}
