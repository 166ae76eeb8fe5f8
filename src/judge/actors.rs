//! Derives from the configuration what the model needs to know about a request. An actor's name
//! decides its profile, its roles and its patient.

use http::Method;
use url::Url;

use crate::config::Target;
use crate::consent::{Caller, Known, Profile, Request, State, TokenFlaw};
use crate::suite::{Credential, Forgery};

/// The actors whose patient is in a fixed state that no run can bring about.
const PRESUMED: [(&str, State); 2] = [
    ("newcomer", State::NeverGiven),
    ("deceased", State::Deceased),
];

/// Returns each configured actor with a fixed state, with its patient's SSIN and that state.
pub fn presumed_states(target: &Target) -> impl Iterator<Item = (&'static str, &str, State)> {
    PRESUMED.into_iter().filter_map(|(actor, state)| {
        let patient = target.patient_of(actor)?;
        Some((actor, patient.as_str(), state))
    })
}

/// Returns the model's view of a request to the target, or `None` if the cookbook has no such
/// request.
pub fn request_to(target: &Target, method: &Method, url: &Url, caller: Caller) -> Option<Request> {
    let base_path = target.base_url.url().path().trim_end_matches('/');
    let path = url.path().strip_prefix(base_path)?;
    Request::parse(method, path, url.query().unwrap_or_default(), caller)
}

/// Returns what is known about the token of a credential. An actor that the built-in suite does not
/// know is not expected to be refused.
pub fn caller_of(credential: &Credential, target: &Target) -> Caller {
    let (actor, flaw) = match credential {
        Credential::None => (None, Some(TokenFlaw::Missing)),
        Credential::Garbage => (None, Some(TokenFlaw::Garbage)),
        Credential::Of(actor) => (Some(actor), None),
        Credential::Forged(actor, Forgery::AlteredSignature | Forgery::AlteredClaims) => {
            (Some(actor), Some(TokenFlaw::Forged))
        }
        Credential::Forged(actor, forgery) => {
            (Some(actor), Some(TokenFlaw::ForgedAs(forgery.name())))
        }
        Credential::Expired(actor) => (Some(actor), Some(TokenFlaw::Expired)),
    };
    let Some(actor) = actor else {
        return Caller {
            flaw,
            ..Caller::default()
        };
    };
    let (profile, has_access, has_monitoring) = match actor.as_str() {
        "citizen" | "newcomer" | "deceased" => (Some(Profile::Citizen), Known::Yes, Known::No),
        "parent" => (Some(Profile::Parent), Known::Yes, Known::No),
        "mandatary" => (Some(Profile::Mandatary), Known::Yes, Known::No),
        "outsider" => (Some(Profile::Citizen), Known::No, Known::No),
        "monitor" => (None, Known::No, Known::Yes),
        "professional" => (Some(Profile::Professional), Known::Perhaps, Known::No),
        _ => (None, Known::Perhaps, Known::Perhaps),
    };
    let patient = target.patient_of(actor);
    Caller {
        flaw,
        profile,
        has_access,
        has_monitoring,
        patient: patient.map(|it| it.as_str().to_owned()),
        ..Caller::default()
    }
}
