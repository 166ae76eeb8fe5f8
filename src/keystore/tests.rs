use aws_lc_rs::encoding::EcPrivateKeyRfc5915Der;
use base64::prelude::{BASE64_STANDARD, Engine};

use super::*;

const PASSWORD: Option<&str> = Some("test-only-password");
const LEGACY: &[u8] = include_bytes!("../../tests/login/keystores/legacy.acc-p12");
const AES: &[u8] = include_bytes!("../../tests/login/keystores/aes.p12");
const RC2_128: &[u8] = include_bytes!("../../tests/login/keystores/rc2-128.p12");
const MANY_ITERATIONS: &[u8] = include_bytes!("../../tests/login/keystores/many-iterations.p12");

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
fn the_alias_may_be_in_capitals_and_a_lone_key_needs_none() {
    let made = rcgen::generate_simple_self_signed([]).unwrap();
    let key = p12_keystore::PrivateKey::from_der(made.signing_key.serialized_der()).unwrap();
    let mut store = p12_keystore::KeyStore::new();
    for (alias, loads) in [("one", true), ("two", false), ("Authentication", true)] {
        let chain = p12_keystore::PrivateKeyChain::new(alias, key.clone(), []);
        store.add_entry(alias, p12_keystore::KeyStoreEntry::PrivateKeyChain(chain));
        let writer = store.writer("").mac_iterations(1).encryption_iterations(1);
        let loaded = load(&writer.write().unwrap(), None, None);
        assert_eq!(loaded.is_ok(), loads, "{alias}");
    }
}

#[test]
fn only_a_wrong_password_is_called_one() {
    assert!(refusal(AES, Some("other"), None).contains("wrong password"));
    assert!(refusal(AES, None, None).contains("needs its password"));
    let indefinite = [b"\x30\x80", &AES[4..], b"\0\0"].concat();
    for (bytes, cause) in [
        (RC2_128, "RC2-128"),
        (MANY_ITERATIONS, "the limit of 1,000,000 iterations"),
        (&indefinite[..], "BER"),
        (&AES[..200], "damaged"),
        (b"\xfe\xed\xfe\xed", "Java"),
    ] {
        let message = refusal(bytes, PASSWORD, None);
        assert!(message.contains(cause), "{message}");
        assert!(message.contains("keytool -importkeystore") && !message.contains("wrong password"));
    }
}

#[test]
fn every_pem_form_gives_the_same_key() {
    const PKCS8_RSA_HEADER: usize = 26;
    let rsa = load(LEGACY, PASSWORD, None).unwrap();
    let ec = load(AES, PASSWORD, None).unwrap();
    let pair = EcdsaKeyPair::from_pkcs8(&ECDSA_P384_SHA384_FIXED_SIGNING, ec.pkcs8_der()).unwrap();
    let sec1: EcPrivateKeyRfc5915Der = pair.private_key().as_der().unwrap();
    let certificates = [&rsa, &ec].map(|it| pem("CERTIFICATE", it.certificate_der().unwrap()));
    for (original, label, der) in [
        (&rsa, "PRIVATE KEY", rsa.pkcs8_der()),
        (
            &rsa,
            "RSA PRIVATE KEY",
            &rsa.pkcs8_der()[PKCS8_RSA_HEADER..],
        ),
        (&ec, "PRIVATE KEY", ec.pkcs8_der()),
        (&ec, "EC PRIVATE KEY", sec1.as_ref()),
    ] {
        let text = format!("\u{feff}{}{}", certificates.concat(), pem(label, der));
        let key = load(text.replace('\n', "\r\n  ").as_bytes(), None, None).unwrap();
        assert_eq!(key.pkcs8_der(), original.pkcs8_der(), "{label}");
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
