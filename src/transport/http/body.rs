//! Reads and decompresses a body, both within one size limit.

use std::io::Read;

use bytes::{Bytes, BytesMut};
use flate2::read::{DeflateDecoder, MultiGzDecoder, ZlibDecoder};
use http::header::CONTENT_ENCODING;
use http::{HeaderMap, Response};
use http_body_util::BodyExt;
use hyper::body::{Body, Incoming};
use url::Url;

use super::{HttpResponse, TransportError, TransportErrorKind};

/// The value for `Accept-Encoding`. Without that header, a server may choose any coding.
pub const READABLE_CODINGS: &str = "gzip, deflate";
/// The largest body that is read. A history of 1,500 entries is about 0.5 MiB.
const MAX_BODY_BYTES: usize = 16 << 20;
const MAX_CODINGS: usize = 4;

pub fn decompressed(response: Response<Bytes>) -> Result<HttpResponse, TransportError> {
    let (parts, body) = response.into_parts();
    Ok(HttpResponse {
        status: parts.status.as_u16(),
        body: decompress(&parts.headers, body)?,
        headers: parts.headers,
    })
}

/// Reads a body to its end. `url` is only used in error messages.
pub async fn whole_body(mut body: Incoming, url: &Url) -> Result<Bytes, TransportError> {
    // The announced length is only a hint, which a server may inflate.
    let announced = usize::try_from(body.size_hint().lower()).unwrap_or(usize::MAX);
    let mut received = BytesMut::with_capacity(announced.min(MAX_BODY_BYTES));
    while let Some(frame) = body.frame().await {
        let frame = frame.map_err(|error| TransportError::of(&error, false, url))?;
        if let Some(chunk) = frame.data_ref() {
            check_size(received.len() + chunk.len())?;
            received.extend_from_slice(chunk);
        }
    }
    Ok(received.freeze())
}

fn decompress(headers: &HeaderMap, body: Bytes) -> Result<Bytes, TransportError> {
    let values = headers.get_all(CONTENT_ENCODING).into_iter();
    let codings: Vec<String> = values
        .flat_map(|value| value.to_str().unwrap_or_default().split(','))
        .map(|coding| coding.trim().to_lowercase())
        .collect();
    if codings.len() > MAX_CODINGS {
        let message = format!("the body has more than the limit of {MAX_CODINGS} encodings");
        return Err(unreadable(message));
    }
    let mut last_first = codings.iter().rev().enumerate();
    last_first.try_fold(body, |body, (index, coding)| match undo(coding, &body) {
        // A gateway may repeat the header without compressing again.
        Err(_) if index > 0 && codings.last() == Some(coding) => Ok(body),
        undone => undone,
    })
}

fn undo(coding: &str, body: &Bytes) -> Result<Bytes, TransportError> {
    let refusal = |why| unreadable(format!("the body's encoding `{coding}` {why}"));
    let decoder: Box<dyn Read> = match (coding, &body[..]) {
        (_, []) => return Ok(Bytes::new()),
        ("gzip" | "x-gzip", packed) => Box::new(MultiGzDecoder::new(packed)),
        ("deflate", packed) if has_zlib_header(packed) => Box::new(ZlibDecoder::new(packed)),
        // Some servers leave the zlib header out, and browsers accept that.
        ("deflate", packed) => Box::new(DeflateDecoder::new(packed)),
        ("br" | "zstd" | "compress" | "x-compress", _) => {
            let help = "unless it is changed, Accept-Encoding asks only for";
            let why = format!("is not supported; {help} {READABLE_CODINGS}");
            return Err(refusal(why));
        }
        // The coding is `identity`, or a character set in the wrong header.
        _ => return Ok(body.clone()),
    };
    let mut plain = Vec::new();
    let mut limited = decoder.take(MAX_BODY_BYTES as u64 + 1);
    let read = limited.read_to_end(&mut plain);
    read.map_err(|error| refusal(format!("is cut or damaged: {error}")))?;
    check_size(plain.len())?;
    Ok(plain.into())
}

/// Recognises the header of RFC 1950 §2.2.
fn has_zlib_header(packed: &[u8]) -> bool {
    matches!(*packed, [a, b, ..] if a & 0x0f == 8 && u16::from_be_bytes([a, b]) % 31 == 0)
}

fn check_size(bytes: usize) -> Result<(), TransportError> {
    if bytes > MAX_BODY_BYTES {
        let limit = MAX_BODY_BYTES >> 20;
        let message = format!("the body is larger than the limit of {limit} MiB");
        return Err(unreadable(message));
    }
    Ok(())
}

fn unreadable(message: String) -> TransportError {
    TransportError::new(TransportErrorKind::Unreadable, message)
}
