//! The one redactor. Text passes through it once, on its way into results or a message.

mod escapes;
mod fields;
mod secrets;
mod ssins;

#[cfg(test)]
mod tests;

use std::borrow::Cow;
use std::sync::{Arc, PoisonError, RwLock};

pub use fields::Redact;
use secrets::Secrets;
use ssins::Ssins;

/// Clones share what they know, so a token learnt anywhere is hidden everywhere.
#[derive(Clone, Default)]
pub struct Redactor {
    known: Arc<RwLock<Known>>,
    show_ssins: bool,
}

#[derive(Default)]
struct Known {
    secrets: Secrets,
    ssins: Ssins,
}

impl Redactor {
    pub fn new(show_ssins: bool) -> Self {
        Self {
            known: Arc::default(),
            show_ssins,
        }
    }

    pub fn shows_ssins(&self) -> bool {
        self.show_ssins
    }

    /// The same redactor, for what must not depend on `--show-ssin`.
    pub fn hiding_ssins(&self) -> Self {
        Self {
            show_ssins: false,
            ..self.clone()
        }
    }

    /// Hides `secret` from now on: raw, escaped for a URL, JSON or HTML, and in base64.
    pub fn add_secret(&self, secret: &str) {
        self.known
            .write()
            .unwrap_or_else(PoisonError::into_inner)
            .secrets
            .add(secret);
    }

    /// Hides the header's value from now on, if its name says that it is a credential.
    pub fn add_header(&self, name: &str, value: &str) {
        if secrets::is_sensitive_name(name) {
            self.add_secret(secrets::split_scheme(value).1);
        }
    }

    /// Names this SSIN `[ssin:ACTOR]`, and hides numbers made from it.
    pub fn add_patient(&self, actor: &str, ssin: &str) {
        self.known
            .write()
            .unwrap_or_else(PoisonError::into_inner)
            .ssins
            .add(actor, ssin);
    }

    pub fn text<'a>(&self, text: &'a str) -> Cow<'a, str> {
        let known = self.known.read().unwrap_or_else(PoisonError::into_inner);
        let text = known.secrets.hide(text);
        if self.show_ssins {
            return text;
        }
        known.ssins.hide(&text).map_or(text, Cow::Owned)
    }

    pub fn clean<T: Redact>(&self, mut value: T) -> T {
        value.redact(self);
        value
    }

    /// Whether a header or parameter of this name carries a credential.
    pub fn is_sensitive_name(name: &str) -> bool {
        secrets::is_sensitive_name(name)
    }
}
