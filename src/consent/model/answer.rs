//! Lists the answers that the service can give, and the state in which each is due.

use super::{Operation, State, named};

named! {
    /// A kind of answer of the service. Its name is a key under `answers` in the contract.
    pub enum AnswerKind {
        Declared = "declared",
        Revoked = "revoked",
        ConsentGiven = "consent-given",
        ConsentRevoked = "consent-revoked",
        ConsentDeceased = "consent-deceased",
        History = "history",
        DeceasedHistory = "deceased-history",
        AlreadyExists = "already-exists",
        AlreadyRevoked = "already-revoked",
        NeverGiven = "never-given",
        DeclareDeceased = "declare-deceased",
        RevokeDeceased = "revoke-deceased",
        NoConsent = "no-consent",
        NoHistory = "no-history",
        NoToken = "no-token",
        ForgedToken = "forged-token",
        ExpiredToken = "expired-token",
        NoRole = "no-role",
        OtherProfile = "other-profile",
        OtherPatient = "other-patient",
        SsinChecksum = "ssin-checksum",
        SsinDigits = "ssin-digits",
        SsinLength = "ssin-length",
        SsinMalformed = "ssin-malformed",
        CardRequired = "card-required",
        CardInvalid = "card-invalid",
        PageSizeInvalid = "page-size-invalid",
        PageSizeUndocumented = "page-size-undocumented",
        HealthOpen = "health-open",
        HealthClosed = "health-closed",
        HealthForged = "health-forged",
    }
}

impl AnswerKind {
    /// Returns the answer that is due for a valid, authorised request (§5.3 to §5.6).
    pub fn due(operation: Operation, state: State) -> Self {
        use State::{Deceased, Given, NeverGiven, Revoked};
        match (operation, state) {
            (Operation::Declare, NeverGiven | Revoked) => Self::Declared,
            (Operation::Declare, Given) => Self::AlreadyExists,
            (Operation::Declare, Deceased) => Self::DeclareDeceased,
            (Operation::Revoke, Given) => Self::Revoked,
            (Operation::Revoke, Revoked) => Self::AlreadyRevoked,
            (Operation::Revoke, NeverGiven) => Self::NeverGiven,
            (Operation::Revoke, Deceased) => Self::RevokeDeceased,
            (Operation::Consult, Given) => Self::ConsentGiven,
            (Operation::Consult, Revoked) => Self::ConsentRevoked,
            (Operation::Consult, Deceased) => Self::ConsentDeceased,
            (Operation::Consult, NeverGiven) => Self::NoConsent,
            (Operation::History, Given | Revoked) => Self::History,
            (Operation::History, Deceased) => Self::DeceasedHistory,
            (Operation::History, NeverGiven) => Self::NoHistory,
        }
    }

    /// Returns every answer that the cookbook gives the operation, in any state and for any
    /// request. An `operation` of `None` stands for `/health`.
    #[cfg(feature = "cli")]
    pub fn documented_for(operation: Option<Operation>) -> Vec<Self> {
        use AnswerKind::*;
        let Some(operation) = operation else {
            return vec![HealthOpen, HealthClosed, HealthForged];
        };
        let mut kinds = State::ALL.map(|state| Self::due(operation, state)).to_vec();
        kinds.extend([
            NoToken,
            ForgedToken,
            ExpiredToken,
            NoRole,
            OtherProfile,
            OtherPatient,
        ]);
        kinds.extend([SsinChecksum, SsinDigits, SsinLength, SsinMalformed]);
        match operation {
            Operation::Declare | Operation::Revoke => kinds.extend([CardRequired, CardInvalid]),
            Operation::History => kinds.push(PageSizeInvalid),
            Operation::Consult => {}
        }
        kinds
    }

    /// Whether this answer means that the service carried out the request.
    pub fn is_success(self) -> bool {
        matches!(
            self,
            Self::Declared
                | Self::Revoked
                | Self::ConsentGiven
                | Self::ConsentRevoked
                | Self::ConsentDeceased
                | Self::History
                | Self::DeceasedHistory
                | Self::HealthOpen
        )
    }

    /// Returns a name that is shared by refusals which come from the same part of a service, such
    /// as its token check. Any other answer has its own name.
    pub fn family(self) -> &'static str {
        match self {
            Self::NoToken | Self::ForgedToken | Self::ExpiredToken => "bad-token",
            Self::SsinChecksum | Self::SsinDigits | Self::SsinLength | Self::SsinMalformed => {
                "bad-ssin"
            }
            other => other.name(),
        }
    }
}
