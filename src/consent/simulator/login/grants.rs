//! Stores the sessions, and the codes and tokens that were handed out in them.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use jiff::Timestamp;

use super::client::Client;
use crate::consent::simulator::identities::Person;

pub const CODE_LIFETIME: Duration = Duration::from_secs(300);

/// Everything that the login endpoints remember between requests.
#[derive(Default)]
pub struct Grants {
    pub sessions: ExpiringMap<Session>,
    pub codes: ExpiringMap<Code>,
    pub refresh_tokens: ExpiringMap<Login>,
    pub revoked_access_tokens: ExpiringMap<()>,
    /// The `jti` of each recent client assertion, so that a replay is refused.
    pub assertion_ids: ExpiringMap<()>,
}

/// A person's session in one browser, which all clients in that browser share.
#[derive(Clone)]
pub struct Session {
    pub id: String,
    pub person: Person,
    pub authenticated_at: Timestamp,
}

/// A session's login to one client.
#[derive(Clone)]
pub struct Login {
    pub session: Session,
    pub client: Client,
    pub scope: String,
}

/// What an authorization code stands for, and what the client must present to redeem it.
pub struct Code {
    pub login: Login,
    pub redirect_uri: String,
    pub challenge: Option<String>,
    pub nonce: Option<String>,
}

impl Login {
    fn is_of(&self, session_id: &str, client_id: &str) -> bool {
        self.session.id == session_id && self.client.id == client_id
    }
}

impl Grants {
    /// Returns whether the client is logged in to the session. It is while it has a refresh token.
    pub fn has_login(&self, session_id: &str, client_id: &str) -> bool {
        let mut logins = self.refresh_tokens.values();
        logins.any(|login| login.is_of(session_id, client_id))
    }

    /// Logs one client out. The session goes on for the others.
    pub fn end_login(&mut self, session_id: &str, client_id: &str) {
        self.refresh_tokens
            .remove_if(|login| login.is_of(session_id, client_id));
    }

    /// Logs the person out of every client.
    pub fn end_session(&mut self, id: &str) {
        self.sessions.take(id);
        self.codes.remove_if(|code| code.login.session.id == id);
        self.refresh_tokens
            .remove_if(|login| login.session.id == id);
    }
}

/// A map whose entries each have a time at which they expire.
pub struct ExpiringMap<T>(HashMap<String, (Instant, T)>);

impl<T> Default for ExpiringMap<T> {
    fn default() -> Self {
        Self(HashMap::new())
    }
}

impl<T> ExpiringMap<T> {
    /// Drops the expired entries and stores a value. Returns whether the key is new.
    pub fn insert(&mut self, key: String, value: T, lifetime: Duration) -> bool {
        let now = Instant::now();
        self.0.retain(|_, (end, _)| *end > now);
        self.0.insert(key, (now + lifetime, value)).is_none()
    }

    pub fn get(&self, key: &str) -> Option<&T> {
        let (end, value) = self.0.get(key)?;
        (*end > Instant::now()).then_some(value)
    }

    fn values(&self) -> impl Iterator<Item = &T> {
        self.0.keys().filter_map(|key| self.get(key))
    }

    fn remove_if(&mut self, matches: impl Fn(&T) -> bool) {
        self.0.retain(|_, (_, value)| !matches(value));
    }

    /// Removes an entry, and returns its value if it has not expired.
    pub fn take(&mut self, key: &str) -> Option<T> {
        let (end, value) = self.0.remove(key)?;
        (end > Instant::now()).then_some(value)
    }
}
