//! Holds the tokens that an identity provider granted, and works out when they expire.

use anyhow::{Context, Result};
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Outage, Processing};
use crate::results::Redactor;
use crate::transport::auth::Token;
use crate::transport::config::Secret;

/// The version of the format in which a login is saved.
pub const FORMAT: u64 = 1;
/// A token is assumed to last this long if neither it nor the provider states a lifetime.
const DEFAULT_LIFETIME_SECONDS: i64 = 60;
/// A refresh that was postponed is tried this long before the refresh token expires.
const LAST_TRY_SECONDS: i64 = 10;
const MAX_LIFETIME_SECONDS: i64 = 366 * 24 * 3600;
/// A token that expired this long ago has expired by any service's clock too.
const LONG_EXPIRED: SignedDuration = SignedDuration::from_hours(1);

/// The tokens of one login, in the form in which the state folder keeps them between runs.
#[derive(Clone, Serialize, Deserialize)]
pub struct SavedLogin {
    format: u64,
    access_token: String,
    pub(super) refresh_token: Option<String>,
    /// This time and `expires_at` are by our own clock, and not by the provider's.
    pub(super) obtained_at: Timestamp,
    expires_at: Timestamp,
    /// The refresh token expires at this time, according to Keycloak's `refresh_expires_in`.
    pub refresh_expires_at: Option<Timestamp>,
    /// An earlier access token is kept, so that a case can test that the service refuses an expired
    /// one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    earlier: Option<EarlierToken>,
    /// After a refresh failed, no process tries another before this time, as long as the access
    /// token serves.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    retry_at: Option<Timestamp>,
    #[serde(skip)]
    pub(super) id_token: Option<String>,
}

#[derive(Clone, Serialize, Deserialize)]
struct EarlierToken {
    access_token: String,
    expires_at: Timestamp,
}

impl SavedLogin {
    /// Reads the answer of a token endpoint to a request that was sent at `sent_at`, and adds its
    /// tokens to the redactor.
    pub fn from_token_response(answer: &Value, sent_at: Timestamp, redactor: &Redactor) -> Self {
        let text = |name: &str| {
            let text = answer[name].as_str().filter(|text| !text.is_empty())?;
            redactor.add_secret(text);
            Some(text.to_owned())
        };
        let access_token = text("access_token").unwrap_or_default();
        let token = Token::parse(&access_token, redactor).ok();
        let obtained_at = Timestamp::now();
        let refresh_life = seconds(&answer["refresh_expires_in"]);
        Self {
            format: FORMAT,
            access_token,
            refresh_token: text("refresh_token"),
            obtained_at,
            expires_at: expiry(answer, token.as_ref(), sent_at, obtained_at),
            refresh_expires_at: refresh_life.map(|life| later(sent_at, life)),
            earlier: None,
            retry_at: None,
            id_token: text("id_token"),
        }
    }

    /// Keeps one access token of the previous login, for use as an expired token. A recent token is
    /// better, because signing keys change. But one that has only just expired proves less, so the
    /// older one stays until the recent one has long expired.
    pub fn with_earlier_token_from(mut self, before: Option<Self>) -> Self {
        self.earlier = before.map(|before| {
            let is_long_expired = self.obtained_at.duration_since(before.expires_at) > LONG_EXPIRED;
            match before.earlier {
                Some(older) if !is_long_expired => older,
                _ => EarlierToken {
                    access_token: before.access_token,
                    expires_at: before.expires_at,
                },
            }
        });
        self
    }

    /// Notes when to try again after a refresh met `outage`.
    ///
    /// A provider that sees a used refresh token may end the session, and the access token with it.
    /// So one that may have been used up waits until there is nothing left to lose.
    pub(super) fn postponed_after(mut self, outage: &Outage) -> Self {
        self.retry_at = match (outage.processing, self.refresh_expires_at) {
            (Processing::NotDone, _) => Timestamp::now().checked_add(outage.asked_pause).ok(),
            (_, Some(end)) => Some(later(end, -LAST_TRY_SECONDS).min(self.expires_at)),
            (_, None) => Some(self.expires_at),
        };
        self
    }

    pub(super) fn is_postponed(&self) -> bool {
        self.retry_at.is_some_and(|at| Timestamp::now() < at)
    }

    /// Returns the oldest access token in this login that has expired, if any has.
    pub fn expired_token(&self, redactor: &Redactor) -> Option<Token> {
        let now = Timestamp::now();
        let text = match &self.earlier {
            Some(earlier) if earlier.expires_at <= now => &earlier.access_token,
            _ if self.expires_at <= now => &self.access_token,
            _ => return None,
        };
        Token::parse(text, redactor).ok()
    }

    /// Returns the current access token, which may have expired.
    pub fn token(&self, redactor: &Redactor) -> Result<Token> {
        let token = Token::parse(&self.access_token, redactor)
            .context("the identity provider gave no usable `access_token`")?;
        Ok(token.valid_between(self.obtained_at, self.expires_at))
    }

    pub fn refresh_token(&self) -> Option<Secret> {
        self.refresh_token.as_deref().map(Secret::new)
    }

    pub(super) fn add_secrets_to(&self, redactor: &Redactor) {
        let earlier = self.earlier.iter().map(|earlier| &earlier.access_token);
        let current = self.refresh_token.iter().chain([&self.access_token]);
        for secret in current.chain(earlier) {
            redactor.add_secret(secret);
        }
    }
}

/// Returns when an access token expires by our clock.
///
/// The stated lifetime decides, because the provider's clock may differ from ours. Providers cut
/// `exp` to a whole second, so the token may expire up to a second sooner than that lifetime says.
/// `exp` gives the exact moment if it agrees with our clock.
pub(super) fn expiry(
    answer: &Value,
    token: Option<&Token>,
    sent_at: Timestamp,
    received_at: Timestamp,
) -> Timestamp {
    let claimed = token.and_then(|token| token.expires_at);
    let claimed_life = || token?.claims.lifetime_seconds();
    let Some(life) = seconds(&answer["expires_in"]).or_else(claimed_life) else {
        return claimed.unwrap_or(later(sent_at, DEFAULT_LIFETIME_SECONDS));
    };
    let earliest = later(sent_at, life.saturating_sub(1).max(1));
    let fits = |exp: &Timestamp| (earliest..=later(received_at, life)).contains(exp);
    claimed.filter(fits).unwrap_or(earliest)
}

/// Reads a lifetime. Some providers write the number as text, and Keycloak writes 0 for a token
/// that does not expire, which gives `None`.
fn seconds(value: &Value) -> Option<i64> {
    let number = value.as_f64().or_else(|| value.as_str()?.parse().ok())?;
    (number >= 1.0).then_some(number as i64)
}

fn later(start: Timestamp, seconds: i64) -> Timestamp {
    let life = SignedDuration::from_secs(seconds.min(MAX_LIFETIME_SECONDS));
    start.checked_add(life).unwrap_or(start)
}
