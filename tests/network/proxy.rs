//! Only the local proxy ever sees the name `service.test`.

use std::io::Write;
use std::net::{Shutdown, TcpStream};

use crate::certificates::{Authority, serve};
use crate::run;
use crate::support::{Finished, Reply, Sandbox, Server};

const SERVICE: &str = "https://service.test";
const TRUST: &str = "tls: { ca_files: ca.pem }";

/// Leads every tunnel to this loopback port.
fn tunnel_to(port: u16) -> Server {
    Server::start(move |_| {
        Reply::Raw(Box::new(move |client| {
            let mut server = TcpStream::connect(("127.0.0.1", port)).unwrap();
            client.write_all(b"HTTP/1.1 200 OK\r\n\r\n").unwrap();
            let (mut from, mut to) = (client.try_clone().unwrap(), server.try_clone().unwrap());
            std::thread::spawn(move || {
                let _ = std::io::copy(&mut from, &mut to);
                to.shutdown(Shutdown::Both)
            });
            let _ = std::io::copy(&mut server, client);
        }))
    })
}

fn sandbox_trusting(ca: &Authority) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("ca.pem", ca.0.pem());
    sandbox
}

#[test]
fn https_goes_through_the_proxy_with_its_password() {
    let ca = Authority::new("Company");
    let (sandbox, proxy) = (
        sandbox_trusting(&ca),
        tunnel_to(serve(&ca.issue("service.test"), None)),
    );
    let address = proxy.url.replace("//", "//me:p%40ss@");
    for variable in ["HTTPS_PROXY", "https_proxy", "ALL_PROXY"] {
        Finished::of(run(&sandbox, SERVICE, TRUST).env(variable, &address)).exits(0);
    }
    let tunnels = proxy.received();
    assert_eq!(tunnels.len(), 3);
    for it in tunnels {
        assert_eq!((&*it.method, &*it.target), ("CONNECT", "service.test:443"));
        assert_eq!(it.header("proxy-authorization"), Some("Basic bWU6cEBzcw=="));
    }
}

#[test]
fn a_proxy_that_inspects_tls_needs_its_ca() {
    let inspector = Authority::new("Inspector").issue("service.test");
    let proxy = tunnel_to(serve(&inspector, None));
    let sandbox = sandbox_trusting(&Authority::new("Company"));
    let refused = Finished::of(run(&sandbox, SERVICE, TRUST).env("HTTPS_PROXY", &proxy.url));
    refused.exits(3).says("unknown issuer");
}

#[test]
fn a_refusing_proxy_is_an_error_that_hides_its_password() {
    let proxy = Server::start(|_| Reply::status(407));
    let sandbox = sandbox_trusting(&Authority::new("Company"));
    let address = proxy.url.replace("//", "//me:proxy-password@");
    let refused = Finished::of(run(&sandbox, SERVICE, TRUST).env("HTTPS_PROXY", address));
    refused
        .exits(3)
        .says("proxy authorization required")
        .never_says("proxy-password");
    assert!(!sandbox.read("out/results.json").contains("proxy-password"));
}

#[test]
fn loopback_never_goes_through_a_proxy() {
    let [service, proxy] = [200, 502].map(|status| Server::start(move |_| Reply::status(status)));
    let sandbox = Sandbox::new();
    for base_url in [
        service.url.clone(),
        service.url.replace("127.0.0.1", "localhost"),
    ] {
        let variables = ["HTTP_PROXY", "HTTPS_PROXY", "ALL_PROXY"].map(|name| (name, &proxy.url));
        Finished::of(run(&sandbox, &base_url, "").envs(variables)).exits(0);
    }
    assert_eq!(proxy.received().len(), 0);
}

/// 0.0.0.0 does not count as loopback, yet on Linux it leads to this test's own server.
#[cfg(target_os = "linux")]
#[test]
fn no_proxy_exempts_the_hosts_that_it_lists() {
    let [service, proxy] = [(); 2].map(|()| Server::start(|_| Reply::status(200)));
    let (sandbox, base_url) = (Sandbox::new(), service.url.replace("127.0.0.1", "0.0.0.0"));
    for (listed, direct) in [("other.test", 0), ("other.test, 0.0.0.0", 1)] {
        let variables = [("HTTP_PROXY", proxy.url.as_str()), ("NO_PROXY", listed)];
        Finished::of(run(&sandbox, &base_url, "").envs(variables)).exits(0);
        assert_eq!(
            (service.received().len(), proxy.received().len()),
            (direct, 1)
        );
    }
}
