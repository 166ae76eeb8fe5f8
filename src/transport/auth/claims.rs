//! Reads the claims of an access token.
//!
//! I.AM Connect does not document the layout of its claims, so each method tolerates a claim that
//! is absent or has another type.

use jiff::Timestamp;
use serde_json::Value;

use crate::transport::jwt;

/// Only a mandate of this type gives access to the Consent service (cookbook §5.1.1).
pub const MANDATE_TYPE: &str = "medicaldatamanagement";

/// The claims of an access token. Their signature is not verified, so they never
/// count against the service.
#[derive(Debug)]
pub struct Claims {
    /// The payload is a JSON object, or null if the token is not a JWT.
    pub payload: Value,
}

/// How a patient is related to the person who logged in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Relation {
    pub noun: &'static str,
    /// The name of the actor who acts for such a patient.
    pub actor: &'static str,
    /// The key under which `userProfile` lists such patients.
    key: &'static str,
}

const CHILD: Relation = Relation {
    noun: "child",
    actor: "parent",
    key: "children",
};
const MANDATOR: Relation = Relation {
    noun: "mandator",
    actor: "mandatary",
    key: "mandators",
};
pub const RELATIONS: [Relation; 2] = [CHILD, MANDATOR];

/// A patient whom a token's `may_act` lists, and for whom the token can therefore be exchanged.
#[derive(Debug)]
pub struct RepresentedPatient<'a> {
    pub ssin: &'a str,
    pub relation: Relation,
    /// A token exchange must ask for this profile to act for the patient.
    pub profile: &'a str,
    /// This is false only for a mandate that lists its types, when [`MANDATE_TYPE`] is not among
    /// them.
    pub covers_consent: bool,
}

impl Claims {
    /// Reads the claims of `token`. A token that is not a JWT has none.
    pub fn of(token: &str) -> Self {
        let payload = jwt::unverified_claims(token).unwrap_or_default();
        Self { payload }
    }

    /// Returns the expiry that `exp` states, cut to a whole second.
    pub fn expires_at(&self) -> Option<Timestamp> {
        Timestamp::from_second(self.payload["exp"].as_f64()? as i64).ok()
    }

    /// Returns the number of seconds from `iat` to `exp`.
    pub fn lifetime_seconds(&self) -> Option<i64> {
        let issued_at = self.payload["iat"].as_i64()?;
        Some(self.expires_at()?.as_second().saturating_sub(issued_at))
    }

    /// Returns the roles of all the Keycloak clients in `resource_access`, or `None` if the token
    /// lacks that claim.
    pub fn roles(&self) -> Option<Vec<&str>> {
        let clients = self.payload["resource_access"].as_object()?.values();
        let lists = clients.filter_map(|client| client["roles"].as_array());
        Some(lists.flatten().filter_map(Value::as_str).collect())
    }

    /// Returns whether any client has this role, in upper or lower case. Returns `None` if the
    /// token does not list roles.
    pub fn has_role(&self, role: &str) -> Option<bool> {
        let roles = self.roles()?;
        Some(roles.iter().any(|held| held.eq_ignore_ascii_case(role)))
    }

    /// Returns whether this Keycloak client has this role, spelt exactly so.
    pub fn has_client_role(&self, client: &str, role: &str) -> bool {
        let roles = self.payload["resource_access"][client]["roles"].as_array();
        roles.is_some_and(|roles| roles.iter().any(|held| held == role))
    }

    /// Returns `patient.ssin`. The service answers BIZ003 if the SSIN in the path differs from it
    /// (cookbook §8.1.3).
    pub fn patient_ssin(&self) -> Option<&str> {
        ssin_of(&self.payload["patient"])
    }

    /// Returns the SSINs of the children and the mandators in `userProfile`.
    pub fn listed_patients(&self) -> Vec<&str> {
        let profile = &self.payload["userProfile"];
        let lists = RELATIONS.map(|relation| &profile[relation.key]);
        let people = lists.into_iter().filter_map(Value::as_array).flatten();
        people.filter_map(ssin_of).collect()
    }

    /// Returns the SSINs of the patients that the token is for. They come from the first of these
    /// that is present: `patient.ssin`, the children and mandators of `userProfile`, and the
    /// person's own number.
    pub fn patients(&self) -> Vec<&str> {
        let own = ssin_of(&self.payload).or(ssin_of(&self.payload["userProfile"]));
        match (self.patient_ssin(), self.listed_patients()) {
            (Some(patient), _) => vec![patient],
            (None, listed) if !listed.is_empty() => listed,
            _ => own.into_iter().collect(),
        }
    }

    /// Returns whether the token names patients, and `patient` is not among them.
    pub fn names_others_than(&self, patient: &str) -> bool {
        let named = self.patients();
        !named.is_empty() && !named.contains(&patient)
    }

    /// Returns the patients for whom the token can be exchanged.
    pub fn may_act_for(&self) -> Vec<RepresentedPatient<'_>> {
        let mut found = Vec::new();
        for entry in items(&self.payload["may_act"]) {
            for relation in RELATIONS {
                let people = items(&entry["userProfile"][relation.key]);
                found.extend(people.filter_map(|person| {
                    Some(RepresentedPatient {
                        ssin: ssin_of(person)?,
                        relation,
                        profile: entry["sub"].as_str()?,
                        covers_consent: relation == CHILD || covers_consent(person),
                    })
                }));
            }
        }
        found
    }
}

fn ssin_of(person: &Value) -> Option<&str> {
    person["ssin"].as_str()
}

fn covers_consent(mandator: &Value) -> bool {
    let types = items(&mandator["serviceNames"]).filter_map(Value::as_str);
    let mut types = types.peekable();
    types.peek().is_none() || types.any(|name| name.eq_ignore_ascii_case(MANDATE_TYPE))
}

/// Iterates over a list. A lone value counts as a list of one, since `may_act` (RFC 8693) and `aud`
/// (RFC 7519) may be single values.
pub fn items(value: &Value) -> impl Iterator<Item = &Value> {
    match value {
        Value::Array(list) => list.iter(),
        lone => std::slice::from_ref(lone).iter(),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_lone_child_in_may_act_counts_as_a_list_of_one() {
        let child = json!({ "ssin": "17073003384" });
        for children in [json!([child]), child] {
            let entry = json!({ "sub": "profile-1", "userProfile": { "children": children } });
            let text = format!(
                "e30.{}.c2lnbmF0dXJl",
                jwt::encode(&json!({ "may_act": entry }))
            );
            let claims = Claims::of(&text);
            let patients = claims.may_act_for().into_iter();
            let found: Vec<_> = patients.map(|child| (child.ssin, child.profile)).collect();
            assert_eq!(found, [("17073003384", "profile-1")]);
        }
    }
}
