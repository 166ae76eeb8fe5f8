//! Defines the lawful variants at the level of HTTP, such as character sets, compression and
//! required headers.

use std::io::Read;

use flate2::Compression;
use flate2::read::GzEncoder;
use http::header::{CONNECTION, CONTENT_ENCODING, CONTENT_TYPE};

use crate::consent::model::Operation::Declare;
use crate::consent::simulator::answer::{Body, ServiceAnswer};
use crate::consent::simulator::mutants::Catalogue;

pub fn add(all: &mut Catalogue) {
    let has_body = |answer: &ServiceAnswer| answer.headers.contains_key(CONTENT_TYPE);
    all.variant("charset-in-content-type")
        .about("the content type is application/json;charset=UTF-8")
        .after_if(has_body, |_, answer| {
            answer.set(CONTENT_TYPE, "application/json;charset=UTF-8")
        });
    all.variant("latin-1")
        .about("bodies are in ISO-8859-1, as their content type says")
        .after_if(has_body, |_, answer| {
            answer.add_member(b"\"place\":\"Li\xe8ge\"");
            answer.set(CONTENT_TYPE, "application/json;charset=ISO-8859-1");
        });
    all.variant("byte-order-mark")
        .about("bodies start with a byte-order mark")
        .after_if(has_body, |_, answer| {
            let plain = answer.body.clone().into_bytes();
            answer.body = Body::Bytes(["\u{feff}".as_bytes(), &plain].concat());
        });
    all.variant("gzip")
        .about("bodies are compressed for a client that accepts it")
        .after_if(has_body, |context, answer| {
            let (plain, mut packed) = (answer.body.clone().into_bytes(), Vec::new());
            let mut encoder = GzEncoder::new(plain.as_slice(), Compression::fast());
            if context.request.accepts_gzip && encoder.read_to_end(&mut packed).is_ok() {
                answer.body = Body::Bytes(packed);
                answer.set(CONTENT_ENCODING, "gzip");
            }
        });
    all.variant("no-keep-alive")
        .about("the connection is closed after each answer")
        .after(|_, answer| answer.set(CONNECTION, "close"));
    let refusal = ServiceAnswer::problem(400, "User-Agent and From are required.");
    all.variant("tracing-required")
        .about("a request without User-Agent and From is refused")
        .intercepts(refusal, |context| !context.request.has_tracing_headers);
    all.variant("needs-content-length")
        .on(&[Declare], "answers 411 without Content-Length")
        .when(|request| !request.has_content_length)
        .answers(|_| ServiceAnswer::empty(411));
}
