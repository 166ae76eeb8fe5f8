//! The size limit on bodies, before and after decompression.

use std::io::Read;

use bytes::Bytes;
use flate2::read::{MultiGzDecoder, ZlibDecoder};
use http::HeaderMap;
use http::header::CONTENT_ENCODING;

use super::{Fault, FaultKind};

/// A history of 1,500 entries is about 0.5 MiB.
pub const MAX_BODY_BYTES: usize = 16 << 20;

pub fn check_size(bytes: usize) -> Result<(), Fault> {
    if bytes > MAX_BODY_BYTES {
        let message = format!(
            "the body is larger than the limit of {} MiB",
            MAX_BODY_BYTES >> 20
        );
        return Err(Fault::new(FaultKind::Unreadable, message));
    }
    Ok(())
}

pub fn decompress(headers: &HeaderMap, body: Bytes) -> Result<Bytes, Fault> {
    let Some(encoding) = headers.get(CONTENT_ENCODING).filter(|_| !body.is_empty()) else {
        return Ok(body);
    };
    let encoding = String::from_utf8_lossy(encoding.as_bytes())
        .trim()
        .to_lowercase();
    let unreadable = |why: String| {
        Fault::new(
            FaultKind::Unreadable,
            format!("the body's encoding `{encoding}` {why}"),
        )
    };
    let decoder: Box<dyn Read> = match encoding.as_str() {
        "gzip" | "x-gzip" => Box::new(MultiGzDecoder::new(&body[..])),
        "deflate" => Box::new(ZlibDecoder::new(&body[..])),
        "br" | "zstd" | "compress" => return Err(unreadable("is not supported".to_owned())),
        // `identity`, or a character set in the wrong header.
        _ => return Ok(body),
    };
    let mut plain = Vec::new();
    let read = decoder
        .take(MAX_BODY_BYTES as u64 + 1)
        .read_to_end(&mut plain);
    read.map_err(|error| unreadable(format!("is cut or damaged: {error}")))?;
    check_size(plain.len())?;
    Ok(plain.into())
}
