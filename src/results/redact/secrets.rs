//! Finds credentials in text: registered secrets, and values that look like credentials.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::LazyLock;

use base64::Engine;
use base64::engine::general_purpose::{STANDARD_NO_PAD, URL_SAFE_NO_PAD};
use memchr::memmem::Finder;
use regex::bytes::{Captures, Regex};

use super::credential_names::{CREDENTIALS, SESSIONS, pattern};

pub const MASK: &str = "[secret]";

/// A shorter secret is ignored, because it would mask ordinary words. A header that carries it is
/// still masked by name.
const SHORTEST_SECRET: usize = 4;
/// The most secrets that are kept. The limit bounds memory when `watch` sees a new token every few
/// minutes for days.
const MOST_SECRETS: usize = 256;

/// Matches text that looks like a credential. The first group that matches is the credential.
static LOOKALIKES: LazyLock<Regex> = LazyLock::new(|| {
    let endings = pattern(&[&CREDENTIALS[..], &SESSIONS].concat());
    let name = format!(r"(?i:[\w-]*(?:{endings}))");
    let jwt = r"(eyJ[\w-]{8,}(?:\.[\w-]*){1,4})";
    let bearer = r"(?i:bearer) +([\w.~+/=-]{20,})";
    let parameter = format!(r#"(?:^|[?&#"]){name}=([^&\s"'$\[][^&\s"']*)"#);
    // These parameter names are ambiguous, so only a long value counts as a credential.
    let key = r#"(?:^|[?&;"])(?i:auth|code|key|sid|[\w-]*sig|[\w-]*signature|jsessionid)=([\w%.~+/=-]{16,})"#;
    let nested = format!(r#""{name}s?"\s*:\s*(?:\[|\{{\s*"value"\s*:)\s*"((?:[^"\\]|\\.)+)""#);
    let element = format!(r"<(?:\w+:)?{name}>([^<\s]+)</");
    let member = format!(r#""{name}"\s*:\s*"((?:[^"\\]|\\.)+)"#);
    let user_info = r"://[^/\s:@]*:([^/\s]+)@";
    Regex::new(&format!(
        "(?-u){jwt}|{bearer}|{parameter}|{key}|{member}|{nested}|{element}|{user_info}"
    ))
    .expect("a valid pattern")
});

/// The registered secrets, least recently added first, with a finder for each of their spellings.
#[derive(Default)]
pub struct Secrets(VecDeque<(String, Vec<Finder<'static>>)>);

impl Secrets {
    pub fn add(&mut self, secret: &str) {
        let secret = secret.trim();
        if secret.len() < SHORTEST_SECRET {
            return;
        }
        // A secret that is added again moves to the back, so only secrets that fell out of use are
        // forgotten.
        let known = self.0.iter().rposition(|(known, _)| known == secret);
        let known = known.and_then(|index| self.0.remove(index));
        let entry = known.unwrap_or_else(|| {
            let finder = |spelling: &String| Finder::new(spelling).into_owned();
            let finders = spellings(secret).iter().map(finder).collect();
            (secret.to_owned(), finders)
        });
        self.0.push_back(entry);
        if self.0.len() > MOST_SECRETS {
            self.0.pop_front();
        }
    }

    pub fn has(&self, secret: &str) -> bool {
        self.0.iter().any(|(known, _)| known == secret)
    }

    pub fn find(&self, text: &str) -> Vec<Range<usize>> {
        let text = text.as_bytes();
        let mut found = Vec::new();
        for finder in self.0.iter().flat_map(|(_, finders)| finders) {
            let length = finder.needle().len();
            if length <= text.len() {
                found.extend(finder.find_iter(text).map(|start| start..start + length));
            }
        }
        found
    }
}

/// Returns the ranges of `text` that look like credentials.
pub fn lookalikes(text: &str) -> Vec<Range<usize>> {
    if !may_have_lookalike(text) || !LOOKALIKES.is_match(text.as_bytes()) {
        return Vec::new();
    }
    let mut found = groups(&LOOKALIKES, text);
    // A printed curl command has shell variables in place of secrets, which must stay readable.
    found.retain(|range| match text.as_bytes()[range.clone()] {
        [b'$', b'{', ref name @ .., b'}'] => !name
            .iter()
            .all(|byte| matches!(byte, b'A'..=b'Z' | b'0'..=b'9' | b'_')),
        _ => true,
    });
    found
}

/// Rules out most short texts much quicker than [`LOOKALIKES`] can. Each of its alternatives needs
/// one of these characters, except that for `bearer` followed by a space.
fn may_have_lookalike(text: &str) -> bool {
    let mut before = 0;
    text.bytes().any(|byte| {
        let ends_bearer = byte == b' ' && matches!(before, b'r' | b'R');
        before = byte;
        ends_bearer || matches!(byte, b'J' | b'=' | b'"' | b'<' | b'@')
    })
}

/// Splits `Bearer abc` into `("Bearer ", "abc")`. Without a known scheme, all is the credential.
pub fn split_scheme(value: &str) -> (&str, &str) {
    let split = ["Bearer ", "Basic "].into_iter().find_map(|scheme| {
        let (start, rest) = value.split_at_checked(scheme.len())?;
        start.eq_ignore_ascii_case(scheme).then_some((start, rest))
    });
    split.unwrap_or(("", value))
}

/// Returns the first capture group of each match.
pub fn groups(pattern: &Regex, text: &str) -> Vec<Range<usize>> {
    let first = |hit: Captures<'_>| Some(hit.iter().skip(1).flatten().next()?.range());
    let hits = pattern.captures_iter(text.as_bytes());
    hits.filter_map(first).collect()
}

/// Returns the forms in which a server or a library may echo the secret, apart from the escapes
/// that are decoded before the search.
fn spellings(secret: &str) -> Vec<String> {
    let json = serde_json::Value::from(secret).to_string();
    let in_json = json[1..json.len() - 1].to_owned();
    let mut all = vec![secret.to_owned(), secret.replace(' ', "+"), in_json];
    // Inside a longer base64 text, the secret starts at one of three byte offsets. The first and
    // last characters also depend on the neighbouring bytes, so they are left off.
    for (offset, mixed) in [(0, 0), (1, 2), (2, 3)] {
        let bytes = [&[0; 2][..offset], secret.as_bytes()].concat();
        for engine in [STANDARD_NO_PAD, URL_SAFE_NO_PAD] {
            all.push(engine.encode(&bytes)[mixed..bytes.len() * 4 / 3].to_owned());
        }
    }
    // The parts of a JWT are hidden separately too: its payload names the patient, and its
    // signature makes it usable.
    if secret.starts_with("eyJ") {
        let parts = secret.split('.').filter(|part| part.len() >= 16);
        all.extend(parts.map(str::to_owned));
    }
    all.sort();
    all.dedup();
    all
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quick_test_lets_every_kind_of_lookalike_through() {
        let pattern = &LOOKALIKES;
        let samples = [
            "eyJhbGciOiJub25l.e30.",
            "BEARER abcdefghijklmnopqrstuvwxyz",
            "token=abc",
            "sig=0123456789abcdef",
            r#""token":"abc""#,
            r#""tokens":["abc""#,
            "<token>abc</token>",
            "ftp://me:abc@host",
        ];
        // The pattern has one group for each alternative, so a new alternative needs a new sample.
        assert_eq!(samples.len(), pattern.captures_len() - 1);
        for (sample, group) in samples.into_iter().zip(1..) {
            let hit = pattern.captures(sample.as_bytes()).unwrap();
            assert!(
                hit.get(group).is_some() && may_have_lookalike(sample),
                "{sample}"
            );
        }
    }
}
