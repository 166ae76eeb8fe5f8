//! Serves the authorization endpoint. It finds who logs in, from the browser's session, the hint or
//! a page of test identities, and sends the browser back with a code.

use http::header::LOCATION;
use jiff::{SignedDuration, Timestamp};
use serde_json::{Value, json};
use url::{Url, form_urlencoded};

use super::client::Client;
use super::grants::{CODE_LIFETIME, Code, Login, Session};
use super::page::{Form, Link, Page, parse_redirect};
use super::request::{ErrorCode, LoginRequest, OAuthError, Reply, deny};
use super::session::{browser_session, set_cookies};
use super::{AUTHORIZE, LOGOUT};
use crate::consent::simulator::answer::ServiceAnswer;
use crate::consent::simulator::identities::{IDENTITIES, Identity, Person};
use crate::consent::simulator::random_id;
use crate::results::ssin::Ssin;

/// The page lists only this many of the patients that tests have added.
const MAX_ADDED_LISTED: usize = 20;

/// How the browser takes the outcome back to the client.
#[derive(Clone, Copy)]
enum ResponseMode {
    Query,
    Fragment,
    FormPost,
}

/// What becomes of a well-formed request.
enum Decision {
    LogIn(Session),
    AskWho,
    /// The person had to prove again who they are, and turned out to be someone else.
    OtherPerson(Session),
}

pub fn authorize(request: &LoginRequest) -> Reply {
    let (client_id, redirect_uri, address, mode) = match return_address(request) {
        Ok(parts) => parts,
        Err(cause) => return Page::new("The login failed", cause).answer(400),
    };
    let session = match check_flow(request).and_then(|()| decide(request)) {
        Ok(Decision::LogIn(session)) => session,
        Ok(Decision::AskWho) => return identity_page(request, client_id),
        Ok(Decision::OtherPerson(session)) => {
            return other_person_page(request, client_id, &session);
        }
        Err(error) => return send_back(request, address, mode, json!(error)),
    };
    let given = |name| request.get(name).map(str::to_owned);
    let code = Code {
        login: Login {
            session: session.clone(),
            client: Client::public(client_id),
            scope: given("scope").unwrap_or_default(),
        },
        redirect_uri: redirect_uri.to_owned(),
        challenge: given("code_challenge"),
        nonce: given("nonce"),
    };
    let key = random_id();
    let mut answer = send_back(
        request,
        address,
        mode,
        json!({ "code": key, "session_state": session.id }),
    )?;
    set_cookies(&mut answer, request, &session);
    let mut grants = request.shared.grants.lock();
    grants.codes.insert(key, code, CODE_LIFETIME);
    grants
        .sessions
        .insert(session.id.clone(), session, request.shared.idle_limit);
    Ok(answer)
}

/// Returns the client's id, its redirect URI as typed and as parsed, and the response mode. A
/// mistake in these cannot be sent back to the client.
fn return_address(request: &LoginRequest) -> Result<(&str, &str, Url, ResponseMode), &'static str> {
    let named = request.get("client_id").zip(request.get("redirect_uri"));
    let (client_id, redirect_uri) = named.ok_or("A login needs client_id and redirect_uri.")?;
    let address = parse_redirect(redirect_uri).ok_or("redirect_uri is not an absolute URL.")?;
    let mode = match request.get("response_mode") {
        None | Some("query") => ResponseMode::Query,
        Some("fragment") => ResponseMode::Fragment,
        Some("form_post") => ResponseMode::FormPost,
        Some(_) => return Err("response_mode must be query, fragment or form_post."),
    };
    Ok((client_id, redirect_uri, address, mode))
}

/// Checks that the request asks for the code flow. It may lack PKCE, because only the token
/// endpoint learns whether the client is confidential.
fn check_flow(request: &LoginRequest) -> Result<(), OAuthError> {
    const SHA256_IN_BASE64: usize = 43;
    let invalid = |description| Err(deny(ErrorCode::InvalidRequest, description));
    if request.required("response_type")? != "code" {
        return Err(deny(
            ErrorCode::UnsupportedResponseType,
            "response_type must be code",
        ));
    }
    match (
        request.get("code_challenge_method"),
        request.get("code_challenge").map(str::len),
    ) {
        (None, None) | (Some("S256"), Some(SHA256_IN_BASE64)) => Ok(()),
        (Some("S256"), _) => {
            invalid("code_challenge must be a SHA-256 hash in base64url, without padding")
        }
        _ => invalid("code_challenge_method must be S256"),
    }
}

