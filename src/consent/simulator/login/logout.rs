//! Serves logout (OpenID Connect RP-Initiated Logout) and the revocation of tokens (RFC 7009).

use http::header::LOCATION;

use super::client::Client;
use super::page::{Page, parse_redirect};
use super::request::{LoginRequest, Reply};
use super::session::browser_session;
use super::token::login_of_refresh_token;
use crate::consent::simulator::answer::ServiceAnswer;

/// Ends the session of the browser, and that of the token which the request names.
pub fn logout(request: &LoginRequest) -> Reply {
    // Keycloak also lets a client's server log a person out, without a browser.
    if request.get("refresh_token").is_some() {
        let (client, grants) = (Client::of(request)?, &mut *request.shared.grants.lock());
        let login = login_of_refresh_token(request, grants, &client)?;
        grants.end_session(&login.session.id);
        return Ok(ServiceAnswer::empty(204));
    }
    match log_browser_out(request) {
        Ok(Some(address)) => Ok(ServiceAnswer::empty(302).with(LOCATION, address.as_str())),
        Ok(None) => Page::new("You are logged out", "You can close this page.").answer(200),
        Err(cause) => Page::new("The logout failed", cause).answer(400),
    }
}

/// Returns where the browser goes next, if the client has said so.
fn log_browser_out(request: &LoginRequest) -> Result<Option<url::Url>, &'static str> {
    let read = |token| {
        let claims = request.shared.signer.claims(token);
        let claims = claims.filter(|claims| claims["typ"] == "ID");
        claims.ok_or("id_token_hint is not an ID token of this simulator.")
    };
    let hint = request
        .get("id_token_hint")
        .map(read)
        .transpose()?
        .unwrap_or_default();
    let address = request.get("post_logout_redirect_uri");
    match (hint["aud"].as_str(), request.get("client_id")) {
        (Some(owner), Some(named)) if owner != named => {
            return Err("id_token_hint was issued to another client than client_id.");
        }
        (None, None) if address.is_some() => {
            return Err("post_logout_redirect_uri needs id_token_hint or client_id beside it.");
        }
        _ => {}
    }
    let parse =
        |text| parse_redirect(text).ok_or("post_logout_redirect_uri is not an absolute URL.");
    let mut address = address.map(parse).transpose()?;
    if let (Some(address), Some(state)) = (&mut address, request.get("state")) {
        address.query_pairs_mut().append_pair("state", state);
    }
    let in_browser = browser_session(request).map(|session| session.id);
    for id in [hint["sid"].as_str(), in_browser.as_deref()]
        .into_iter()
        .flatten()
    {
        request.shared.grants.lock().end_session(id);
    }
    Ok(address)
}

/// Revokes an access token, or the login that a refresh token belongs to. An unknown token is no
/// error.
pub fn revoke(request: &LoginRequest) -> Reply {
    let (client, token) = (Client::of(request)?, request.required("token")?);
    let (shared, grants) = (&request.shared, &mut *request.shared.grants.lock());
    if let Some(login) = grants.refresh_tokens.get(token).cloned() {
        client.check_is(&login.client)?;
        grants.end_login(&login.session.id, &client.id);
    } else if let Some(claims) = shared.signer.access_claims(token)
        && let Some(id) = claims["azp"].as_str()
    {
        client.check_is(&Client::public(id))?;
        // A token is still valid during the second of its `exp`.
        let life = shared.token_lifetime + std::time::Duration::from_secs(1);
        grants
            .revoked_access_tokens
            .insert(token.to_owned(), (), life);
    }
    Ok(ServiceAnswer::empty(200))
}
