//! Notices the software's login and its first call, and says what to change if they arrive wrongly.
//!
//! A call is judged by what it holds, and never by its answer, which a scenario may have staged.

use axum::extract::Request;
use http::header::{AUTHORIZATION, ORIGIN};
use indexmap::IndexMap;
use serde_json::Value;

use super::Person;
use crate::consent::model::{self, BASE_PATH, Caller};
use crate::consent::simulator::{LOGIN_PATH, Simulator, TokenStatus, is_preflight};
use crate::results::shortened;

const LONGEST_QUOTE: usize = 200;

#[derive(Default)]
pub struct Connection {
    pub has_login: bool,
    pub has_call: bool,
    /// The latest mistake of each topic, until something of that topic arrives rightly.
    advice: IndexMap<Topic, String>,
}

/// A portal loads the consent and the history together, and may get only one of them right.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Topic {
    Login,
    Consent,
    History,
}

impl Connection {
    pub fn advice(&self) -> Vec<String> {
        let distinct: indexmap::IndexSet<_> = self.advice.values().cloned().collect();
        distinct.into_iter().collect()
    }

    pub fn forget_advice(&mut self) {
        self.advice.clear();
    }

    pub fn note_request(&mut self, request: &Request, simulator: &Simulator, person: &Person) {
        let header = |name| {
            Some(String::from_utf8_lossy(
                request.headers().get(name)?.as_bytes(),
            ))
        };
        let (path, mode) = (request.uri().path(), header("sec-fetch-mode"));
        let is_login = path.starts_with(LOGIN_PATH);
        let is_misplaced_login = !is_login && (path.contains("openid") || path.contains("realms"));
        let topic = match path {
            _ if is_login || is_misplaced_login => Topic::Login,
            _ if path.contains("histor") => Topic::History,
            _ => Topic::Consent,
        };
        let mistake = if is_misplaced_login {
            Some(wrong_issuer(path, simulator))
        } else if matches!(mode.as_deref(), Some("navigate" | "no-cors")) {
            // The tester opened an address, or the browser wants its icon.
            return;
        } else if simulator.refuses_origin(request) {
            let origin = header(ORIGIN.as_str()).unwrap_or_default();
            Some(format!(
                "The page at {} may not call the simulator. If that is your software, stop consent-check, and start it again with --cors-origin and that address.",
                shortened(&origin, LONGEST_QUOTE)
            ))
        } else if is_login || is_preflight(request) || path.ends_with(model::Request::HEALTH) {
            return;
        } else {
            mistake_in_call(request, simulator, person)
        };
        match mistake {
            Some(advice) => drop(self.advice.insert(topic, advice)),
            None => {
                self.has_call = true;
                self.advice
                    .retain(|known, _| ![topic, Topic::Login].contains(known));
            }
        }
    }

    /// Notes the answer of a login endpoint. `body` is null unless it is JSON.
    pub fn note_login(
        &mut self,
        path: &str,
        status: u16,
        body: &Value,
        simulator: &Simulator,
        person: &Person,
    ) {
        let mistake = match (status, body["access_token"].as_str()) {
            (_, Some(token)) => {
                mistake_in_token(simulator.token_status(&format!("Bearer {token}")), person)
            }
            (404, _) => Some(wrong_issuer(path, simulator)),
            _ => match body["error_description"].as_str() {
                Some(cause) => Some(format!(
                    "The login was refused: {}.",
                    shortened(cause, LONGEST_QUOTE)
                )),
                None => return,
            },
        };
        match mistake {
            Some(advice) => drop(self.advice.insert(Topic::Login, advice)),
            None => {
                self.has_login = true;
                self.advice.shift_remove(&Topic::Login);
            }
        }
    }
}

fn wrong_issuer(path: &str, simulator: &Simulator) -> String {
    let (path, issuer) = (shortened(path, LONGEST_QUOTE), simulator.issuer());
    format!(
        "A login request came to {path}, which does not exist. Set the issuer in your software to {issuer}"
    )
}

fn mistake_in_call(request: &Request, simulator: &Simulator, person: &Person) -> Option<String> {
    let (method, path) = (request.method(), request.uri().path());
    let parse = |path| model::Request::parse(method, path, "", Caller::default());
    let Some(call) = path.strip_prefix(BASE_PATH).and_then(parse) else {
        return Some(format!(
            "{} is none of the service's calls. Set the base URL in your software to {}, after which come /consents/ or /histories/ and the patient's number.",
            shortened(&format!("{method} {path}"), LONGEST_QUOTE),
            simulator.base_url()
        ));
    };
    let token = request.headers().get(AUTHORIZATION);
    let token = token.map(|value| simulator.token_status(value.to_str().unwrap_or_default()));
    let ssin = person.ssin.as_str();
    let other_patient = || {
        let asked = shortened(&call.patient, LONGEST_QUOTE);
        (asked != ssin).then(|| format!("A call was for the patient {asked}. Have your software ask for the test person, {ssin}."))
    };
    mistake_in_token(token.unwrap_or(TokenStatus::Missing), person).or_else(other_patient)
}

fn mistake_in_token(token: TokenStatus, person: &Person) -> Option<String> {
    let name = Person::NAME;
    Some(match token {
        TokenStatus::Genuine(caller) if caller.patient == person.ssin.as_str() => return None,
        TokenStatus::Genuine(_) => format!("Your software is logged in as someone else. Log out, and log in as \"{name}\"."),
        TokenStatus::Expired(_) => format!("A call had a token that has expired. Log in again, as \"{name}\"."),
        TokenStatus::Missing => format!(
            "A call had no token. Log in as \"{name}\". Your software must send the access token in the header Authorization: Bearer."
        ),
        TokenStatus::Unreadable | TokenStatus::Forged(..) => {
            "A call had a token that is not an access token of this simulator. Check the issuer in your software, and log in again. The header is Authorization: Bearer, with the access token and not the ID token.".to_owned()
        }
    })
}
