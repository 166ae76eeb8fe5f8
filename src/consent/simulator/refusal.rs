//! Defines the error codes of §8.1.3, with their statuses and messages.

use super::card::CardFault;
use crate::results::ssin::{self, SsinError};

/// Why the service refuses a call. A variant holds the inputs that its message repeats.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Refusal {
    AlreadyExists,
    NotFound,
    OtherPatient { in_path: String, in_token: String },
    Deceased,
    InvalidSsin { ssin: String, fault: SsinError },
    CardMissing,
    InvalidCard { number: String, fault: CardFault },
    InvalidPageSize { page_size: String },
}

impl Refusal {
    pub fn code(&self) -> &'static str {
        match self {
            Self::AlreadyExists => "BIZ001",
            Self::NotFound => "BIZ002",
            Self::OtherPatient { .. } => "BIZ003",
            Self::Deceased => "BIZ004",
            Self::InvalidSsin { .. } => "VAL002",
            Self::CardMissing => "VAL003",
            Self::InvalidCard { .. } => "VAL004",
            Self::InvalidPageSize { .. } => "VAL011",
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

    /// Returns the cookbook's message, without its stray spaces.
    pub fn message(&self) -> String {
        match self {
            Self::AlreadyExists => "Consent already exists.".into(),
            Self::NotFound => "No Consent found.".into(),
            Self::OtherPatient { in_path, in_token } => format!(
                "The provided patient ssin: {in_path} is different than patient ssin in token: {in_token}"
            ),
            Self::Deceased => "The consent of a deceased patient cannot be modified.".into(),
            Self::InvalidSsin { ssin, fault } => {
                let complaint = ssin_complaint(ssin, *fault);
                format!("The provided patient ssin: {ssin} {complaint}.")
            }
            Self::CardMissing => "The cardNumber must be specified for professionals.".into(),
            Self::InvalidCard { number, fault } => {
                format!("The provided cardNumber: {number} is not valid: {fault}")
            }
            Self::InvalidPageSize { page_size } => format!(
                "The provided page size: {page_size} is incorrect. It should be strictly positive."
            ),
        }
    }
}

fn ssin_complaint(text: &str, fault: SsinError) -> String {
    match fault {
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
