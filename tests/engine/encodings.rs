//! A body is read in the character set and the compression that it says it has.

use std::io::Read;

use flate2::Compression;
use flate2::read::{DeflateEncoder, GzEncoder, ZlibEncoder};

use crate::support::{Reply, Sandbox, Server};
use crate::{JSON, Served, expecting, judging, run_on, with_case};

#[test]
fn the_declared_character_set_decides() {
    for (charset, bytes) in [
        ("ISO-8859-1", &b"refus\xe9"[..]),
        ("\"windows-1252\"", b"refus\xe9"),
        ("utf-16be", b"\0r\0e\0f\0u\0s\0\xe9"),
        ("utf-8", b"\xef\xbb\xbfrefus\xc3\xa9"),
    ] {
        let content_type = format!("text/plain; charset={charset}");
        let headers = [("content-type", content_type.as_str())];
        judging("{ text: refusé }", &headers, bytes, "--strict").exits(0);
        judging(
            "{ checks: [{ that: \"'refusé' not in text\" }] }",
            &headers,
            bytes,
            "",
        )
        .exits(1)
        .says("text = \"refusé\"");
    }
    let latin = [("content-type", "application/json;charset=ISO-8859-1")];
    judging(
        "{ body: { city: Liège } }",
        &latin,
        b"{\"city\":\"Li\xe8ge\"}",
        "--strict",
    )
    .exits(0);
}

#[test]
fn json_that_is_not_utf_8_is_a_finding_about_its_encoding() {
    let body = b"{\"city\":\"Li\xe8ge\"}";
    for (expect, code) in [("{ body: { city: Liège } }", 1), ("{ status: 200 }", 0)] {
        judging(expect, &[JSON], body, "")
            .exits(code)
            .says("the body's encoding is not UTF-8 (byte 0xE8 at offset 11)")
            .never_says("wrong value");
    }
}

#[test]
fn a_guess_is_said_and_a_picture_is_left_alone() {
    judging(
        "{ text: refusé }",
        &[("content-type", "text/plain")],
        b"refus\xe9",
        "",
    )
    .exits(0)
    .says("is not declared, so it is read as Windows-1252");
    judging(
        "{ status: 200 }",
        &[("content-type", "image/png")],
        b"\x89PNG\xff",
        "--strict",
    )
    .exits(0);
}

#[test]
fn every_command_reads_a_lawful_encoding_alike() {
    for variant in ["byte-order-mark", "latin-1", "gzip"] {
        let sandbox = Sandbox::new();
        let served = Served::start(&sandbox, &format!("--fault {variant}"));
        sandbox.write("consent-check.yaml", served.citizen_only());
        for command in [
            "run --strict consents::",
            "perf --duration 1s --cycles 1",
            "doctor",
            "explore --steps 20 --seed 1",
        ] {
            sandbox
                .run(command)
                .exits(0)
                .never_says("JSON")
                .never_says("encoding");
        }
    }
}

fn packed(mut encoder: impl Read) -> Vec<u8> {
    let mut bytes = Vec::new();
    encoder.read_to_end(&mut bytes).unwrap();
    bytes
}

#[test]
fn we_ask_only_for_the_compressions_that_we_read() {
    let server = Server::start(|request| match request.header("accept-encoding") {
        Some("gzip, deflate") => Reply::bytes(200, "plain"),
        _ => Reply::bytes(200, "?").with("content-encoding", "br"),
    });
    run_on(&with_case(expecting("{ text: plain }")), &server, "").exits(0);

    let part = "{ request: { path: /x, headers: { Range: bytes=0-1 } }, expect: { status: 200 } }";
    run_on(&crate::with_steps("", &[part]), &server, "");
    assert_eq!(
        server.received()[1].header("accept-encoding"),
        Some("identity")
    );

    let (plain, level) = (&b"plain"[..], Compression::fast());
    let (gzip, zlib) = (
        packed(GzEncoder::new(plain, level)),
        packed(ZlibEncoder::new(plain, level)),
    );
    for (coding, body) in [
        ("deflate, gzip", packed(GzEncoder::new(&zlib[..], level))),
        ("gzip, gzip", gzip.clone()),
        ("GZIP", gzip),
        ("deflate", zlib),
        ("deflate", packed(DeflateEncoder::new(plain, level))),
    ] {
        judging(
            "{ text: plain }",
            &[("content-encoding", coding)],
            &body,
            "",
        )
        .exits(0);
    }
    judging("{ text: plain }", &[("content-encoding", "br")], b"?", "")
        .exits(3)
        .says("the body's encoding `br` is not supported");
}
