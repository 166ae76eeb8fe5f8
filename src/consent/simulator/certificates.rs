//! Makes and loads the certificates with which the simulator serves HTTPS.
//!
//! The CA signs one server certificate, and its key is then dropped without ever being stored. So
//! whoever trusts the CA trusts no more than that certificate.

use std::io::{ErrorKind, Write};
use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use jiff::ToSpan;
use jiff::civil::Date;
use jiff::tz::TimeZone;
use rcgen::{
    BasicConstraints, CertificateParams, CertifiedIssuer, CidrSubnet, DnType,
    ExtendedKeyUsagePurpose, GeneralSubtree, IsCa, KeyPair, KeyUsagePurpose, NameConstraints,
};
use rustls::client::WebPkiServerVerifier;
use rustls::client::danger::ServerCertVerifier;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::{CertificateError, RootCertStore, ServerConfig};

use crate::input;

/// The certificate for clients to trust.
const CA_FILE: &str = "ca.pem";
/// The server's key, its certificate and the CA's, in that order. They share one file, so that
/// simulators that start at the same time agree on all three.
const SERVER_FILE: &str = "server.pem";
const LOOPBACK: [&str; 3] = ["localhost", "127.0.0.1", "::1"];
/// Apple's systems refuse a server certificate that is valid for more than 825 days.
const VALID_DAYS: i32 = 820;

pub struct Certificates {
    pub server: Arc<ServerConfig>,
    /// The absolute path of the certificate to trust.
    pub ca_file: PathBuf,
}

impl Certificates {
    /// Loads the certificates in `folder`, after making them if there are none. They must serve
    /// `hosts`, and new ones serve loopback too.
    pub fn in_folder(folder: &Path, hosts: &[String]) -> Result<Self> {
        let folder = std::path::absolute(folder)?;
        let (ca_file, server_file) = (folder.join(CA_FILE), folder.join(SERVER_FILE));
        std::fs::create_dir_all(&folder).context("the folder cannot be made")?;
        // The CA's file is written last, so it is looked for first.
        match (ca_file.exists(), server_file.exists()) {
            (true, false) => bail!(
                "it has {CA_FILE} without {SERVER_FILE}; name another folder, or remove {CA_FILE}"
            ),
            (false, false) => create(&server_file, &generate(hosts)?, Readers::Owner)?,
            (_, true) => {}
        }
        let server = load(&server_file, &ca_file, hosts).map_err(|error| {
            anyhow::anyhow!(
                "{error:#}; name another folder, or remove {CA_FILE} and {SERVER_FILE} and trust the new {CA_FILE}"
            )
        })?;
        Ok(Self {
            server: Arc::new(server),
            ca_file,
        })
    }
}

/// Returns the text of a new [`SERVER_FILE`].
fn generate(hosts: &[String]) -> Result<String> {
    let mut names = LOOPBACK.map(str::to_owned).to_vec();
    for host in hosts {
        if !names.contains(host) {
            names.push(host.clone());
        }
    }
    let today = TimeZone::UTC.to_datetime(jiff::Timestamp::now()).date();
    let midnight = |day: Date| {
        rcgen::date_time_ymd(
            day.year().into(),
            day.month().unsigned_abs(),
            day.day().unsigned_abs(),
        )
    };
    let named = |hosts: Vec<String>, name: &str| -> Result<CertificateParams> {
        let mut certificate = CertificateParams::new(hosts)?;
        certificate
            .distinguished_name
            .push(DnType::CommonName, name);
        certificate.not_before = midnight(today.yesterday()?);
        certificate.not_after = midnight(today.checked_add(VALID_DAYS.days())?);
        Ok(certificate)
    };

    // The name is unique, because a trust store may hold the CAs of several folders.
    let mut ca = named(
        Vec::new(),
        &format!("consent-check simulator CA {:.8}", super::random_id()),
    )?;
    ca.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
    ca.key_usages = vec![KeyUsagePurpose::KeyCertSign, KeyUsagePurpose::CrlSign];
    ca.name_constraints = Some(NameConstraints {
        permitted_subtrees: names.iter().map(|name| only(name)).collect(),
        excluded_subtrees: Vec::new(),
    });
    let ca =
        CertifiedIssuer::self_signed(ca, KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256)?)?;

    let mut server = named(names, "consent-check simulator")?;
    server.is_ca = IsCa::ExplicitNoCa;
    server.key_usages = vec![KeyUsagePurpose::DigitalSignature];
    server.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth];
    // Python's strict checks demand this.
    server.use_authority_key_identifier_extension = true;
    let key = KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256)?;
    Ok([
        key.serialize_pem(),
        server.signed_by(&key, &ca)?.pem(),
        ca.pem(),
    ]
    .concat())
}

