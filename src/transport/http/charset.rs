//! Decodes a body into text: by its byte-order mark, else by its declared character set, else as UTF-8.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use http::header::CONTENT_TYPE;
use http::{HeaderMap, HeaderValue};

use crate::results::EncodingFlaw::{self, Doubtful, Invalid};

/// Parts of the media types whose bodies are no text, so that no encoding is wrong for them.
const BINARY_TYPES: [&str; 8] = [
    "image/",
    "audio/",
    "video/",
    "font/",
    "/pdf",
    "zip",
    "/octet-stream",
    "protobuf",
];

pub fn decode(headers: &HeaderMap, bytes: &[u8]) -> (String, Option<EncodingFlaw>) {
    let content_type = headers.get(CONTENT_TYPE).map(HeaderValue::as_bytes);
    let content_type = guess(content_type.unwrap_or_default());
    let media_type = content_type.split(';').next().unwrap_or_default();
    let media_type = media_type.to_ascii_lowercase();
    let label = label_in(&content_type).unwrap_or_default();
    let (text, mut flaw) = decode_as(label, media_type.contains("json"), bytes);
    if text.contains('\0') {
        let cause = "the body's encoding gives NUL characters, so it may be UTF-32, or no text";
        flaw = Some(Invalid(cause.to_owned()));
    }
    // A type with a suffix, such as `image/svg+xml`, is text.
    let is_binary = |part| media_type.contains(part) && !media_type.contains('+');
    if flaw.is_some() && BINARY_TYPES.into_iter().any(is_binary) {
        flaw = None;
    }
    (text.into_owned(), flaw)
}

/// Decodes by the table in docs/contract.md. `label` is the declared character set, or is empty.
fn decode_as<'a>(
    label: &str,
    is_json: bool,
    bytes: &'a [u8],
) -> (Cow<'a, str>, Option<EncodingFlaw>) {
    let declared = Encoding::for_label_no_replacement(label.as_bytes());
    let is_wide = declared == Some(UTF_16LE) || declared == Some(UTF_16BE);
    let guessed = |encoding: &'static Encoding| {
        let name = encoding.name();
        let cause =
            format!("the body's encoding seems to be {name}, which is not what it declares");
        let (text, _) = encoding.decode_without_bom_handling(bytes);
        (text, Some(Doubtful(cause)))
    };
    let (encoding, bytes) = match (Encoding::for_bom(bytes), bytes) {
        (Some((encoding, mark)), _) => (Some(encoding), &bytes[mark..]),
        (None, [1..=127, 0, 1..=127, 0, ..]) if !is_wide => return guessed(UTF_16LE),
        (None, [0, 1..=127, 0, 1..=127, ..]) if !is_wide => return guessed(UTF_16BE),
        (None, [_, ..]) if is_wide && !bytes.contains(&0) && str::from_utf8(bytes).is_ok() => {
            return guessed(UTF_8);
        }
        // The label `UTF-16` names no byte order, unlike `UTF-16LE` and `UTF-16BE`.
        (None, [0, 1..=255, ..]) if is_wide && !label.ends_with(['e', 'E']) => {
            (Some(UTF_16BE), bytes)
        }
        (None, _) => (declared, bytes),
    };
    let is_declared = encoding.is_some();
    let other_encoding = encoding.filter(|encoding| *encoding != UTF_8);
    match (other_encoding, str::from_utf8(bytes)) {
        (None, Ok(text)) if is_declared || label.is_empty() || text.is_ascii() => {
            (text.into(), None)
        }
        (None, Ok(text)) => {
            let cause = format!("the body's encoding `{label}` is unknown, so it is read as UTF-8");
            (text.into(), Some(Doubtful(cause)))
        }
        (None, Err(error)) => {
            let at = error.valid_up_to();
            let byte = bytes.get(at).copied().unwrap_or_default();
            let cause =
                format!("the body's encoding is not UTF-8 (byte 0x{byte:02X} at offset {at})");
            let flaw = match label {
                _ if is_declared => Invalid(format!("{cause}, though it is declared so")),
                _ if is_json => Invalid(format!("{cause}, as that of JSON must be")),
                "" => Doubtful(cause + " and is not declared, so it is read as Windows-1252"),
                _ => Invalid(format!("{cause}, and `{label}` is unknown")),
            };
            (guess(bytes), Some(flaw))
        }
        (Some(encoding), Ok(text)) if encoding.is_single_byte() && !text.is_ascii() => {
            // JSON is UTF-8 whatever its label says (RFC 8259 §8.1), unless it cannot be.
            let (text, read_as) = if is_json {
                (text.into(), "UTF-8")
            } else {
                (encoding.decode_without_bom_handling(bytes).0, label)
            };
            let cause = format!(
                "the body's encoding is declared as {label}, but its bytes look like UTF-8; it is read as {read_as}"
            );
            (text, Some(Doubtful(cause)))
        }
        (Some(encoding), _) => {
            let (text, has_errors) = encoding.decode_without_bom_handling(bytes);
            let cause = || format!("the body is not valid in its encoding, {}", encoding.name());
            (text, has_errors.then(cause).map(Invalid))
        }
    }
}