fn decide(request: &LoginRequest) -> Result<Decision, OAuthError> {
    let prompts = |name| {
        request
            .get("prompt")
            .unwrap_or_default()
            .split(' ')
            .any(|word| word == name)
    };
    let max_age = request.get("max_age").map(str::parse::<u32>).transpose();
    let max_age = max_age.map_err(|_| {
        deny(
            ErrorCode::InvalidRequest,
            "max_age must be a number of seconds",
        )
    })?;
    let (now, hint) = (Timestamp::now(), request.get("login_hint"));
    let hinted = hint.and_then(|hint| person_named(request, hint));
    let session = browser_session(request);
    let must_prove = |session: &Session| {
        let age = now.duration_since(session.authenticated_at);
        prompts("login")
            || max_age.is_some_and(|most| age >= SignedDuration::from_secs(most.into()))
    };
    let is_other = |session: &Session| {
        hinted
            .as_ref()
            .is_some_and(|person| person.username() != session.person.username())
    };
    if prompts("none") {
        let usable = session.filter(|session| !must_prove(session) && !is_other(session));
        let description = "the browser has no session that fits this request";
        return usable
            .map(Decision::LogIn)
            .ok_or_else(|| deny(ErrorCode::LoginRequired, description));
    }
    Ok(match (session, hinted.clone()) {
        (Some(session), Some(_)) if must_prove(&session) && is_other(&session) => {
            Decision::OtherPerson(session)
        }
        (Some(session), Some(_)) if must_prove(&session) => Decision::LogIn(Session {
            authenticated_at: now,
            ..session
        }),
        (Some(session), Some(_)) if !is_other(&session) => Decision::LogIn(session),
        // Unlike Keycloak, a hint outranks the session, so that tests can share a browser.
        (_, Some(person)) => Decision::LogIn(Session {
            id: random_id(),
            person,
            authenticated_at: now,
        }),
        (Some(session), None) if hint.is_none() && !must_prove(&session) => {
            Decision::LogIn(session)
        }
        (_, None) => Decision::AskWho,
    })
}

/// Returns the person that a hint names: an actor, a patient that a test has added, or the actor
/// for a patient that the simulator starts with.
fn person_named(request: &LoginRequest, hint: &str) -> Option<Person> {
    let Ok(ssin) = Ssin::parse_typed(hint) else {
        return Identity::named(hint).map(Person::Actor);
    };
    if request.shared.control.lock().added.contains(&ssin) {
        return Some(Person::Added(ssin));
    }
    let acts_for = |actor: &&Identity| {
        actor
            .patient
            .as_ref()
            .is_some_and(|patient| patient.ssin == ssin.as_str())
    };
    IDENTITIES.iter().find(acts_for).map(Person::Actor)
}

/// Sends the browser back to the client with `outcome`, which is an object of texts.
fn send_back(
    request: &LoginRequest,
    mut address: Url,
    mode: ResponseMode,
    mut outcome: Value,
) -> Reply {
    outcome["state"] = request.get("state").into();
    outcome["iss"] = request.issuer.as_str().into();
    let entries = outcome.as_object().into_iter().flatten();
    let fields =
        entries.filter_map(|(name, value)| Some((name.clone(), value.as_str()?.to_owned())));
    match mode {
        ResponseMode::Query => drop(address.query_pairs_mut().extend_pairs(fields)),
        ResponseMode::Fragment => address.set_fragment(Some(&encoded(fields))),
        ResponseMode::FormPost => {
            let mut page = Page::new(
                "Returning to the application",
                "If nothing happens, press Continue.",
            );
            page.form = Some(Form {
                action: address.into(),
                fields: fields.collect(),
            });
            return page.answer(200);
        }
    }
    Ok(ServiceAnswer::empty(302).with(LOCATION, address.as_str()))
}

/// Renders the page of identities. Each link on it repeats the request with a `login_hint`.
fn identity_page(request: &LoginRequest, client_id: &str) -> Reply {
    let link = |label: &str, description| {
        let others = request
            .parameters
            .0
            .iter()
            .filter(|(name, _)| name != "login_hint");
        let query = encoded(others.cloned().chain([("login_hint".into(), label.into())]));
        Link {
            label: label.to_owned(),
            description,
            address: format!("?{query}"),
        }
    };
    let unknown = match request.get("login_hint") {
        Some(_) => "The login_hint names nobody who can log in. ",
        None => "",
    };
    let text = format!("{unknown}The client {client_id} asks you to log in as:");
    let mut page = Page::new("Pick a test identity", &text);
    if let Some(actor) = request.shared.sole_actor {
        page.links
            .push(link(actor, "the test person of this round"));
        return page.answer(200);
    }
    let people = IDENTITIES.iter().filter(|actor| actor.patient.is_some());
    page.links
        .extend(people.map(|actor| link(actor.actor, actor.description)));
    let control = request.shared.control.lock();
    let added = control.added.iter().take(MAX_ADDED_LISTED);
    page.links
        .extend(added.map(|ssin| link(ssin.as_str(), "a patient that a test has added")));
    drop(control);
    page.answer(200)
}

/// Renders the error that Keycloak gives, with a link that logs out and repeats the request.
fn other_person_page(request: &LoginRequest, client_id: &str, session: &Session) -> Reply {
    let (issuer, name) = (&request.issuer, session.person.username());
    let again = format!(
        "{issuer}{AUTHORIZE}?{}",
        encoded(request.parameters.0.clone())
    );
    let query = encoded([
        ("client_id".into(), client_id.into()),
        ("post_logout_redirect_uri".into(), again),
    ]);
    let text = format!(
        "This browser is logged in as {name}, and the client asked that same person to log in again."
    );
    let mut page = Page::new("Someone else is logged in", &text);
    page.links.push(Link {
        label: "Log out".to_owned(),
        description: "you then go on as the person whom you picked",
        address: format!("{issuer}{LOGOUT}?{query}"),
    });
    page.answer(400)
}

fn encoded(pairs: impl IntoIterator<Item = (String, String)>) -> String {
    form_urlencoded::Serializer::new(String::new())
        .extend_pairs(pairs)
        .finish()
}
