//! Derives from the configuration what the model needs to know about a request. An actor's name
//! decides its profile, its roles and its patient.

use http::Method;
use url::Url;

use crate::consent::model::{Caller, Profile, Request, State, TokenFlaw, plain_path};
use crate::results;
use crate::suite::{Credential, Forgery};
use crate::transport::config::Target;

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
    let path = path_below_base(target, url)?;
    Request::parse(method, path, url.query().unwrap_or_default(), caller)
}

/// Like [`request_to`], but a wrong caller's request in another spelling counts as the call that a
/// lenient framework would take it for. So a write that gets through that way is known as ours.
pub fn request_as_meant(
    target: &Target,
    sent: &results::Request,
    caller: Caller,
) -> Option<Request> {
    let mut method = Method::try_from(sent.method.as_str()).ok()?;
    let url = Url::parse(&sent.url).ok()?;
    let literal = request_to(target, &method, &url, caller.clone());
    let wanted = sent.method_override().and_then(|name| name.parse().ok());
    if literal.is_some() && wanted.as_ref().is_none_or(Method::is_safe) {
        return literal;
    }
    if method == Method::HEAD {
        method = Method::GET;
    }
    let path = plain_path(path_below_base(target, &url)?);
    let query = url.query().unwrap_or_default();
    let meant = Request::parse(&wanted.unwrap_or(method), &path, query, caller);
    // A rightful caller may or may not be served in another spelling, so the answer shows nothing.
    let is_refused = |request: &Request| {
        let mut reasons = request.refusal_reasons().into_iter();
        reasons.any(|reason| reason.is_certain || request.change().is_some())
    };
    meant.filter(is_refused).or(literal)
}

fn path_below_base<'a>(target: &Target, url: &'a Url) -> Option<&'a str> {
    let base_path = target.base_url.url().path().trim_end_matches('/');
    url.path().strip_prefix(base_path)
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
    let actor = actor.map(String::as_str);
    let (profile, has_access, has_monitoring) = match actor.unwrap_or_default() {
        "citizen" | "newcomer" | "deceased" => (Some(Profile::Citizen), Some(true), Some(false)),
        "parent" => (Some(Profile::Parent), Some(true), Some(false)),
        "mandatary" => (Some(Profile::Mandatary), Some(true), Some(false)),
        "outsider" => (Some(Profile::Citizen), Some(false), Some(false)),
        "monitor" => (None, Some(false), Some(true)),
        "professional" => (Some(Profile::Professional), None, Some(false)),
        _ => (None, None, None),
    };
    let patient = actor.and_then(|actor| target.patient_of(actor));
    Caller {
        flaw,
        profile,
        has_access,
        has_monitoring,
        patient: patient.map(|ssin| ssin.as_str().to_owned()),
        ..Caller::default()
    }
}
