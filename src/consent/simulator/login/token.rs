//! Serves the token endpoint, for authorization codes, refresh tokens and client credentials.

use anyhow::{Context, Result};
use aws_lc_rs::digest::{SHA256, digest};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use jiff::Timestamp;
use serde_json::{Value, json};

use super::client::Client;
use super::exchange;
use super::grants::{Grants, Login};
use super::request::{ErrorCode, LoginRequest, OAuthError, Reply, deny};
use crate::consent::simulator::answer::ServiceAnswer;
use crate::consent::simulator::identities::{Identity, Person};

pub fn token(request: &LoginRequest) -> Reply {
    let client = Client::of(request)?;
    let tokens = match request.required("grant_type")? {
        "authorization_code" => redeem_code(request, client)?,
        "refresh_token" => refresh(request, &client)?,
        "client_credentials" => {
            // Only people get the `rest-access` role, so a client by itself is the monitor.
            let person = &Person::Actor(Identity::named("monitor").context("no monitor")?);
            let (claims, scope) = (person.claims(), request.get("scope").unwrap_or_default());
            AccessToken {
                claims,
                person,
                client: &client,
                scope,
            }
            .issue(request)?
        }
        exchange::GRANT_TYPE => exchange::exchange(request, &client)?,
        other => {
            return Err(deny(
                ErrorCode::UnsupportedGrantType,
                format!("the simulator has no grant type `{other}`"),
            ));
        }
    };
    Ok(ServiceAnswer::json(200, tokens))
}

fn redeem_code(request: &LoginRequest, client: Client) -> Result<Value, OAuthError> {
    let invalid = |description| Err(deny(ErrorCode::InvalidGrant, description));
    let grants = &mut *request.shared.grants.lock();
    let Some(code) = grants.codes.take(request.required("code")?) else {
        return invalid("the code is unknown, used or expired");
    };
    client.check_is(&code.login.client)?;
    if request.required("redirect_uri")? != code.redirect_uri {
        return invalid("redirect_uri is not the login's");
    }
    let hash = |verifier: &str| BASE64_URL_SAFE_NO_PAD.encode(digest(&SHA256, verifier.as_bytes()));
    if request.get("code_verifier").map(hash) != code.challenge {
        return invalid(
            "code_verifier does not fit the login's code_challenge, or one of them is missing",
        );
    }
    if code.challenge.is_none() && !client.is_confidential {
        return invalid("a client without a secret or a key must use PKCE, with S256");
    }
    let login = Login {
        client,
        ..code.login
    };
    Ok(login_tokens(request, grants, login, code.nonce)?)
}

fn refresh(request: &LoginRequest, client: &Client) -> Result<Value, OAuthError> {
    let grants = &mut *request.shared.grants.lock();
    let login = login_of_refresh_token(request, grants, client)?;
    grants
        .refresh_tokens
        .take(request.required("refresh_token")?);
    Ok(login_tokens(request, grants, login, None)?)
}

/// Returns the login that the request's `refresh_token` belongs to, if it is this client's.
pub fn login_of_refresh_token(
    request: &LoginRequest,
    grants: &Grants,
    client: &Client,
) -> Result<Login, OAuthError> {
    let Some(login) = grants
        .refresh_tokens
        .get(request.required("refresh_token")?)
    else {
        let description = "the refresh token is unknown, used or expired, or its login has ended";
        return Err(deny(ErrorCode::InvalidGrant, description));
    };
    client.check_is(&login.client)?;
    Ok(login.clone())
}

/// Signs the tokens of a person's login, and returns the body of the answer.
fn login_tokens(
    request: &LoginRequest,
    grants: &mut Grants,
    login: Login,
    nonce: Option<String>,
) -> Result<Value> {
    let Login {
        session,
        client,
        scope,
    } = &login;
    let (shared, person) = (&request.shared, &session.person);
    let sign = |claims, life| {
        shared
            .signer
            .sign(claims, &request.issuer, Timestamp::now(), life)
    };
    let in_session = |mut claims: Value| {
        claims["sid"] = session.id.as_str().into();
        claims["auth_time"] = session.authenticated_at.as_second().into();
        claims["azp"] = client.id.as_str().into();
        // keycloak-js before version 24 looks for these two in all three tokens.
        claims["session_state"] = session.id.as_str().into();
        if let Some(nonce) = &nonce {
            claims["nonce"] = nonce.as_str().into();
        }
        claims
    };
    let mut claims = in_session(person.claims());
    if let Some(profiles) = exchange::may_act(person) {
        claims["may_act"] = profiles;
    }
    // Keycloak's refresh tokens are JWTs, and keycloak-js fails on any other kind.
    let refresh_claims = json!({ "typ": "Refresh", "sub": claims["sub"], "aud": request.issuer });
    let refresh_token = sign(in_session(refresh_claims), shared.idle_limit)?;
    let mut tokens = AccessToken {
        claims,
        person,
        client,
        scope,
    }
    .issue(request)?;
    if is_openid(scope) {
        let mut claims = in_session(person.profile());
        claims["typ"] = "ID".into();
        claims["aud"] = client.id.as_str().into();
        tokens["id_token"] = sign(claims, shared.token_lifetime)?.into();
    }
    tokens["refresh_token"] = refresh_token.as_str().into();
    tokens["refresh_expires_in"] = shared.idle_limit.as_secs().into();
    tokens["session_state"] = session.id.as_str().into();
    let latest = grants
        .sessions
        .take(&session.id)
        .unwrap_or_else(|| session.clone());
    grants
        .sessions
        .insert(session.id.clone(), latest, shared.idle_limit);
    grants
        .refresh_tokens
        .insert(refresh_token, login, shared.idle_limit);
    Ok(tokens)
}

pub fn is_openid(scope: &str) -> bool {
    scope.split(' ').any(|name| name == "openid")
}

/// An access token that is about to be issued.
pub struct AccessToken<'a> {
    pub claims: Value,
    pub person: &'a Person,
    pub client: &'a Client,
    pub scope: &'a str,
}

impl AccessToken<'_> {
    /// Signs the token, and returns the body of an answer that holds it.
    pub fn issue(mut self, request: &LoginRequest) -> Result<Value> {
        let (shared, profile) = (&request.shared, self.person.profile());
        for name in ["name", "given_name", "family_name", "preferred_username"] {
            self.claims[name] = profile[name].clone();
        }
        self.claims["azp"] = self.client.id.as_str().into();
        self.claims["scope"] = self.scope.into();
        let life = shared.token_lifetime;
        Ok(json!({
            "access_token": shared.signer.sign(self.claims, &request.issuer, Timestamp::now(), life)?,
            "token_type": "Bearer",
            "expires_in": life.as_secs(),
            "scope": self.scope,
        }))
    }
}
