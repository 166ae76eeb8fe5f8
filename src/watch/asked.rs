//! What a request asks of the Consent service.

use http::header::{AUTHORIZATION, FROM, USER_AGENT};
use http::{Method, Request};
use jiff::Timestamp;
use percent_encoding::percent_decode_str;

use super::bearer::{Bearer, Profile};
use crate::auth::Token;
use crate::consent::Operation;
use crate::results::Redactor;
use crate::ssin::{Ssin, SsinFault};

pub const PAGE_SIZE: &str = "pageSize";
pub const CARD_NUMBER: &str = "patientCardNumber";

pub struct Asked {
    pub route: Route,
    /// The last segment of an operation's path, decoded. It need not be an SSIN.
    pub patient: String,
    /// The path and the query, as they were sent.
    pub url: String,
    pub parameters: Vec<(String, String)>,
    pub bearer: Option<Bearer>,
    pub user_agent: Option<String>,
    pub from: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Route {
    Operation(Operation),
    Health,
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PageSize {
    Usable(usize),
    /// Above zero, but more than a service must be able to read.
    Huge,
    NotPositive,
    NotANumber,
}

impl Asked {
    /// Also tells the redactor all that the request holds to hide.
    pub fn read<B>(request: &Request<B>, base_path: &str, redactor: &Redactor) -> Self {
        let header = |name| {
            let value = request.headers().get(name)?;
            Some(String::from_utf8_lossy(value.as_bytes()).into_owned())
        };
        let uri = request.uri();
        let (route, segment) = route_of(request.method(), uri.path().strip_prefix(base_path));
        let query = url::form_urlencoded::parse(uri.query().unwrap_or_default().as_bytes());
        let token = header(AUTHORIZATION).and_then(|value| bearer_token(&value, redactor));
        let asked = Self {
            route,
            patient: percent_decode_str(segment).decode_utf8_lossy().into_owned(),
            url: uri.to_string(),
            parameters: query.into_owned().collect(),
            bearer: token.map(|token| Bearer::new(token, Timestamp::now())),
            user_agent: header(USER_AGENT),
            from: header(FROM),
        };
        let headers = crate::http::header_list(request.headers());
        for (name, value) in headers.iter().chain(&asked.parameters) {
            redactor.add_header(name, value);
        }
        if !redactor.shows_ssins() {
            hide_number(segment, redactor);
            hide_number(asked.parameter(CARD_NUMBER).unwrap_or_default(), redactor);
        }
        asked
    }

    pub fn operation(&self) -> Option<Operation> {
        match self.route {
            Route::Operation(operation) => Some(operation),
            Route::Health | Route::Unknown => None,
        }
    }

    pub fn is_write(&self) -> bool {
        self.operation().and_then(Operation::change).is_some()
    }

    pub fn parameter(&self, name: &str) -> Option<&str> {
        let found = self.parameters.iter().find(|(key, _)| key == name);
        found.map(|(_, value)| value.as_str())
    }

    /// The first parameter that the cookbook does not give this operation, or that is repeated.
    pub fn unknown_parameter(&self) -> Option<&str> {
        let mut known = match self.operation() {
            Some(Operation::Declare | Operation::Revoke) => Some(CARD_NUMBER),
            Some(Operation::History) => Some(PAGE_SIZE),
            Some(Operation::Consult) | None => None,
        };
        let mut names = self.parameters.iter().map(|(name, _)| name.as_str());
        names.find(|name| known.take_if(|known| known == name).is_none())
    }

    pub fn has_token_in_url(&self) -> bool {
        const NAMES: [&str; 6] = [
            "accesstoken",
            "authorization",
            "bearer",
            "idtoken",
            "jwt",
            "token",
        ];
        /// A shorter token could be in the URL by chance.
        const TELLING_LENGTH: usize = 16;
        let own = self.bearer.as_ref().map(Bearer::text);
        let is_token = |(name, value): &(String, String)| {
            let name = name.to_lowercase().replace(['_', '-'], "");
            !value.is_empty() && NAMES.contains(&name.as_str())
        };
        let url = percent_decode_str(&self.url).decode_utf8_lossy();
        let is_jwt = |word: &str| word.starts_with("eyJ") && word.matches('.').count() >= 2;
        self.parameters.iter().any(is_token)
            || own.is_some_and(|own| own.len() >= TELLING_LENGTH && url.contains(own))
            || url.split(['/', '?', '&', '=', ';', ' ', '+']).any(is_jwt)
    }

    pub fn ssin_fault(&self) -> Option<SsinFault> {
        self.operation().and(Ssin::parse(&self.patient).err())
    }

    pub fn card_number(&self) -> Option<&str> {
        self.parameter(CARD_NUMBER).filter(|_| self.is_write())
    }

    pub fn page_size(&self) -> Option<PageSize> {
        use std::num::IntErrorKind::PosOverflow;
        let is_history = self.operation() == Some(Operation::History);
        let text = self.parameter(PAGE_SIZE).filter(|_| is_history)?;
        Some(match text.parse::<i32>().map_err(|error| *error.kind()) {
            Ok(size @ 1..) => PageSize::Usable(size as usize),
            Ok(_) => PageSize::NotPositive,
            Err(PosOverflow) => PageSize::Huge,
            Err(_) => PageSize::NotANumber,
        })
    }

    pub fn profile(&self) -> Option<Profile> {
        self.bearer.as_ref()?.profile()
    }

    /// `None` if the token does not say whom it speaks for.
    pub fn is_for_own_patient(&self) -> Option<bool> {
        let patients = self.bearer.as_ref()?.patients();
        (!patients.is_empty()).then(|| patients.contains(&self.patient.as_str()))
    }
}

/// `path` is what follows the base path. Also gives the patient's segment.
fn route_of<'a>(method: &Method, path: Option<&'a str>) -> (Route, &'a str) {
    let path = path.unwrap_or_default();
    let (resource, segment) = path.rsplit_once('/').unwrap_or_default();
    let fits = |it: &Operation| it.method() == method && it.resource() == resource;
    match Operation::ALL.into_iter().find(fits) {
        Some(operation) if !segment.is_empty() => (Route::Operation(operation), segment),
        _ if method == Method::GET && path == "/health" => (Route::Health, ""),
        _ => (Route::Unknown, segment),
    }
}

fn bearer_token(authorization: &str, redactor: &Redactor) -> Option<Token> {
    let (scheme, token) = authorization.split_once(' ')?;
    let is_bearer = scheme.eq_ignore_ascii_case("bearer");
    Token::parse(token, redactor).ok().filter(|_| is_bearer)
}

/// A card number or a mistyped SSIN names a person too, and the redactor would not know it for one.
fn hide_number(text: &str, redactor: &Redactor) {
    const DIGITS_OF_A_PERSON: usize = 9;
    let digits = text.bytes().filter(u8::is_ascii_digit).count();
    if digits >= DIGITS_OF_A_PERSON && !redactor.text(text).contains("[ssin") {
        redactor.add_secret(text);
    }
}
