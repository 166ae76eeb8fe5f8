//! Finds the credentials that are known only from an exchange, such as a cookie that was set or a
//! token that was issued. They are hidden in the result that holds the exchange, and are not
//! remembered for the rest of the run.

use super::names::is_sensitive_header;
use super::secrets::lookalikes;
use crate::results::Exchange;

const COOKIE_ATTRIBUTES: [&str; 6] = [
    "domain", "expires", "max-age", "path", "priority", "samesite",
];

/// Returns the credentials in the sensitive headers of the request and the response.
pub fn in_headers(exchange: &Exchange) -> Vec<&str> {
    let of_answer = exchange.response.iter().flat_map(|it| &it.headers);
    let headers = exchange.request.headers.iter().chain(of_answer);
    let sensitive = headers.filter(|(name, _)| is_sensitive_header(name));
    sensitive
        .flat_map(|(name, value)| in_header(name, value))
        .collect()
}

/// Returns the credentials in the URL and the bodies. A finding may quote such a value without the
/// field name by which the redactor would recognise it.
pub fn in_texts(exchange: &Exchange) -> Vec<&str> {
    let of_answer = exchange.response.iter().map(|it| &it.body);
    let texts = [&exchange.request.url, &exchange.request.body]
        .into_iter()
        .chain(of_answer);
    let found = texts.flat_map(|text| lookalikes(text).into_iter().filter_map(|it| text.get(it)));
    found.filter(|it| is_distinctive(it)).collect()
}

/// Returns whether `value` is unusual enough to be hidden wherever it occurs. Hiding every `true`
/// or `3600` would make the findings unreadable.
pub fn is_distinctive(value: &str) -> bool {
    let is_plain =
        value.chars().all(char::is_alphabetic) || value.chars().all(|c| c.is_ascii_digit());
    value.len() >= 8 || value.len() >= 6 && !is_plain
}

fn in_header<'a>(name: &str, value: &'a str) -> Vec<&'a str> {
    if !name.to_ascii_lowercase().ends_with("cookie") {
        // The credential is the part after the authentication scheme, whichever scheme that is.
        let credential = value.split_once(' ').map_or(value, |it| it.1);
        return Vec::from_iter(
            [credential, value]
                .into_iter()
                .find(|it| is_distinctive(it)),
        );
    }
    let is_attribute = |name: &str| {
        COOKIE_ATTRIBUTES
            .iter()
            .any(|it| it.eq_ignore_ascii_case(name))
    };
    let parts = value.split(';').map(str::trim).enumerate();
    // A gateway may fold several cookies into one line.
    let folded = value
        .split(',')
        .skip(1)
        .filter_map(|it| Some((1, it.split(';').next()?.trim())));
    let secret = |(index, part): (usize, &'a str)| match part.split_once('=') {
        None => (index == 0).then_some(part),
        Some((name, _)) if index > 0 && is_attribute(name.trim()) => None,
        Some((_, "")) => None,
        Some((_, value)) => Some(value.trim_matches([' ', '"']))
            .filter(|it| is_distinctive(it))
            .or(Some(part)),
    };
    parts.chain(folded).filter_map(secret).collect()
}
