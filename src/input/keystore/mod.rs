//! Reads signing keys from PEM files and PKCS#12 keystores.

mod ber;
mod derivation;
mod error;
mod pkcs12;
mod protection;

#[cfg(test)]
mod tests;

use std::fmt;
use std::path::Path;
use std::sync::OnceLock;

use anyhow::{Context, Result, bail, ensure};
use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{
    ECDSA_P256_SHA256_ASN1_SIGNING, ECDSA_P256_SHA256_FIXED_SIGNING,
    ECDSA_P384_SHA384_ASN1_SIGNING, ECDSA_P384_SHA384_FIXED_SIGNING, EcdsaKeyPair, KeyPair,
    RSA_PKCS1_SHA256, RsaKeyPair,
};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};

use crate::input;

/// A private key that can sign, with its certificate if the file held one.
pub struct SigningKey {
    kind: KeyKind,
    pkcs8: Vec<u8>,
    public_key: Vec<u8>,
    certificate: Option<Vec<u8>>,
    /// Parsing an RSA key takes longer than signing with it, so that is done once.
    rsa_pair: OnceLock<Option<RsaKeyPair>>,
}

/// The encoding of an ECDSA signature. An RSA signature has only one encoding.
#[derive(Clone, Copy)]
#[cfg_attr(not(feature = "cli"), expect(dead_code))]
pub enum SignatureForm {
    /// The two numbers at a fixed length, as in a JWT.
    Fixed,
    /// An ASN.1 sequence, as OpenSSL writes it.
    Asn1,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyKind {
    Rsa,
    P256,
    P384,
}

/// The chosen key of a file and all of the file's certificates, in DER.
struct Contents {
    key: Vec<u8>,
    certificates: Vec<Vec<u8>>,
}

impl SigningKey {
    /// Reads a key from a file, whose content decides between PEM and PKCS#12. Without `alias`, it
    /// takes a keystore's `authentication` key or its only key.
    pub fn load(path: &Path, password: Option<&str>, alias: Option<&str>) -> Result<Self> {
        let bytes = input::read_bytes(path)?;
        let contents = match input::decode(&bytes) {
            Ok(text) if text.contains("-----BEGIN") => read_pem(&text),
            _ => pkcs12::read(&bytes, password, alias),
        };
        let with_certificate = |Contents { key, certificates }| {
            let mut key = Self::from_der(key)?;
            let is_own = |der: &Vec<u8>| memchr::memmem::find(der, &key.public_key).is_some();
            key.certificate = certificates.into_iter().find(is_own);
            Ok(key)
        };
        let key = contents.and_then(with_certificate);
        key.with_context(|| format!("cannot take a key from {}", path.display()))
    }

    /// Reads a DER key in PKCS#8, PKCS#1 or SEC1.
    pub fn from_der(key: Vec<u8>) -> Result<Self> {
        let (kind, pkcs8, public_key) = rsa(&key)
            .or_else(|| elliptic(&key))
            .context("its key is not RSA of 2048 to 8192 bits, P-256 or P-384; use such a key")?;
        Ok(Self {
            kind,
            pkcs8,
            public_key,
            certificate: None,
            rsa_pair: OnceLock::new(),
        })
    }

    pub fn kind(&self) -> KeyKind {
        self.kind
    }

    /// Returns the public key in the encoding that a certificate uses.
    pub fn public_key(&self) -> &[u8] {
        &self.public_key
    }

