//! Tests loading keys from sample keystores and PEM files, and the errors for unusable ones.

use aws_lc_rs::encoding::EcPrivateKeyRfc5915Der;
use base64::prelude::{BASE64_STANDARD, Engine};

use super::*;

const PASSWORD: Option<&str> = Some("test-only-password");
const LEGACY: &[u8] = include_bytes!("../../../tests/login/keystores/legacy.acc-p12");
const AES: &[u8] = include_bytes!("../../../tests/login/keystores/aes.p12");
const ACCENTED: Option<&str> = Some("test-only-pàsswörd-€");

fn sample(name: &str) -> Vec<u8> {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/login/keystores");
    std::fs::read(Path::new(folder).join(name)).unwrap()
}

fn load(bytes: &[u8], password: Option<&str>, alias: Option<&str>) -> Result<SigningKey> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("CBE=0000000097 20260101-120000.acc-p12");
    std::fs::write(&path, bytes).unwrap();
    SigningKey::load(&path, password, alias)
}

fn refusal(bytes: &[u8], password: Option<&str>, alias: Option<&str>) -> String {
    format!("{:#}", load(bytes, password, alias).unwrap_err())
}

fn pem(label: &str, der: &[u8]) -> String {
    let text = BASE64_STANDARD.encode(der);
    format!("-----BEGIN {label}-----\n{text}\n-----END {label}-----\n")
}

fn subject(key: &SigningKey) -> String {
    let parsed = x509_parser::parse_x509_certificate(key.certificate_der().unwrap());
    parsed.unwrap().1.subject().to_string()
}

#[test]
fn a_keystore_gives_its_authentication_key_or_the_one_named() {
    for (bytes, alias, kind, name) in [
        (LEGACY, None, KeyKind::Rsa, "CN=authentication"),
        (LEGACY, Some("1234"), KeyKind::P256, "CN=encryption"),
        (AES, None, KeyKind::P384, "CN=authentication"),
        (
            AES,
            Some("AUTHENTICATION"),
            KeyKind::P384,
            "CN=authentication",
        ),
    ] {
        let key = load(bytes, PASSWORD, alias).unwrap();
        assert_eq!((key.kind(), subject(&key).as_str()), (kind, name));
    }
    assert!(refusal(LEGACY, PASSWORD, Some("x")).contains("1234, authentication"));
}

#[test]
fn a_keystore_of_bouncy_castle_is_read_as_it_is() {
    let bytes = sample("bouncy-castle.acc-p12");
    assert!(bytes.starts_with(&[0x30, 0x80]), "of indefinite length");
    for (alias, name) in [(None, "CN=authentication"), (Some("1234"), "CN=1234")] {
        let key = load(&bytes, ACCENTED, alias).unwrap();
        assert_eq!((key.kind(), subject(&key).as_str()), (KeyKind::Rsa, name));
    }
    assert!(refusal(&bytes, Some("test-only-password-E"), None).contains("wrong password"));
}

#[test]
fn a_lone_key_needs_no_alias_under_any_protection() {
    for (name, password) in [
        ("rc2-128.p12", PASSWORD),
        ("no-mac.p12", PASSWORD),
        ("unencrypted.p12", PASSWORD),
        ("accented-aes.p12", ACCENTED),
        ("no-password.p12", None),
        ("latin-1.p12", Some("é")),
        ("widened.p12", Some("é")),
        ("pbmac1.p12", PASSWORD),
    ] {
        let key = load(&sample(name), password, None);
        assert_eq!(key.unwrap().kind(), KeyKind::P256, "{name}");
    }
}

#[test]
fn only_a_wrong_password_is_called_one() {
    for bytes in [AES, &sample("pbmac1.p12")] {
        assert!(refusal(bytes, Some("other"), None).contains("wrong password"));
    }
    assert!(refusal(AES, None, None).contains("needs its password"));
    for (bytes, password, cause) in [
        (
            sample("rc4.p12"),
            PASSWORD,
            "not supported (1.2.840.113549.1.12.1.1)",
        ),
        (
            sample("many-iterations.p12"),
            PASSWORD,
            "limit of 5,000,000 iterations",
        ),
        (sample("no-mac.p12"), Some("other"), "does not decrypt it"),
        (AES[..200].to_vec(), PASSWORD, "damaged"),
        (b"\x30\x80".repeat(100_000), PASSWORD, "damaged"),
        (
            b"\x30\x88\xff\xff\xff\xff\xff\xff\xff\xff".to_vec(),
            PASSWORD,
            "damaged",
        ),
        (
            b"\xfe\xed\xfe\xed".to_vec(),
            PASSWORD,
            "keytool -importkeystore",
        ),
    ] {
        let message = refusal(&bytes, password, None);
        assert!(
            message.contains(cause) && !message.contains("wrong password"),
            "{message}"
        );
    }
}

#[test]
fn a_changed_or_cut_keystore_gives_its_own_key_or_an_error() {
    let key = |bytes: &[u8]| pkcs12::read(bytes, PASSWORD, None).map(|contents| contents.key);
    let original = key(AES).unwrap();
    let mut random = fastrand::Rng::with_seed(7);
    for _ in 0..300 {
        let mut bytes = AES.to_vec();
        bytes[random.usize(..AES.len())] = random.u8(..);
        assert!(key(&bytes).ok().is_none_or(|found| found == original));
        assert!(key(&AES[..random.usize(..AES.len())]).is_err());
    }
}

#[test]
fn every_pem_form_gives_the_same_key() {
    const PKCS8_RSA_HEADER: usize = 26;
    let rsa = load(LEGACY, PASSWORD, None).unwrap();
    let ec = load(AES, PASSWORD, None).unwrap();
    let pair =
        EcdsaKeyPair::from_pkcs8(&ECDSA_P384_SHA384_FIXED_SIGNING, ec.pkcs8.as_slice()).unwrap();
    let sec1: EcPrivateKeyRfc5915Der = pair.private_key().as_der().unwrap();
    let certificates = [&rsa, &ec].map(|key| pem("CERTIFICATE", key.certificate_der().unwrap()));
    for (original, label, der) in [
        (&rsa, "PRIVATE KEY", rsa.pkcs8.as_slice()),
        (&rsa, "RSA PRIVATE KEY", &rsa.pkcs8[PKCS8_RSA_HEADER..]),
        (&ec, "PRIVATE KEY", ec.pkcs8.as_slice()),
        (&ec, "EC PRIVATE KEY", sec1.as_ref()),
    ] {
        let text = format!("\u{feff}{}{}", certificates.concat(), pem(label, der));
        let key = load(text.replace('\n', "\r\n  ").as_bytes(), None, None).unwrap();
        assert_eq!(key.pkcs8.as_slice(), original.pkcs8.as_slice(), "{label}");
        assert_eq!(key.certificate_der(), original.certificate_der());
    }
}

#[test]
fn a_pem_file_without_one_usable_key_says_why() {
    let ed25519 = rcgen::KeyPair::generate_for(&rcgen::PKCS_ED25519).unwrap();
    let ed25519 = ed25519.serialize_pem();
    for (text, cause) in [
        (pem("CERTIFICATE", b"x"), "no PEM private key"),
        (pem("ENCRYPTED PRIVATE KEY", b"x"), "is encrypted"),
        (ed25519[..60].to_owned(), "cut or damaged"),
        (ed25519.repeat(2), "several private keys"),
        (ed25519, "P-256 or P-384"),
        (String::new(), "neither"),
    ] {
        assert!(
            refusal(text.as_bytes(), None, None).contains(cause),
            "{cause}"
        );
    }
}
