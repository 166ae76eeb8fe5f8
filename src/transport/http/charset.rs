//! Decodes a body into text: by its byte-order mark, else by its declared character set, else as UTF-8.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use http::HeaderMap;
use http::header::CONTENT_TYPE;

use crate::results::EncodingFlaw;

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
    let content_type = headers.get(CONTENT_TYPE).map(|it| guess(it.as_bytes()));
    let content_type = content_type.unwrap_or_default();
    let media_type = content_type
        .split(';')
        .next()
        .unwrap_or_default()
        .to_ascii_lowercase();
    let is_binary =
        || BINARY_TYPES.iter().any(|it| media_type.contains(it)) && !media_type.contains('+');
    let (text, flaw) = decode_as(label_in(&content_type), media_type.contains("json"), bytes);
    let flaw = match text.contains('\0') {
        true => Some(EncodingFlaw::Invalid(
            "the body's encoding gives NUL characters, so it may be UTF-32, or no text".to_owned(),
        )),
        false => flaw,
    };
    (text, flaw.filter(|_| !is_binary()))
}

fn decode_as(label: Option<&str>, is_json: bool, bytes: &[u8]) -> (String, Option<EncodingFlaw>) {
    let declared = label.and_then(|it| Encoding::for_label_no_replacement(it.as_bytes()));
    let is_wide = declared == Some(UTF_16LE) || declared == Some(UTF_16BE);
    let guessed = |encoding: &'static Encoding| {
        let cause = format!(
            "the body's encoding seems to be {}, which is not what it declares",
            encoding.name()
        );
        let text = encoding.decode_without_bom_handling(bytes).0.into_owned();
        (text, Some(EncodingFlaw::Doubtful(cause)))
    };
    let (encoding, bytes) = match (Encoding::for_bom(bytes), bytes) {
        (Some((encoding, mark)), _) => (Some(encoding), &bytes[mark..]),
        (None, [1..=127, 0, 1..=127, 0, ..]) if !is_wide => return guessed(UTF_16LE),
        (None, [0, 1..=127, 0, 1..=127, ..]) if !is_wide => return guessed(UTF_16BE),
        (None, [_, ..]) if is_wide && !bytes.contains(&0) && str::from_utf8(bytes).is_ok() => {
            return guessed(UTF_8);
        }
        // The label `UTF-16` names no byte order.
        (None, [0, 1..=255, ..]) if is_wide && !has_order(label) => (Some(UTF_16BE), bytes),
        (None, _) => (declared, bytes),
    };
    let doubtful = |cause| Some(EncodingFlaw::Doubtful(cause));
    let label = label.unwrap_or_default();
    match (encoding, str::from_utf8(bytes)) {
        (None, Ok(text)) if !label.is_empty() && !text.is_ascii() => (
            text.to_owned(),
            doubtful(format!(
                "the body's encoding `{label}` is unknown, so it is read as UTF-8"
            )),
        ),
        (None, Ok(text)) => (text.to_owned(), None),
        (Some(encoding), Ok(text)) if encoding == UTF_8 => (text.to_owned(), None),
        (Some(encoding), Ok(text)) if encoding.is_single_byte() && !text.is_ascii() => {
            // JSON is UTF-8 whatever its label says (RFC 8259 §8.1), unless it cannot be.
            let encoding = if is_json { UTF_8 } else { encoding };
            let read_as = if is_json { "UTF-8" } else { label };
            (
                encoding.decode_without_bom_handling(bytes).0.into_owned(),
                doubtful(format!(
                    "the body's encoding is declared as {label}, but its bytes look like UTF-8; it is read as {read_as}"
                )),
            )
        }
        (Some(encoding), _) if encoding != UTF_8 => {
            let (text, has_errors) = encoding.decode_without_bom_handling(bytes);
            let cause = || format!("the body is not valid in its encoding, {}", encoding.name());
            (
                text.into_owned(),
                has_errors.then(cause).map(EncodingFlaw::Invalid),
            )
        }
        (_, not_utf8) => {
            let at = not_utf8.err().map_or(0, |it| it.valid_up_to());
            let byte = bytes.get(at).copied().unwrap_or_default();
            let cause =
                format!("the body's encoding is not UTF-8 (byte 0x{byte:02X} at offset {at})");
            let flaw = match encoding {
                Some(_) => EncodingFlaw::Invalid(format!("{cause}, though it is declared so")),
                None if is_json => {
                    EncodingFlaw::Invalid(format!("{cause}, as that of JSON must be"))
                }
                None if label.is_empty() => EncodingFlaw::Doubtful(format!(
                    "{cause} and is not declared, so it is read as Windows-1252"
                )),
                None => EncodingFlaw::Invalid(format!("{cause}, and `{label}` is unknown")),
            };
            (guess(bytes).into_owned(), Some(flaw))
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
    let mut parameters = content_type.split(';').filter_map(|it| it.split_once('='));
    let (_, label) = parameters.find(|(name, _)| name.trim().eq_ignore_ascii_case("charset"))?;
    Some(label.trim().trim_matches(['"', '\'']))
}

fn has_order(label: Option<&str>) -> bool {
    label.is_some_and(|it| it.ends_with(['e', 'E']))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decoded(content_type: &str, bytes: &[u8]) -> (String, &'static str) {
        let headers = HeaderMap::from_iter([(CONTENT_TYPE, content_type.parse().unwrap())]);
        let (text, flaw) = decode(&headers, bytes);
        let flaw = flaw.map_or("", |it| match it {
            EncodingFlaw::Doubtful(_) => "doubtful",
            EncodingFlaw::Invalid(_) => "invalid",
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
