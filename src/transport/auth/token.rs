//! Holds an access token with its lifetime.

use std::sync::Arc;

use anyhow::{Result, ensure};
use http::HeaderValue;
use jiff::{SignedDuration, Timestamp};

use super::claims::Claims;
use crate::results::Redactor;
use crate::transport::config::Secret;

const MAX_RENEWAL_MARGIN: SignedDuration = SignedDuration::from_secs(30);
const MAX_TRANSIT_MARGIN: SignedDuration = SignedDuration::from_secs(2);

/// An access token, which may be a JWT or opaque. Cloning it is cheap.
#[derive(Clone, Debug)]
pub struct Token {
    pub secret: Arc<Secret>,
    pub claims: Arc<Claims>,
    obtained_at: Timestamp,
    pub expires_at: Option<Timestamp>,
}

impl Token {
    /// Reads a token as people paste it, with or without quotes and `Bearer`, and adds it to the
    /// redactor.
    pub fn parse(text: &str, redactor: &Redactor) -> Result<Self> {
        let text = text.trim().trim_matches(['"', '\'']);
        let text = match text.split_once(char::is_whitespace) {
            Some((scheme, rest)) if scheme.eq_ignore_ascii_case("bearer") => rest.trim_start(),
            _ => text,
        };
        redactor.add_secret(text);
        ensure!(!text.is_empty(), "it is empty");
        ensure!(
            !text.starts_with('{'),
            "it is JSON; keep only the value of `access_token`"
        );
        ensure!(
            text.chars().all(|c| c.is_ascii_graphic()),
            "it holds a space, a line break or an accent; keep only the token, on one line"
        );
        let claims = Claims::of(text);
        // An error message may name the people whom the token names.
        redactor.add_names_in(&claims.payload.to_string());
        Ok(Self {
            secret: Arc::new(Secret::new(text)),
            obtained_at: Timestamp::now(),
            expires_at: claims.expires_at(),
            claims: Arc::new(claims),
        })
    }

    /// Replaces the expiry from the claims by the lifetime that the issuer stated, which holds even
    /// if the issuer's clock differs from ours.
    pub fn valid_between(mut self, obtained_at: Timestamp, expires_at: Timestamp) -> Self {
        (self.obtained_at, self.expires_at) = (obtained_at, Some(expires_at));
        self
    }

    pub fn has_expired(&self) -> bool {
        self.expires_at.is_some_and(|end| end <= Timestamp::now())
    }

    /// Returns whether the token should be renewed, which is when half of its lifetime is gone and
    /// at most 30 s are left.
    pub fn is_due(&self) -> bool {
        self.has_at_most_left(2, MAX_RENEWAL_MARGIN)
    }

    /// Returns whether the token may expire before a request with it has arrived.
    pub fn is_running_out(&self) -> bool {
        self.has_at_most_left(4, MAX_TRANSIT_MARGIN)
    }

    /// Returns whether at most one part in `parts` of the lifetime is left, and at most `longest`.
    fn has_at_most_left(&self, parts: i32, longest: SignedDuration) -> bool {
        self.expires_at.is_some_and(|expiry| {
            let margin = (expiry.duration_since(self.obtained_at) / parts).min(longest);
            self.has_expired() || expiry.duration_since(Timestamp::now()) <= margin
        })
    }

    /// Returns the value for the `Authorization` header.
    pub fn header(&self) -> HeaderValue {
        let text = format!("Bearer {}", self.secret.expose());
        let mut value = HeaderValue::try_from(text).unwrap_or(HeaderValue::from_static("Bearer"));
        value.set_sensitive(true);
        value
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::transport::jwt;

    fn parse(text: &str) -> Result<Token> {
        Token::parse(text, &Redactor::default())
    }

    fn expiring_in(seconds: i64) -> Token {
        let claims = json!({ "exp": Timestamp::now().as_second() + seconds });
        parse(&format!("e30.{}.c2lnbmF0dXJl", jwt::encode(&claims))).unwrap()
    }

    #[test]
    fn a_token_is_read_as_people_paste_it() {
        for text in [
            "abc.d",
            "abc.d\r\n",
            " Bearer abc.d\n",
            "bearer  abc.d",
            "\"abc.d\"",
        ] {
            assert_eq!(parse(text).unwrap().header(), "Bearer abc.d");
        }
        for text in ["", "\n", "abc\ndef", r#"{"access_token":"x"}"#] {
            assert!(parse(text).is_err(), "{text}");
        }
    }

    #[test]
    fn a_token_is_renewed_before_it_expires() {
        assert!(expiring_in(-1).has_expired() && !expiring_in(300).is_due());
        let at = |seconds| Timestamp::now() + SignedDuration::from_secs(seconds);
        let late = expiring_in(0).valid_between(at(-280), at(20));
        assert!(late.is_due() && !late.has_expired());
        assert!(!parse("opaque").unwrap().is_due());
    }
}
