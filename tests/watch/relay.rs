//! Tests that the proxy changes nothing in the traffic, and forwards only to the target.

use std::io::{Read, Write};
use std::net::TcpListener;

use crate::process::{RawRequest, WatchProcess, accept_all, consent};
use crate::support::{Reply, SSIN, Server};

#[test]
fn each_side_gets_the_bytes_that_the_other_sent() {
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let host = server.local_addr().unwrap().to_string();
    let watch = WatchProcess::start(&format!("--base-url http://{host}/consent/v2"));
    let request = |host: &str, hop_by_hop: &str| {
        let head = format!(
            "PATCH /consent/v2/a/../%2e%2E//b%2f;c?x=%7e+'&&x=2& HTTP/1.1\r\nHost: {host}\r\n{hop_by_hop}\
             x-ODD-case: a,  b\r\nX-Twice: 1\r\nX-Twice: 2\r\nX-Empty:\r\nContent-Length: 4\r\n\r\n"
        );
        [head.as_bytes(), b"\xff\x00\r\n"].concat()
    };
    let answer = |hop_by_hop: &str| {
        let head = format!(
            "HTTP/1.1 307 Go On\r\nLOCATION: /elsewhere\r\nSet-Cookie: a=1\r\nSet-Cookie: b=2\r\n\
             Content-Length: 2\r\n{hop_by_hop}\r\n"
        );
        [head.as_bytes(), b"\xfe\x01"].concat()
    };
    let (expected, sent_back) = (request(&host, ""), answer("Keep-Alive: timeout=5\r\n"));
    let serving = std::thread::spawn(move || {
        let (mut stream, mut received) = (server.accept().unwrap().0, Vec::new());
        while !received.ends_with(b"\xff\x00\r\n") {
            let mut byte = [0];
            stream.read_exact(&mut byte).unwrap();
            received.extend(byte);
        }
        stream.write_all(&sent_back).unwrap();
        received
    });
    let hop_by_hop = "Connection: close, X-Hop\r\nX-Hop: 1\r\nProxy-Authorization: Basic YTpi\r\n";
    let got = watch.send_bytes(&request("other.example", hop_by_hop));
    let shown = |bytes: &[u8]| bytes.escape_ascii().to_string();
    assert_eq!(shown(&serving.join().unwrap()), shown(&expected));
    assert_eq!(shown(&got), shown(&answer("connection: close\r\n")));
}

#[test]
fn nothing_is_added_to_a_bare_request_and_none_is_made_up() {
    let server = Server::start(accept_all);
    let watch = WatchProcess::before(&server, "");
    watch.send_bytes(format!("POST /consent/v2/consents/{SSIN} HTTP/1.0\r\n\r\n").as_bytes());
    let chunked = "POST /x HTTP/1.1\r\nConnection: close\r\nTransfer-Encoding: chunked\r\n\r\n";
    watch.send_bytes(format!("{chunked}2\r\nab\r\n1\r\nc\r\n0\r\n\r\n").as_bytes());
    watch.end();
    let [bare, chunked] = &server.received()[..] else {
        panic!("{:?}", server.received());
    };
    assert_eq!(
        bare.headers,
        [("host".into(), server.url.replace("http://", ""))]
    );
    assert_eq!(chunked.body, b"abc");
}

#[test]
fn a_simulators_issuer_leads_back_through_the_proxy() {
    let other = crate::support::Sandbox::new();
    let _simulator = other.serve("", &["citizen"]);
    let base_url = other.json("consent-check.yaml")["base_url"].take();
    for options in [
        String::new(),
        format!("--base-url {}", base_url.as_str().unwrap()),
    ] {
        let request = "GET /auth/realms/healthcare/.well-known/openid-configuration HTTP/1.1\r\n\
                       Host: mapped:9000\r\nConnection: close\r\n\r\n";
        let answer = WatchProcess::start(&options).send_bytes(request.as_bytes());
        let answer = String::from_utf8(answer).unwrap();
        assert!(
            answer.contains(r#""issuer":"http://mapped:9000/auth/realms/healthcare""#),
            "{answer}"
        );
        assert!(!answer.contains("127.0.0.1"), "{answer}");
    }
}

#[test]
fn a_compressed_answer_is_judged_plain_and_passed_on_compressed() {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    write!(encoder, "{}", consent(SSIN)).unwrap();
    let packed = encoder.finish().unwrap();
    let body = packed.clone();
    let server = Server::start(move |_| {
        let reply = Reply::bytes(200, body.clone()).with("content-encoding", "gzip");
        reply.with("content-type", "application/json")
    });
    let watch = WatchProcess::before(&server, "");
    let answer = watch.send_bytes(RawRequest::new("GET /consents/@").text().as_bytes());
    assert!(answer.ends_with(&packed));
    assert_eq!(watch.end().outcome("checklist::consultation"), "passed");
}

#[test]
fn no_request_reaches_another_host_and_the_target_gets_none_meant_for_it() {
    let (target, other) = (Server::start(accept_all), Server::start(accept_all));
    let watch = WatchProcess::before(&target, "");
    let other_host = other.url.replace("http://", "");
    for line in [
        format!("GET {}/x", other.url),
        format!("CONNECT {other_host}"),
    ] {
        assert_eq!(watch.send(&RawRequest::at(&line)), Some(403));
    }
    assert!(target.received().is_empty());
    for line in [
        format!("GET //{other_host}/x"),
        format!("GET {}/x", target.url),
    ] {
        assert_eq!(watch.send(&RawRequest::at(&line)), Some(200));
    }
    assert_eq!((target.received().len(), other.received().len()), (2, 0));
    watch.end().finished.says("for another host: 2 requests");
}

#[test]
fn a_lost_answer_is_lost_for_the_client_and_the_call_is_not_repeated() {
    let server = Server::start(|request| match request.method.as_str() {
        "POST" => Reply::hang_up(),
        _ => Reply::Raw(Box::new(|stream| drop(stream.read_to_end(&mut Vec::new())))),
    });
    let watch = WatchProcess::before(&server, "--timeout 1s");
    assert_eq!(watch.send(&RawRequest::new("POST /consents/@")), None);
    assert_eq!(watch.send(&RawRequest::new("GET /consents/@")), None);
    let ended = watch.end();
    ended.finished.exits(3).says("timed out");
    assert_eq!(ended.outcome("service::declare"), "error");
    assert_eq!(server.received().len(), 2);
}

#[test]
fn a_body_over_the_limit_passes_neither_way() {
    let too_large = "x".repeat((16 << 20) + 1);
    let body = too_large.clone();
    let server = Server::start(move |_| Reply::bytes(200, body.clone()));
    let watch = WatchProcess::before(&server, "");
    assert_eq!(
        watch.send(&RawRequest::new("POST /consents/@").body(&too_large)),
        Some(413)
    );
    assert!(server.received().is_empty());
    assert_eq!(watch.send(&RawRequest::new("GET /consents/@")), Some(502));
    watch.end().finished.exits(3).says("limit of 16 MiB");
}
