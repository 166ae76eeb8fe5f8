//! Tests `serve --tls`.

use crate::support::{Finished, Sandbox};

/// Runs one case on a simulator with these options, by the configuration that it writes.
fn run_a_case(sandbox: &Sandbox, options: &str) -> Finished {
    let mut serve = sandbox.command(&format!(
        "serve {options} --write-config out/simulator.yaml --"
    ));
    let run = "run --config out/simulator.yaml --exact consents::declare";
    Finished::of(
        serve
            .arg(env!("CARGO_BIN_EXE_consent-check"))
            .args(run.split(' ')),
    )
}

#[test]
fn the_ca_is_made_once_and_the_printed_configuration_trusts_it() {
    let sandbox = Sandbox::new();
    run_a_case(&sandbox, "--tls a/b")
        .exits(0)
        .says("https://127.0.0.1:");
    let ca = sandbox.read("a/b/ca.pem");
    // Windows tools save it with other line ends, and a lost copy is written again.
    sandbox.write(
        "a/b/ca.pem",
        format!("\u{feff}{}", ca.replace('\n', "\r\n")),
    );
    run_a_case(&sandbox, "--tls a/b").exits(0);
    std::fs::remove_file(sandbox.path("a/b/ca.pem")).unwrap();
    run_a_case(&sandbox, "--tls a/b --listen 0.0.0.0:0").exits(0);
    assert_eq!(sandbox.read("a/b/ca.pem"), ca);
}

#[test]
fn simulators_that_start_together_share_one_ca() {
    let sandbox = Sandbox::new();
    let starting = [(); 6].map(|()| sandbox.start("serve --tls shared --json"));
    for mut serve in starting {
        assert!(serve.wait_for("base_url").contains("ca.pem"));
    }
    assert!(
        sandbox
            .read("shared/server.pem")
            .ends_with(&sandbox.read("shared/ca.pem"))
    );
    assert_eq!(
        std::fs::read_dir(sandbox.path("shared")).unwrap().count(),
        2
    );
}

#[test]
fn the_ca_has_no_stored_key_and_permits_only_the_simulators_hosts() {
    use rcgen::PublicKeyData;
    use x509_parser::extensions::GeneralName;

    let sandbox = Sandbox::new();
    let options = "serve --tls tls --listen 0 --public-url https://simulator:8443";
    sandbox.start(options).wait_for("Ready");
    let (ca, server) = (sandbox.read("tls/ca.pem"), sandbox.read("tls/server.pem"));
    assert_eq!(
        [&ca, &server].map(|text| text.matches("BEGIN PRIVATE KEY").count()),
        [0, 1]
    );
    let (_, pem) = x509_parser::pem::parse_x509_pem(ca.as_bytes()).unwrap();
    let ca = pem.parse_x509().unwrap();
    let stored = rcgen::KeyPair::from_pem(&server).unwrap();
    assert_ne!(stored.subject_public_key_info(), ca.public_key().raw);

    let constraints = ca.name_constraints().unwrap().unwrap();
    let permitted = constraints.value.permitted_subtrees.iter().flatten();
    let ipv6 = [&std::net::Ipv6Addr::LOCALHOST.octets()[..], &[255; 16]].concat();
    assert_eq!(
        permitted
            .map(|subtree| subtree.base.clone())
            .collect::<Vec<_>>(),
        [
            GeneralName::DNSName("localhost"),
            GeneralName::IPAddress(&[127, 0, 0, 1, 255, 255, 255, 255]),
            GeneralName::IPAddress(&ipv6),
            GeneralName::DNSName("simulator"),
        ]
    );
    #[cfg(unix)]
    for (name, mode) in [("tls/server.pem", 0o600), ("tls/ca.pem", 0o644)] {
        let permissions = sandbox.path(name).metadata().unwrap().permissions();
        assert_eq!(
            std::os::unix::fs::PermissionsExt::mode(&permissions) & 0o777,
            mode
        );
    }
}

#[test]
fn certificates_that_cannot_serve_are_explained_and_never_replaced() {
    let sandbox = Sandbox::new();
    for folder in ["one", "two"] {
        sandbox
            .start(&format!("serve --tls {folder}"))
            .wait_for("Ready");
    }
    let ca = sandbox.read("one/ca.pem");
    let renamed = sandbox.run("serve --tls one --listen 0 --public-url https://simulator");
    renamed
        .exits(2)
        .says("other hosts than simulator")
        .says("remove ca.pem and server.pem");
    sandbox
        .write("two/ca.pem", &ca)
        .write("mine/ca.pem", "mine")
        .write("cut/server.pem", "-----BEGIN");
    sandbox
        .run("serve --tls two")
        .exits(2)
        .says("ca.pem is not the CA of server.pem");
    sandbox
        .run("serve --tls mine")
        .exits(2)
        .says("ca.pem without server.pem");
    sandbox
        .run("serve --tls cut")
        .exits(2)
        .says("server.pem is damaged");
    sandbox
        .run("serve --tls mine/ca.pem")
        .exits(2)
        .says("folder cannot be made");
    sandbox
        .run("serve --tls new --listen 0 --public-url http://localhost")
        .exits(2)
        .says("start with https://");
    assert_eq!(
        [sandbox.read("one/ca.pem"), sandbox.read("mine/ca.pem")],
        [&ca, "mine"]
    );
}
