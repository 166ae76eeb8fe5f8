//! Reads a client's HTTP request as a call to the Consent service.

use http::header::{AUTHORIZATION, FROM, USER_AGENT};
use jiff::{SignedDuration, Timestamp};
use percent_encoding::percent_decode_str;

use crate::consent::model::{Caller, Operation, Profile, Request, TokenFlaw, plain_path};
use crate::results::Redactor;
use crate::transport::auth::Token;
use crate::transport::http::header_list;

/// The parts of a client's request that the client rules and the judge look at. They are not
/// redacted.
pub struct IncomingRequest {
    /// The request as the model of the service sees it, or `None` if the cookbook has no call with
    /// this method and path.
    pub request: Option<Request>,
    /// The last segment of the path, percent-decoded. It may not be a valid SSIN.
    pub patient: String,
    /// The same segment as the client sent it.
    raw_patient: String,
    /// The path below the base URL, as a lenient framework would read it.
    plain_path: String,
    /// The path and the query, exactly as the client sent them.
    pub url: String,
    /// The decoded query parameters, in order and with repetitions.
    pub parameters: Vec<(String, String)>,
    /// The bearer token. Checking its signature is left to the service.
    pub token: Option<Token>,
    /// `None` if there is no token that says when it expires.
    pub token_age: Option<Age>,
    pub user_agent: Option<String>,
    pub from: Option<String>,
}

/// Whether a token had expired when its request was sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Age {
    Current,
    /// The token had expired by our clock, but perhaps not by the service's.
    JustExpired,
    Expired,
}

impl IncomingRequest {
    /// Parses `request`, and registers every credential and personal number in it with `redactor`.
    /// `skew` is how far the clocks of the token's issuer and the service may be from ours.
    pub fn parse<B>(
        request: &http::Request<B>,
        base_path: &str,
        skew: SignedDuration,
        redactor: &Redactor,
    ) -> Self {
        let header = |name| {
            let value = request.headers().get(name)?;
            Some(String::from_utf8_lossy(value.as_bytes()).into_owned())
        };
        let uri = request.uri();
        let path = uri.path().strip_prefix(base_path).unwrap_or_default();
        let (_, segment) = path.rsplit_once('/').unwrap_or_default();
        let query = uri.query().unwrap_or_default();
        let token = header(AUTHORIZATION).and_then(|value| bearer_token(&value, redactor));
        let expiry = token.as_ref().and_then(|token| token.expires_at);
        let mut incoming = Self {
            request: None,
            patient: percent_decode_str(segment).decode_utf8_lossy().into_owned(),
            raw_patient: segment.to_owned(),
            plain_path: plain_path(path),
            url: uri.to_string(),
            parameters: url::form_urlencoded::parse(query.as_bytes())
                .into_owned()
                .collect(),
            token_age: expiry.map(|end| match Timestamp::now().duration_since(end) {
                overdue if overdue.is_negative() => Age::Current,
                overdue if overdue <= skew => Age::JustExpired,
                _ => Age::Expired,
            }),
            token,
            user_agent: header(USER_AGENT),
            from: header(FROM),
        };
        incoming.request = Request::parse(request.method(), path, query, incoming.caller());
        for (name, value) in &header_list(request.headers()) {
            redactor.add_header(name, value);
        }
        incoming.hide_url_values(redactor);
        incoming
    }

    /// Registers the credentials and the personal numbers in the URL with `redactor`.
    pub fn hide_url_values(&self, redactor: &Redactor) {
        for (name, value) in &self.parameters {
            redactor.add_field(name, value);
        }
        if !redactor.shows_ssins() {
            hide_number(&self.raw_patient, redactor);
            let mut parameters = self.parameters.iter();
            if let Some((_, number)) = parameters.find(|(name, _)| name == Request::CARD_NUMBER) {
                hide_number(number, redactor);
            }
        }
    }

