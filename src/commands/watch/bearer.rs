//! Interprets the bearer token of a watched request. Checking its signature is left to the service.

use jiff::{SignedDuration, Timestamp};

use crate::consent::model::{Caller, Profile, TokenFlaw};
use crate::transport::auth::Token;

/// The token in a request's `Authorization` header.
pub struct Bearer {
    token: Token,
    /// `None` if the token does not say when it expires.
    pub age: Option<Age>,
}

/// Whether a token had expired when its request was sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Age {
    Current,
    /// The token had expired by our clock, but perhaps not by the service's.
    JustExpired,
    Expired,
}

impl Bearer {
    /// Reads a token that has just arrived. The clocks of its issuer and the service may differ from
    /// ours by `skew`.
    pub fn new(token: Token, skew: SignedDuration) -> Self {
        let now = Timestamp::now();
        let age = token.expires_at().map(|end| match now.duration_since(end) {
            overdue if overdue.is_negative() => Age::Current,
            overdue if overdue <= skew => Age::JustExpired,
            _ => Age::Expired,
        });
        Self { token, age }
    }

    /// Describes the sender of a request about `patient`, as far as the token's claims tell.
    pub fn caller(&self, patient: &str) -> Caller {
        let claims = self.token.claims();
        let listed = claims.listed_patients();
        let (flaw, is_flaw_doubtful) = match self.age {
            _ if !claims.is_jwt() => (Some(TokenFlaw::Garbage), true),
            Some(Age::Expired) => (Some(TokenFlaw::Expired), false),
            Some(Age::JustExpired) => (Some(TokenFlaw::Expired), true),
            Some(Age::Current) | None => (None, false),
        };
        Caller {
            flaw,
            is_flaw_doubtful,
            profile: claims.profile_option().map(profile_named),
            has_access: claims.has_role("rest-access"),
            has_monitoring: claims.has_role("monitoring"),
            patient: claims.patient_ssin().map(str::to_owned),
            lists_patient: (!listed.is_empty()).then(|| listed.contains(&patient)),
        }
    }

    /// Returns the token as it was sent. The text is a secret.
    pub fn text(&self) -> &str {
        self.token.secret().expose()
    }
}

fn profile_named(name: &str) -> Profile {
    match name.to_lowercase().as_str() {
        "citizen" | "user" => Profile::Citizen,
        "parent" => Profile::Parent,
        "mandatary" | "mandate" => Profile::Mandatary,
        "physician" | "professional" => Profile::Professional,
        _ => Profile::Other,
    }
}
