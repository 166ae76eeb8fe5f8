//! The redactor, which masks secrets, SSINs and people's names. Text passes through it once, on its way into
//! results or a message.

mod credential_names;
mod escapes;
mod exchange_credentials;
mod fields;
mod file_lines;
mod people;
mod secrets;
mod ssins;

#[cfg(test)]
mod personal_data_tests;
#[cfg(test)]
mod tests;

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use parking_lot::RwLock;

use super::{Exchange, Location, Results};

pub(super) use credential_names::is_sensitive_header;
use escapes::Decoded;
pub(super) use fields::Redact;
use people::{Names, People};
use secrets::Secrets;
use ssins::Ssins;

/// Stands in for a person's name.
const NAME_MASK: &str = "[name]";

/// Masks secrets, SSINs and names in text. Clones share what they know, so a token that is
/// added to one clone is hidden by all.
#[derive(Clone, Default)]
pub struct Redactor {
    known: Arc<RwLock<SensitiveValues>>,
    /// The credentials found in the one value that [`Redactor::clean`] is redacting.
    exchange_secrets: Arc<Secrets>,
    show_ssins: bool,
    show_names: bool,
}

/// The values that have been registered with a redactor, or that it has come across.
#[derive(Default)]
struct SensitiveValues {
    secrets: Secrets,
    ssins: Ssins,
    people: People,
}

/// A part of a text, and the label that replaces it.
struct Found {
    range: Range<usize>,
    label: String,
}

impl Redactor {
    /// Stands in for a secret.
    pub const SECRET_MASK: &str = secrets::MASK;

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

    /// Returns a clone that leaves names alone, for text that is judged, or that we wrote ourselves.
    pub fn showing_names(&self) -> Self {
        Self {
            show_names: true,
            ..self.clone()
        }
    }

    pub fn has_masked_name(text: &str) -> bool {
        text.contains(NAME_MASK)
    }

    /// Registers the people whom the fields of `body` name, so that any text has their names masked.
    pub fn add_names_in(&self, body: &str) {
        self.names_in(&Decoded::of(body));
    }

