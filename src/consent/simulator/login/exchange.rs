//! Implements the profiles for token exchange (RFC 8693). The citizen can switch to being the
//! parent of the child, or the mandatary of the mandator.

use serde_json::{Value, json};

use crate::consent::simulator::identities::{IDENTITIES, Identity};
use crate::consent::simulator::request::Profile;

pub const GRANT_TYPE: &str = "urn:ietf:params:oauth:grant-type:token-exchange";
pub const ACCESS_TOKEN: &str = "urn:ietf:params:oauth:token-type:access_token";
pub const PROFILE_PARAMETER: &str = "requested_profile";

/// Returns the `may_act` claim that lists this person's other profiles, or `None` if there are
/// none.
pub fn may_act(person: &Identity) -> Option<Value> {
    let mut entries = Vec::new();
    for (name, role) in profiles(person) {
        let ssin = role.patient.as_ref()?.ssin;
        let user_profile = match role.profile {
            Profile::Parent => json!({ "children": [{ "ssin": ssin }] }),
            _ => {
                json!({ "mandators": [{ "ssin": ssin, "serviceNames": ["medicaldatamanagement"] }] })
            }
        };
        entries.push(json!({ "sub": name, "userProfile": user_profile }));
    }
    (!entries.is_empty()).then(|| entries.into())
}

/// Returns the person's claims in the profile with this name, or `None` if the person has no such
/// profile.
pub fn switched(person: &Identity, profile: &str) -> Option<Value> {
    let (_, role) = profiles(person).find(|(name, _)| name == profile)?;
    Some(person.claims_as(role))
}

/// Returns the name of each profile that the person can switch to, with the identity whose place
/// the person takes in it.
fn profiles(person: &Identity) -> impl Iterator<Item = (String, &'static Identity)> {
    let has_profiles = person.actor == "citizen";
    let roles = IDENTITIES.iter().filter(move |role| {
        has_profiles && matches!(role.profile, Profile::Parent | Profile::Mandatary)
    });
    roles.map(|role| (format!("profile-{}", role.actor), role))
}
