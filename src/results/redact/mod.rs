//! The redactor, which masks secrets and SSINs. Text passes through it once, on its way into
//! results or a message.

mod escapes;
mod exchange_credentials;
mod fields;
mod names;
mod secrets;
mod ssins;

#[cfg(test)]
mod tests;

use std::borrow::Cow;
use std::sync::{Arc, PoisonError, RwLock};

use super::Exchange;

pub use fields::Redact;
use secrets::Secrets;
use ssins::Ssins;

/// Masks secrets and SSINs in text. Clones share their secrets and patients, so a token that is
/// added to one clone is hidden by all.
#[derive(Clone, Default)]
pub struct Redactor {
    known: Arc<RwLock<SensitiveValues>>,
    /// The credentials found in the one value that [`Redactor::clean`] is redacting.
    exchange_secrets: Arc<Secrets>,
    show_ssins: bool,
}

/// The secrets and SSINs that have been registered with a redactor.
#[derive(Default)]
struct SensitiveValues {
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

    /// Returns a clone that always hides SSINs, for output that must not depend on `--show-ssin`.
    pub fn hiding_ssins(&self) -> Self {
        Self {
            show_ssins: false,
            ..self.clone()
        }
    }

    /// Registers `secret`, so that it is hidden in plain form, escaped for a URL, JSON or HTML, and
    /// in base64.
    pub fn add_secret(&self, secret: &str) {
        self.known
            .write()
            .unwrap_or_else(PoisonError::into_inner)
            .secrets
            .add(secret);
    }

    /// Registers the value of a parameter, a field or a variable as a secret, if `name` suggests a
    /// credential.
    pub fn add_field(&self, name: &str, value: &str) {
        if names::is_sensitive_name(name) {
            self.add_secret(secrets::split_scheme(value).1);
        }
    }

    /// Registers the value of a header as a secret, if `name` suggests a credential. More names
    /// count for headers than for fields.
    pub fn add_header(&self, name: &str, value: &str) {
        match names::is_sensitive_header(name) && exchange_credentials::is_distinctive(value) {
            true => self.add_secret(secrets::split_scheme(value).1),
            false => self.add_field(name, value),
        }
    }

    /// Registers every credential that the exchange carries or hands out.
    pub fn add_credentials_of(&self, exchange: &Exchange) {
        let in_headers = exchange_credentials::in_headers(exchange);
        for credential in [in_headers, exchange_credentials::in_texts(exchange)].concat() {
            self.add_secret(credential);
        }
    }

    /// Registers a patient's SSIN, so that it is shown as `[ssin:ACTOR]` and numbers derived from
    /// it are hidden too.
    pub fn add_patient(&self, actor: &str, ssin: &str) {
        self.known
            .write()
            .unwrap_or_else(PoisonError::into_inner)
            .ssins
            .add(actor, ssin);
    }

    /// Returns `text` with its secrets masked, and its SSINs too unless they are to be shown.
    pub fn text<'a>(&self, text: &'a str) -> Cow<'a, str> {
        let known = self.known.read().unwrap_or_else(PoisonError::into_inner);
        let text = known.secrets.hide(text, &self.exchange_secrets);
        if self.show_ssins {
            return text;
        }
        known.ssins.hide(&text).map_or(text, Cow::Owned)
    }

    /// Redacts every text in `value`. Credentials that appear in its exchanges are hidden in this
    /// value only, and are not remembered.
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
        let mut exchange_secrets = Secrets::default();
        for credential in credentials {
            // A check often passes a header through the `lower` filter, so a finding may quote it
            // in lower case.
            exchange_secrets.add(&credential.to_lowercase());
            exchange_secrets.add(credential);
        }
        value.redact(&Self {
            exchange_secrets: Arc::new(exchange_secrets),
            ..self.clone()
        });
        value
    }

    /// Returns whether a header or a parameter of this name certainly carries a credential.
    pub fn is_credential_name(name: &str) -> bool {
        names::is_credential_name(name)
    }

    /// Returns whether a header of this name may carry a credential, in which case its value is
    /// never shown.
    pub fn is_sensitive_header(name: &str) -> bool {
        names::is_sensitive_header(name)
    }
}
