//! Interprets the bearer token of a watched request. Checking its signature is left to the service.

use jiff::{SignedDuration, Timestamp};

use crate::consent::model::{Caller, Known, Profile, TokenFlaw};
use crate::transport::auth::Token;

/// The token in a request's `Authorization` header, with the time at which the request was sent.
pub struct Bearer {
    token: Token,
    sent_at: Timestamp,
    /// The clocks of the issuer and the service may differ from ours by this much.
    skew: SignedDuration,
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
    pub fn new(token: Token, sent_at: Timestamp, skew: SignedDuration) -> Self {
        Self {
            token,
            sent_at,
            skew,
        }
    }

    /// Describes the sender of a request about `patient`, as far as the token's claims tell.
    pub fn caller(&self, patient: &str) -> Caller {
        let (flaw, is_flaw_doubtful) = match self.age() {
            _ if !self.token.claims().is_jwt() => (Some(TokenFlaw::Garbage), true),
            Some(Age::Expired) => (Some(TokenFlaw::Expired), false),
            Some(Age::JustExpired) => (Some(TokenFlaw::Expired), true),
            Some(Age::Current) | None => (None, false),
        };
        Caller {
            flaw,
            is_flaw_doubtful,
            profile: self.profile(),
            has_access: self.has_role("rest-access"),
            has_monitoring: self.has_role("monitoring"),
            patient: self.token.claims().patient_ssin().map(str::to_owned),
            lists_patient: self.lists_patient(patient),
        }
    }

    /// Returns the token as it was sent. The text is a secret.
    pub fn text(&self) -> &str {
        self.token.secret().expose()
    }

    /// Returns `None` if the token does not say when it expires.
    pub fn age(&self) -> Option<Age> {
        let overdue = self.sent_at.duration_since(self.token.expires_at()?);
        Some(match overdue {
            _ if overdue.is_negative() => Age::Current,
            _ if overdue <= self.skew => Age::JustExpired,
            _ => Age::Expired,
        })
    }

    fn has_role(&self, wanted: &str) -> Known {
        let has_role = self.token.claims().has_role(wanted);
        has_role.map_or(Known::Perhaps, Known::from)
    }

    fn profile(&self) -> Option<Profile> {
        let name = self.token.claims().profile_option()?;
        Some(match name.to_lowercase().as_str() {
            "citizen" | "user" => Profile::Citizen,
            "parent" => Profile::Parent,
            "mandatary" | "mandate" => Profile::Mandatary,
            "physician" | "professional" => Profile::Professional,
            _ => Profile::Other,
        })
    }

    /// Returns whether `patient` is among the children and mandators that the token lists. The
    /// answer is `Perhaps` if the token has no such list.
    fn lists_patient(&self, patient: &str) -> Known {
        let listed = self.token.claims().listed_patients();
        if listed.is_empty() {
            Known::Perhaps
        } else {
            listed.contains(&patient).into()
        }
    }
}