fn only(host: &str) -> GeneralSubtree {
    match host.parse::<IpAddr>() {
        Ok(address) => {
            let bits = if address.is_ipv4() { 32 } else { 128 };
            GeneralSubtree::IpAddress(CidrSubnet::from_addr_prefix(address, bits))
        }
        Err(_) => GeneralSubtree::DnsName(host.to_owned()),
    }
}

/// Reads the server's file, writes the CA's if it is missing, and checks that a client who trusts
/// that one will accept the server as each of `hosts`.
fn load(server_file: &Path, ca_file: &Path, hosts: &[String]) -> Result<ServerConfig> {
    let damaged = || format!("{SERVER_FILE} is damaged, or `serve` did not write it");
    let text = input::read_text(server_file)?;
    let key = PrivateKeyDer::from_pem_slice(text.as_bytes())
        .ok()
        .with_context(damaged)?;
    let own = CertificateDer::from_pem_slice(text.as_bytes())
        .ok()
        .with_context(damaged)?;
    let starts: Vec<_> = text.match_indices("-----BEGIN CERTIFICATE-----").collect();
    let [_, (ca_start, _)] = starts[..] else {
        bail!(damaged())
    };
    if !ca_file.exists() {
        create(ca_file, &text[ca_start..], Readers::Everyone)?;
    }

    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(CertificateDer::from_pem_slice(
        input::read_text(ca_file)?.as_bytes(),
    ));
    ensure!(!roots.is_empty(), "{CA_FILE} holds no certificate");
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let client =
        WebPkiServerVerifier::builder_with_provider(roots.into(), provider.clone()).build()?;
    for host in hosts {
        let name = ServerName::try_from(host.as_str())?;
        match client.verify_server_cert(&own, &[], &name, &[], UnixTime::now()) {
            Ok(_) => {}
            Err(rustls::Error::InvalidCertificate(CertificateError::NotValidForNameContext {
                ..
            })) => {
                bail!("its certificate was made for other hosts than {host}")
            }
            Err(rustls::Error::InvalidCertificate(CertificateError::UnknownIssuer)) => {
                bail!("{CA_FILE} is not the CA of {SERVER_FILE}")
            }
            Err(error) => bail!("its certificate cannot be used ({error})"),
        }
    }
    let server =
        ServerConfig::builder_with_provider(provider).with_safe_default_protocol_versions()?;
    let server = server
        .with_no_client_auth()
        .with_single_cert(vec![own], key);
    server.ok().with_context(damaged)
}

/// Who may read a file. On Windows the rights of the folder decide that instead.
#[derive(PartialEq)]
enum Readers {
    Owner,
    Everyone,
}

/// Writes a file atomically, unless another simulator has just done so.
fn create(path: &Path, text: &str, readers: Readers) -> Result<()> {
    let write = || {
        // Only its owner can read a temporary file.
        let mut file = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(path))?;
        file.write_all(text.as_bytes())?;
        if readers == Readers::Everyone {
            #[cfg(unix)]
            file.as_file()
                .set_permissions(std::os::unix::fs::PermissionsExt::from_mode(0o644))?;
        }
        file.persist_noclobber(path)
            .map_err(|failure| failure.error)
    };
    match write() {
        Err(error) if error.kind() != ErrorKind::AlreadyExists => {
            Err(error).with_context(|| format!("cannot write {}", path.display()))
        }
        _ => Ok(()),
    }
}
