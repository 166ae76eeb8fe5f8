//! The token of a request, and what its claims say. Its signature is the service's to check.

use jiff::{SignedDuration, Timestamp};
use serde_json::Value;

use crate::auth::Token;

/// How far the issuer's and the service's clocks may be from ours.
const CLOCKS: SignedDuration = SignedDuration::from_mins(5);

pub struct Bearer {
    token: Token,
    sent_at: Timestamp,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Profile {
    Citizen,
    Parent,
    Mandatary,
    /// A care provider or an organisation.
    Other,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Age {
    Current,
    /// By our clock, but perhaps not by the service's.
    JustExpired,
    Expired,
}

impl Bearer {
    pub fn new(token: Token, sent_at: Timestamp) -> Self {
        Self { token, sent_at }
    }

    pub fn text(&self) -> &str {
        self.token.secret().expose()
    }

    pub fn is_jwt(&self) -> bool {
        self.token.claims().is_object()
    }

    /// `None` if the token does not say when it expires.
    pub fn age(&self) -> Option<Age> {
        let overdue = self.sent_at.duration_since(self.token.expires_at()?);
        Some(match overdue {
            _ if overdue.is_negative() => Age::Current,
            _ if overdue <= CLOCKS => Age::JustExpired,
            _ => Age::Expired,
        })
    }

    pub fn lacks_role(&self) -> bool {
        let is_role = |role: &&str| role.eq_ignore_ascii_case("rest-access");
        let roles = self.token.roles();
        roles.is_some_and(|roles| !roles.iter().any(is_role))
    }

    pub fn profile(&self) -> Option<Profile> {
        let name = self.token.claims()["profile_option"].as_str()?;
        Some(match name.to_lowercase().as_str() {
            "citizen" | "user" => Profile::Citizen,
            "parent" => Profile::Parent,
            "mandatary" | "mandate" => Profile::Mandatary,
            _ => Profile::Other,
        })
    }

    /// The claim that BIZ003 compares with (§8.1.3).
    pub fn patient(&self) -> Option<&str> {
        self.token.claims()["patient"]["ssin"].as_str()
    }

    /// Whom the token speaks for, in either layout of the claims. Empty if it does not say.
    pub fn patients(&self) -> Vec<&str> {
        let profile = &self.token.claims()["userProfile"];
        let lists = [&profile["children"], &profile["mandators"]];
        let listed = lists.into_iter().filter_map(Value::as_array).flatten();
        match self.patient() {
            Some(patient) => vec![patient],
            None => listed.filter_map(|it| it["ssin"].as_str()).collect(),
        }
    }
}
