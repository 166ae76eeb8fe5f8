//! The one redactor. Text passes through it once, on its way into results or a message.

mod escapes;
mod fields;
mod names;
mod overheard;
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
    /// Those of the one result that is being cleaned.
    overheard: Arc<Secrets>,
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
            show_ssins,
            ..Self::default()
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

    /// Hides the value of a parameter, a field or a variable from now on, if its name says that it is a credential.
    pub fn add_field(&self, name: &str, value: &str) {
        if names::is_sensitive_name(name) {
            self.add_secret(secrets::split_scheme(value).1);
        }
    }

    /// The same for a header, where more names say so.
    pub fn add_header(&self, name: &str, value: &str) {
        match names::is_sensitive_header(name) && overheard::is_distinctive(value) {
            true => self.add_secret(secrets::split_scheme(value).1),
            false => self.add_field(name, value),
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
        let text = known.secrets.hide(text, &self.overheard);
        if self.show_ssins {
            return text;
        }
        known.ssins.hide(&text).map_or(text, Cow::Owned)
    }

    pub fn clean<T: Redact>(&self, mut value: T) -> T {
        let mut credentials = value.credentials();
        if !credentials.is_empty() {
            let known = self.known.read().unwrap_or_else(PoisonError::into_inner);
            credentials.retain(|it| !known.secrets.has(it));
        }
        if credentials.is_empty() {
            value.redact(self);
            return value;
        }
        let mut overheard = Secrets::default();
        for credential in credentials {
            // A check often reads a header through `lower`.
            overheard.add(&credential.to_lowercase());
            overheard.add(credential);
        }
        value.redact(&Self {
            overheard: Arc::new(overheard),
            ..self.clone()
        });
        value
    }

    /// Whether a header or parameter of this name carries a credential for certain.
    pub fn is_credential_name(name: &str) -> bool {
        names::is_credential_name(name)
    }

    /// Whether a header of this name may carry one, so that its value is never shown.
    pub fn is_sensitive_header(name: &str) -> bool {
        names::is_sensitive_header(name)
    }
}