    /// Describes the sender of the request, as far as the token's claims tell.
    fn caller(&self) -> Caller {
        let Some(claims) = self.token.as_ref().map(|token| &token.claims) else {
            return Caller {
                flaw: Some(TokenFlaw::Missing),
                // A token in the URL is the client's mistake, but the service may still accept it.
                is_flaw_doubtful: self.has_token_in_url(),
                ..Caller::default()
            };
        };
        let listed = claims.listed_patients();
        let (flaw, is_flaw_doubtful) = match self.token_age {
            _ if claims.payload.is_null() => (Some(TokenFlaw::Garbage), true),
            Some(Age::Expired) => (Some(TokenFlaw::Expired), false),
            Some(Age::JustExpired) => (Some(TokenFlaw::Expired), true),
            Some(Age::Current) | None => (None, false),
        };
        Caller {
            flaw,
            is_flaw_doubtful,
            profile: claims.payload["profile_option"].as_str().map(profile_named),
            has_access: claims.has_role("rest-access"),
            has_monitoring: claims.has_role("monitoring"),
            patient: claims.patient_ssin().map(str::to_owned),
            lists_patient: (!listed.is_empty()).then(|| listed.contains(&self.plain_patient())),
        }
    }

    pub fn operation(&self) -> Option<Operation> {
        self.request.as_ref()?.operation
    }

    /// Returns the name of the first query parameter that the cookbook does not give this
    /// operation, or that is repeated.
    pub fn unknown_parameter(&self) -> Option<&str> {
        let mut known = self.operation().and_then(Operation::query_parameter);
        let mut names = self.parameters.iter().map(|(name, _)| name.as_str());
        names.find(|name| known.take_if(|known| known == name).is_none())
    }

    /// Returns whether the URL holds a parameter that is named like a token, the request's own
    /// token, or anything that looks like a JWT.
    pub fn has_token_in_url(&self) -> bool {
        const NAMES: [&str; 6] = [
            "accesstoken",
            "authorization",
            "bearer",
            "idtoken",
            "jwt",
            "token",
        ];
        /// The request's own token is only searched for from this length, since a shorter one could
        /// be in the URL by chance.
        const MIN_TOKEN_LENGTH: usize = 16;
        let own = self.token.as_ref().map(|token| token.secret.expose());
        let is_token = |(name, value): &(String, String)| {
            let name = name.to_lowercase().replace(['_', '-'], "");
            !value.is_empty() && NAMES.contains(&name.as_str())
        };
        let url = percent_decode_str(&self.url).decode_utf8_lossy();
        let is_jwt = |word: &str| word.starts_with("eyJ") && word.matches('.').count() >= 2;
        self.parameters.iter().any(is_token)
            || own.is_some_and(|own| own.len() >= MIN_TOKEN_LENGTH && url.contains(own))
            || url.split(['/', '?', '&', '=', ';', ' ', '+']).any(is_jwt)
    }

    /// Returns the patient as a lenient framework would read it.
    pub fn plain_patient(&self) -> &str {
        self.plain_path.rsplit('/').next().unwrap_or_default()
    }

    /// Returns whether a call for a valid SSIN has a spelling that the cookbook lacks, in its path
    /// or through a header that overrides its method. `sent` is the same request as results store it.
    #[cfg(feature = "cli")]
    pub fn is_respelt(&self, sent: &crate::results::Request) -> bool {
        let is_operation = |operation: &Operation| {
            self.plain_path == format!("{}/{}", operation.resource(), self.plain_patient())
        };
        let is_literal = self.request.is_some()
            && self.plain_patient() == self.raw_patient
            && sent.method_override().is_none();
        !is_literal
            && Operation::ALL.iter().any(is_operation)
            && crate::results::ssin::Ssin::parse(self.plain_patient()).is_ok()
    }
}

/// Returns the token in an `Authorization` header if the scheme is `Bearer`. The credential is
/// registered with the redactor whatever the scheme.
fn bearer_token(authorization: &str, redactor: &Redactor) -> Option<Token> {
    let (scheme, token) = authorization.split_once(' ')?;
    let token = Token::parse(token, redactor).ok()?;
    scheme.eq_ignore_ascii_case("bearer").then_some(token)
}

fn profile_named(name: &str) -> Profile {
    match name.to_lowercase().as_str() {
        "citizen" | "user" => Profile::Citizen,
        "parent" => Profile::Parent,
        "mandatary" | "mandate" => Profile::Mandatary,
        "physician" | "professional" => Profile::Professional,
        _ => Profile::Other,
    }
}

/// Registers a long number as a secret. A card number or a mistyped SSIN identifies a person too,
/// but the redactor does not recognise it by its form.
fn hide_number(text: &str, redactor: &Redactor) {
    const MIN_DIGITS: usize = 9;
    let digits = text.bytes().filter(u8::is_ascii_digit).count();
    if digits >= MIN_DIGITS && redactor.text(text) == text {
        redactor.add_secret(text);
    }
}
