//! Ties a browser to its session, and serves the hidden frames by which a page follows that session.

use http::header::{COOKIE, SET_COOKIE};
use http::{HeaderValue, Uri};

use super::grants::Session;
use super::request::{LoginRequest, Reply};
use crate::consent::simulator::answer::ServiceAnswer;

/// The session goes in two cookies. A frame in a page of another site gets only the second, which
/// some clients do not take over plain HTTP.
const COOKIES: [(&str, &str); 2] = [
    ("simulator_session", "SameSite=Lax"),
    ("simulator_frame_session", "SameSite=None; Secure"),
];

/// Returns the session that the request's cookies name, if it has not ended.
pub fn browser_session(request: &LoginRequest) -> Option<Session> {
    let names = COOKIES.map(|(name, _)| cookie_name(request, name));
    let headers = request.headers.get_all(COOKIE).iter();
    let pairs = headers.flat_map(|header| header.as_bytes().split(|byte| *byte == b';'));
    let grants = request.shared.grants.lock();
    pairs
        .filter_map(|pair| str::from_utf8(pair).ok()?.trim().split_once('='))
        .filter(|(name, _)| names.iter().any(|own| own == name))
        .find_map(|(_, id)| grants.sessions.get(id).cloned())
}

/// Makes the browser that gets this answer remember the session.
pub fn set_cookies(answer: &mut ServiceAnswer, request: &LoginRequest, session: &Session) {
    let realm = request.issuer.parse::<Uri>().unwrap_or_default();
    for (name, attributes) in COOKIES {
        let (name, id, path) = (cookie_name(request, name), &session.id, realm.path());
        let cookie = format!("{name}={id}; Path={path}/; HttpOnly; {attributes}");
        answer
            .headers
            .extend(HeaderValue::try_from(cookie).map(|value| (SET_COOKIE, value)));
    }
}

/// A browser shares cookies between ports, so the name keeps two simulators on one machine apart.
fn cookie_name(request: &LoginRequest, name: &str) -> String {
    let realm = request.issuer.parse::<Uri>().unwrap_or_default();
    format!("{name}_{}", realm.port_u16().unwrap_or_default())
}

/// Serves the frame of OpenID Connect Session Management. It asks the simulator and not a cookie,
/// so that it also works where a browser blocks cookies in frames.
pub fn status_frame(_: &LoginRequest) -> Reply {
    Ok(ServiceAnswer::html(200, include_str!("status-frame.html")))
}

pub fn status(request: &LoginRequest) -> Reply {
    let id = request.get("session_state").unwrap_or_default();
    let status = match request.shared.grants.lock().sessions.get(id) {
        Some(_) => "unchanged",
        None => "changed",
    };
    Ok(ServiceAnswer::json(200, status.into()))
}

/// Serves the frame that tells keycloak-js whether frames get cookies. It waits for this at its start.
pub fn cookie_frame(_: &LoginRequest) -> Reply {
    Ok(ServiceAnswer::html(200, include_str!("cookie-frame.html")))
}
