//! Implements the profiles for token exchange (RFC 8693). The citizen can switch to being the
//! parent of the child, or the mandatary of the mandator.

use serde_json::{Value, json};

use super::client::Client;
use super::request::{ErrorCode, LoginRequest, OAuthError, deny};
use super::token::AccessToken;
use super::userinfo::live_claims;
use crate::consent::simulator::identities::{BACKEND, IDENTITIES, Identity, Person};
use crate::consent::simulator::request::Profile;

pub const GRANT_TYPE: &str = "urn:ietf:params:oauth:grant-type:token-exchange";
const ACCESS_TOKEN: &str = "urn:ietf:params:oauth:token-type:access_token";
const PROFILE_PARAMETER: &str = "requested_profile";

/// Grants a token exchange, and returns the body of the answer. If the form lacks
/// `requested_profile`, the person keeps their profile, as happens on a provider that ignores a
/// parameter that it does not know.
pub fn exchange(request: &LoginRequest, client: &Client) -> Result<Value, OAuthError> {
    let invalid = |description| deny(ErrorCode::InvalidRequest, description);
    if request
        .get("subject_token_type")
        .is_some_and(|kind| kind != ACCESS_TOKEN)
    {
        return Err(invalid("subject_token_type must name an access token"));
    }
    let subject = live_claims(request, request.required("subject_token")?).unwrap_or_default();
    let (Some(person), Some(owner)) = (Person::in_claims(&subject), subject["azp"].as_str()) else {
        return Err(invalid("subject_token is not a valid token of a login"));
    };
    client.check_is(&Client::public(owner))?;
    let claims = match request.get(PROFILE_PARAMETER) {
        Some(profile) => switched(&person, profile),
        None => Some(person.claims()),
    };
    let mut claims = claims.ok_or_else(|| invalid("the profile is not in may_act"))?;
    for name in ["sid", "auth_time"] {
        if let Some(value) = subject.get(name) {
            claims[name] = value.clone();
        }
    }
    // The name that a client must give for the real service is not known, so the service stays
    // among the audiences.
    let asked = request.parameters.all("audience");
    let others: Vec<&str> = asked.filter(|name| !["", BACKEND].contains(name)).collect();
    if !others.is_empty() {
        claims["aud"] = [&others[..], &[BACKEND]].concat().into();
    }
    let scope = request
        .get("scope")
        .or(subject["scope"].as_str())
        .unwrap_or_default();
    let mut answer = AccessToken {
        claims,
        person: &person,
        client,
        scope,
    }
    .issue(request)?;
    answer["issued_token_type"] = ACCESS_TOKEN.into();
    Ok(answer)
}

/// Returns the `may_act` claim that lists this person's other profiles, or `None` if there are
/// none.
pub fn may_act(person: &Person) -> Option<Value> {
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
fn switched(person: &Person, profile: &str) -> Option<Value> {
    let (_, role) = profiles(person).find(|(name, _)| name == profile)?;
    match person {
        Person::Actor(identity) => Some(identity.claims_as(role)),
        Person::Added(_) => None,
    }
}

/// Returns the name of each profile that the person can switch to, with the identity whose place
/// the person takes in it.
fn profiles(person: &Person) -> impl Iterator<Item = (String, &'static Identity)> {
    let has_profiles = person.username() == "citizen";
    let roles = IDENTITIES.iter().filter(move |role| {
        has_profiles && matches!(role.profile, Profile::Parent | Profile::Mandatary)
    });
    roles.map(|role| (format!("profile-{}", role.actor), role))
}
