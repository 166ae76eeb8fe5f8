//! Tests how `watch` reaches the target over TLS and through a company's proxy.

use std::io::{BufRead, BufReader, Write};

use crate::certificates::{Authority, serve};
use crate::process::{RawRequest, WatchProcess};
use crate::support::{Reply, Running, Sandbox, Server};

fn behind(proxy: &str, config: &str, ca: &Authority) -> WatchProcess {
    let sandbox = Sandbox::new();
    sandbox
        .write("consent-check.yaml", config)
        .write("ca.pem", ca.0.pem());
    let process = Running::of(sandbox.command("watch --out out").env("ALL_PROXY", proxy));
    WatchProcess::once_listening(sandbox, process)
}

#[test]
fn https_needs_a_trusted_certificate_and_loopback_skips_the_proxy() {
    let (ca, proxy) = (
        Authority::new("Company"),
        Server::start(|_| Reply::status(403)),
    );
    let port = serve(&ca.issue("127.0.0.1"), None);
    let config =
        format!("base_url: https://127.0.0.1:{port}/consent/v2\ntls: {{ ca_files: [ca.pem] }}");
    let health = RawRequest::new("GET /health");
    assert_eq!(behind(&proxy.url, &config, &ca).send(&health), Some(200));
    let distrustful = behind(&proxy.url, &config, &Authority::new("Another"));
    assert_eq!(distrustful.send(&health), Some(502));
    distrustful.end().finished.exits(3).says("unknown issuer");
    assert!(proxy.received().is_empty());
}

#[test]
fn any_other_target_is_reached_through_the_proxy_with_its_password() {
    let proxy = Server::start(|_| {
        Reply::Raw(Box::new(|tunnel| {
            tunnel.write_all(b"HTTP/1.1 200 OK\r\n\r\n").unwrap();
            let mut lines = BufReader::new(&*tunnel).lines().map_while(Result::ok);
            assert!(lines.any(|line| line.is_empty()));
            tunnel
                .write_all(b"HTTP/1.1 204 No Content\r\n\r\n")
                .unwrap();
        }))
    });
    let config = "base_url: http://service.test/consent/v2\nallow_plain_http: true";
    let address = proxy.url.replace("//", "//me:word@");
    let watch = behind(&address, config, &Authority::new("Unused"));
    assert_eq!(
        watch.send(&RawRequest::new("DELETE /consents/@")),
        Some(204)
    );
    let tunnel = &proxy.received()[0];
    assert_eq!(
        (&*tunnel.method, &*tunnel.target),
        ("CONNECT", "service.test:80")
    );
    assert_eq!(
        tunnel.header("proxy-authorization"),
        Some("Basic bWU6d29yZA==")
    );
}
