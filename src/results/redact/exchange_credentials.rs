//! Finds the credentials that are known only from an exchange, such as a cookie that was set or a
//! token that was issued.

use super::credential_names::is_sensitive_header;
use super::secrets::lookalikes;
use crate::results::Exchange;

const COOKIE_ATTRIBUTES: [&str; 6] = [
    "domain", "expires", "max-age", "path", "priority", "samesite",
];

/// Returns the credentials in the sensitive headers of the request and the response.
pub fn in_headers(exchange: &Exchange) -> Vec<&str> {
    let of_answer = exchange.response.iter().flat_map(|answer| &answer.headers);
    let mut found = Vec::new();
    for (name, value) in exchange.request.headers.iter().chain(of_answer) {
        if !is_sensitive_header(name) {
            continue;
        }
        if name.to_ascii_lowercase().ends_with("cookie") {
            found.extend(in_cookies(value));
        } else {
            // The credential is the part after the authentication scheme, whichever scheme that is.
            let credential = value.split_once(' ').map_or(&**value, |(_, rest)| rest);
            let mut candidates = [credential, value].into_iter();
            found.extend(candidates.find(|text| is_distinctive(text)));
        }
    }
    found
}

/// Returns the credentials in the URL and the bodies. A finding may quote such a value without the
/// field name by which the redactor would recognise it.
pub fn in_texts(exchange: &Exchange) -> Vec<&str> {
    let request = [&exchange.request.url, &exchange.request.body];
    let answer = exchange.response.iter().map(|answer| &answer.body);
    let texts = request.into_iter().chain(answer);
    let found = texts.flat_map(|text| lookalikes(text).into_iter().filter_map(|at| text.get(at)));
    found.filter(|value| is_distinctive(value)).collect()
}

/// Returns whether `value` is unusual enough to be hidden wherever it occurs. Hiding every `true`
/// or `3600` would make the findings unreadable.
pub fn is_distinctive(value: &str) -> bool {
    let is_plain =
        value.chars().all(char::is_alphabetic) || value.chars().all(|c| c.is_ascii_digit());
    value.len() >= 8 || value.len() >= 6 && !is_plain
}

fn in_cookies<'a>(line: &'a str) -> impl Iterator<Item = &'a str> {
    let parts = line.split(';').map(str::trim).enumerate();
    // A gateway may fold several cookies into one line.
    let folded = line.split(',').skip(1);
    let folded = folded.filter_map(|cookie| Some((1, cookie.split(';').next()?.trim())));
    let is_attribute = |name: &str| COOKIE_ATTRIBUTES.contains(&&*name.to_ascii_lowercase());
    let secret = move |(index, part): (usize, &'a str)| match part.split_once('=') {
        None => (index == 0).then_some(part),
        Some((name, _)) if index > 0 && is_attribute(name.trim()) => None,
        Some((_, "")) => None,
        Some((_, value)) => {
            let value = value.trim_matches([' ', '"']);
            Some(if is_distinctive(value) { value } else { part })
        }
    };
    parts.chain(folded).filter_map(secret)
}