    /// Registers the people in the whole of each answer. Redacting reads only the start of a long
    /// body, so call this first if there are findings, which may quote from the rest.
    pub fn add_names_of<'a>(&self, exchanges: impl IntoIterator<Item = &'a Exchange>) {
        for response in exchanges.into_iter().flat_map(|call| &call.response) {
            self.add_names_in(&response.body);
        }
    }

    /// Hides `secret` from now on: plain, escaped for a URL, JSON or HTML, and in base64.
    pub fn add_secret(&self, secret: &str) {
        self.known.write().secrets.add(secret);
    }

    /// Registers the value of a parameter, a field or a variable, if `name` suggests a credential.
    pub fn add_field(&self, name: &str, value: &str) {
        if credential_names::is_sensitive_name(name) {
            self.add_secret(secrets::split_scheme(value).1);
        }
    }

    /// Registers the value of a header as a secret, if `name` suggests a credential. More names
    /// count for headers than for fields.
    pub fn add_header(&self, name: &str, value: &str) {
        if is_sensitive_header(name) && exchange_credentials::is_distinctive(value) {
            self.add_secret(secrets::split_scheme(value).1);
        } else {
            self.add_field(name, value);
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
        self.known.write().ssins.add(actor, ssin);
    }

    /// Returns `text` with its secrets and names masked, and its SSINs too unless they are to be
    /// shown. They are looked for in the decoded text, and the rest stays as it was written.
    pub fn text<'a>(&self, text: &'a str) -> Cow<'a, str> {
        let decoded = Decoded::of(text);
        let mut names = self.names_in(&decoded);
        let known = self.known.read();
        let (mut secrets, mut ssins) = (Vec::new(), Vec::<Found>::new());
        for (level, text) in decoded.levels() {
            let origin = |range| decoded.origin(level, range);
            let own = [&known.secrets, &self.exchange_secrets].map(|secrets| secrets.find(text));
            let ranges = own.into_iter().flatten().chain(secrets::lookalikes(text));
            secrets.extend(ranges.map(origin));
            if !self.show_names {
                names.extend(known.people.find(text).into_iter().map(origin));
            }
            if self.show_ssins {
                continue;
            }
            // In `%85073003328` or `\u002785073003328`, a number seems to start within an escape.
            // Only the decoded text counts, unless it has no number there and this one is certain.
            let deeper = ssins.len();
            for (Found { range, label }, is_certain) in known.ssins.find(text) {
                let range = origin(range);
                let next = ssins[..deeper].partition_point(|ssin| ssin.range.end <= range.start);
                let next = ssins[..deeper].get(next);
                let is_new = next.is_none_or(|ssin| ssin.range.start >= range.end);
                if decoded.is_deepest(level) || is_certain && is_new {
                    ssins.push(Found { range, label });
                }
            }
            ssins.sort_by_key(|ssin| ssin.range.start);
        }
        let found = labelled(secrets, secrets::MASK).chain(ssins);
        mask(text, found.chain(labelled(names, NAME_MASK)).collect())
    }

    /// Redacts a mistake in a user's file: its `texts`, and the line that it quotes. `before` is the
    /// file up to that line, and `marked` is the mistaken text, which may span further lines.
    pub fn mistake(
        mut line: Location,
        before: &str,
        marked: &str,
        texts: [String; 2],
    ) -> (Location, [String; 2]) {
        let mut hidden = file_lines::in_context(&line.text, before);
        hidden.extend(file_lines::assignments(&line.text));
        let is_marked = |range: &Range<usize>| range.start < line.end && line.start < range.end;
        let redactor = Self::default();
        if hidden.iter().any(is_marked) {
            for part in file_lines::quotable_parts(marked, &line.text) {
                redactor.add_secret(&part);
            }
        }
        let texts = texts.map(|text| redactor.clean(text));
        fields::mask_line(&mut line, hidden, &redactor);
        (line, texts)
    }

    /// Finds the names in the fields of a text, and registers them.
    fn names_in(&self, decoded: &Decoded<'_>) -> Vec<Range<usize>> {
        let mut found = Vec::new();
        if self.show_names {
            return found;
        }
        for (level, text) in decoded.levels() {
            let named = Names::in_text(text);
            if !self.known.read().people.knows(text, &named) {
                self.known.write().people.add(text, &named);
            }
            let people = named.people.into_iter();
            found.extend(people.map(|name| decoded.origin(level, name)));
        }
        found
    }

    /// Redacts every text in `value`. Credentials that appear in its exchanges are hidden in this
    /// value only, and are not remembered.
    pub fn clean<T: Redact>(&self, mut value: T) -> T {
        let mut credentials = value.credentials();
        if !credentials.is_empty() {
            let known = self.known.read();
            credentials.retain(|credential| !known.secrets.has(credential));
        }
        if credentials.is_empty() {
            value.redact(self);
            return value;
        }
        let mut exchange_secrets = Secrets::default();
        for credential in credentials {
            // A finding may quote a header that a check passed through the `lower` filter.
            exchange_secrets.add(&credential.to_lowercase());
            exchange_secrets.add(credential);
        }
        value.redact(&Self {
            exchange_secrets: Arc::new(exchange_secrets),
            ..self.clone()
        });
        value
    }

    /// Masks the names that became known only after a part of `results` was redacted.
    pub fn with_all_names(&self, results: Results) -> Results {
        if self.known.read().people.is_empty() {
            return results;
        }
        self.clean(results)
    }

    /// Returns whether a header or a parameter of this name certainly carries a credential.
    pub fn is_credential_name(name: &str) -> bool {
        credential_names::is_credential_name(name)
    }
}

fn labelled(ranges: Vec<Range<usize>>, label: &str) -> impl Iterator<Item = Found> {
    ranges.into_iter().map(move |range| Found {
        range,
        label: label.to_owned(),
    })
}

/// Replaces each part by its label. Parts that overlap get the label of the first.
fn mask(text: &str, mut found: Vec<Found>) -> Cow<'_, str> {
    if found.is_empty() {
        return Cow::Borrowed(text);
    }
    found.sort_by_key(|part| part.range.start);
    let mut masked = String::with_capacity(text.len());
    let mut done = 0;
    for Found { range, label } in found {
        let start = text.floor_char_boundary(range.start);
        if start > done || start == done && !masked.ends_with(&label) {
            masked.push_str(&text[done..start]);
            masked.push_str(&label);
        }
        done = done.max(text.ceil_char_boundary(range.end));
    }
    masked.push_str(&text[done..]);
    Cow::Owned(masked)
}