/// Decodes UTF-8, and reads any invalid byte as Windows-1252, which is what it usually is in Belgium.
pub fn guess(bytes: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = str::from_utf8(bytes) {
        return text.into();
    }
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text += chunk.valid();
        text += &WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0;
    }
    text.into()
}

fn label_in(content_type: &str) -> Option<&str> {
    let mut parameters = content_type
        .split(';')
        .filter_map(|part| part.split_once('='));
    let (_, label) = parameters.find(|(name, _)| name.trim().eq_ignore_ascii_case("charset"))?;
    Some(label.trim().trim_matches(['"', '\'']))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decoded(content_type: &str, bytes: &[u8]) -> (String, &'static str) {
        let mut headers = HeaderMap::new();
        headers.insert(CONTENT_TYPE, content_type.parse().unwrap());
        let (text, flaw) = decode(&headers, bytes);
        let flaw = flaw.map_or("", |flaw| match flaw {
            Doubtful(_) => "doubtful",
            Invalid(_) => "invalid",
        });
        (text, flaw)
    }

    #[test]
    fn the_mark_decides_and_then_the_label() {
        let table: [(&str, &[u8], &str, &str); 21] = [
            ("text/plain", b"\xc3\xa9", "é", ""),
            ("text/plain; charset=ISO-8859-1", b"\xe9", "é", ""),
            ("text/plain;a=b; Charset=\"latin1\"", b"\xe9", "é", ""),
            ("text/plain; charset=iso-8859-15", b"\xa4", "€", ""),
            ("application/json; charset=cp1252", b"\x80", "€", ""),
            ("text/plain; charset=UTF-16", b"\0\xe9", "é", ""),
            ("text/plain; charset=UTF-16", b"\xe9\0", "é", ""),
            ("text/plain; charset=UTF-16LE", b"\0\x01", "Ā", ""),
            (
                "text/plain; charset=latin1",
                b"\xef\xbb\xbf\xc3\xa9",
                "é",
                "",
            ),
            ("application/json", b"\xff\xfe1\0", "1", ""),
            ("text/plain", b"\xe9", "é", "doubtful"),
            ("application/pdf; charset=utf-8", b"%\xe9", "%é", ""),
            (
                "text/plain; charset=utf-16",
                b"an error",
                "an error",
                "doubtful",
            ),
            ("application/json", b"{\0}\0", "{}", "doubtful"),
            (
                "text/plain; charset=utf-32",
                b"\xff\xfe\0\0",
                "\0",
                "invalid",
            ),
            ("text/plain; charset=other", b"\xc3\xa9", "é", "doubtful"),
            ("text/plain; charset=latin1", b"\xc3\xa9", "Ã©", "doubtful"),
            (
                "application/json; charset=latin1",
                b"\xc3\xa9",
                "é",
                "doubtful",
            ),
            ("application/json", b"\xc3\xa9\xe8", "éè", "invalid"),
            ("text/plain; charset=utf-8", b"\xe9", "é", "invalid"),
            (
                "text/plain; charset=utf-16le",
                b"a\0b",
                "a\u{fffd}",
                "invalid",
            ),
        ];
        for (content_type, bytes, text, flaw) in table {
            let expected = (text.to_owned(), flaw);
            assert_eq!(decoded(content_type, bytes), expected, "{content_type}");
        }
    }
}