    /// Signs with SHA-384 for a P-384 key and with SHA-256 for the others. RSA uses PKCS#1 v1.5
    /// padding.
    pub fn sign(&self, message: &[u8], form: SignatureForm) -> Result<Vec<u8>> {
        const CANNOT_SIGN: &str = "the key cannot sign";
        let random = SystemRandom::new();
        let curve = match (self.kind, form) {
            (KeyKind::P256, SignatureForm::Fixed) => &ECDSA_P256_SHA256_FIXED_SIGNING,
            (KeyKind::P256, SignatureForm::Asn1) => &ECDSA_P256_SHA256_ASN1_SIGNING,
            (KeyKind::P384, SignatureForm::Fixed) => &ECDSA_P384_SHA384_FIXED_SIGNING,
            (KeyKind::P384, SignatureForm::Asn1) => &ECDSA_P384_SHA384_ASN1_SIGNING,
            (KeyKind::Rsa, _) => {
                let pair = self
                    .rsa_pair
                    .get_or_init(|| RsaKeyPair::from_pkcs8(&self.pkcs8).ok());
                let pair = pair.as_ref().context(CANNOT_SIGN)?;
                let mut signature = vec![0; pair.public_modulus_len()];
                let signed = pair.sign(&RSA_PKCS1_SHA256, &random, message, &mut signature);
                return signed.map(|()| signature).context(CANNOT_SIGN);
            }
        };
        let pair = EcdsaKeyPair::from_pkcs8(curve, &self.pkcs8).context(CANNOT_SIGN)?;
        let signature = pair.sign(&random, message).context(CANNOT_SIGN)?;
        Ok(signature.as_ref().to_vec())
    }

    /// Returns the certificate that belongs to this key, if the file held it.
    #[cfg(feature = "cli")]
    pub fn certificate_der(&self) -> Option<&[u8]> {
        self.certificate.as_deref()
    }
}

/// Reads a PEM file with one key in PKCS#8, PKCS#1 or SEC1, and any certificates.
fn read_pem(text: &str) -> Result<Contents> {
    ensure!(
        !text.contains("BEGIN ENCRYPTED PRIVATE KEY") && !text.contains("Proc-Type: 4,ENCRYPTED"),
        "its PEM key is encrypted, which is not supported; put it in a keystore with `openssl pkcs12 -export -nocerts -inkey KEY.pem -out KEY.p12`"
    );
    // Lines are trimmed because a key that was pasted from YAML or an e-mail is indented.
    let lines: Vec<&str> = text.lines().map(str::trim).collect();
    let pem = lines.join("\n").into_bytes();
    // The parser's error is not shown, because it quotes a line of the private key.
    let Ok(keys) = PrivateKeyDer::pem_slice_iter(&pem).collect::<Result<Vec<_>, _>>() else {
        bail!("its PEM text is cut or damaged; export the key again");
    };
    let key = match &keys[..] {
        [key] => key.secret_der().to_vec(),
        [] => bail!("it holds no PEM private key; name the key's file, not the certificate's"),
        _ => bail!("it holds several private keys; keep only the one that signs"),
    };
    let certificates = CertificateDer::pem_slice_iter(&pem).flatten();
    Ok(Contents {
        key,
        certificates: certificates.map(|der| der.to_vec()).collect(),
    })
}

/// A key's kind, the key as PKCS#8, and its public key in the encoding that a certificate uses.
type ParsedKey = (KeyKind, Vec<u8>, Vec<u8>);

fn rsa(der: &[u8]) -> Option<ParsedKey> {
    let pair = RsaKeyPair::from_pkcs8(der).or_else(|_| RsaKeyPair::from_der(der));
    let pair = pair.ok()?;
    let pkcs8 = pair.as_der().ok()?.as_ref().to_vec();
    Some((KeyKind::Rsa, pkcs8, pair.public_key().as_ref().to_vec()))
}

fn elliptic(der: &[u8]) -> Option<ParsedKey> {
    let curves = [
        (KeyKind::P256, &ECDSA_P256_SHA256_FIXED_SIGNING),
        (KeyKind::P384, &ECDSA_P384_SHA384_FIXED_SIGNING),
    ];
    curves.into_iter().find_map(|(kind, curve)| {
        let pair = EcdsaKeyPair::from_private_key_der(curve, der).ok()?;
        let pkcs8 = pair.to_pkcs8v1().ok()?.as_ref().to_vec();
        Some((kind, pkcs8, pair.public_key().as_ref().to_vec()))
    })
}

/// Hides the key, so that it cannot leak through debug output.
impl fmt::Debug for SigningKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "SigningKey({:?})", self.kind)
    }
}
