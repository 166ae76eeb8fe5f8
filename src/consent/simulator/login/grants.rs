//! Stores the authorization codes, refresh tokens and assertion ids, each of which can be used only
//! once.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use crate::consent::simulator::identities::Identity;
use crate::consent::simulator::random_id;

pub const CODE_LIFETIME: Duration = Duration::from_secs(300);

/// Everything that the login endpoints remember between requests.
#[derive(Default)]
pub struct Grants {
    pub codes: ExpiringMap<Code>,
    pub refresh_tokens: ExpiringMap<Login>,
    /// The `jti` of each recent client assertion, so that a replay is refused.
    pub assertion_ids: ExpiringMap<()>,
}

/// An identity's login to one client.
pub struct Login {
    pub identity: &'static Identity,
    pub client_id: String,
    pub scope: String,
}

/// What an authorization code stands for, and what the client must present to redeem it.
pub struct Code {
    pub login: Login,
    pub redirect_uri: String,
    pub challenge: String,
    pub nonce: Option<String>,
}

/// A map whose entries each have a time at which they expire.
pub struct ExpiringMap<T>(HashMap<String, (Instant, T)>);

impl<T> Default for ExpiringMap<T> {
    fn default() -> Self {
        Self(HashMap::new())
    }
}

impl<T> ExpiringMap<T> {
    /// Stores a value under a new random key, and returns that key.
    pub fn issue(&mut self, value: T, lifetime: Duration) -> String {
        let key = random_id();
        self.insert(key.clone(), value, lifetime);
        key
    }

    /// Drops the expired entries and stores a value. Returns whether the key is new.
    pub fn insert(&mut self, key: String, value: T, lifetime: Duration) -> bool {
        let now = Instant::now();
        self.0.retain(|_, (end, _)| *end > now);
        self.0.insert(key, (now + lifetime, value)).is_none()
    }

    /// Removes an entry, and returns its value if it has not expired.
    pub fn take(&mut self, key: &str) -> Option<T> {
        let (end, value) = self.0.remove(key)?;
        (end > Instant::now()).then_some(value)
    }
}
