//! Reads signing keys from PEM files and PKCS#12 keystores.

mod ber;
mod derivation;
mod error;
mod pem;
mod pkcs12;
mod protection;

#[cfg(test)]
mod tests;

use std::fmt;
use std::path::Path;

use anyhow::{Context, Result};
use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{
    ECDSA_P256_SHA256_ASN1_SIGNING, ECDSA_P256_SHA256_FIXED_SIGNING,
    ECDSA_P384_SHA384_ASN1_SIGNING, ECDSA_P384_SHA384_FIXED_SIGNING, EcdsaKeyPair, KeyPair,
    RSA_PKCS1_SHA256, RsaKeyPair,
};

use crate::input;

/// A private key that can sign, with its certificate if the file held one.
pub struct SigningKey {
    kind: KeyKind,
    pkcs8: Vec<u8>,
    public_key: Vec<u8>,
    certificate: Option<Vec<u8>>,
}

/// The encoding of an ECDSA signature. An RSA signature has only one encoding.
#[derive(Clone, Copy)]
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
            Ok(text) if text.contains("-----BEGIN") => pem::read(&text),
            _ => pkcs12::read(&bytes, password, alias).map_err(Into::into),
        };
        contents
            .and_then(Self::new)
            .with_context(|| format!("cannot take a key from {}", path.display()))
    }

    /// Reads a DER key in PKCS#8, PKCS#1 or SEC1.
    pub fn from_der(key: Vec<u8>) -> Result<Self> {
        let certificates = Vec::new();
        Self::new(Contents { key, certificates })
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
                let pair = RsaKeyPair::from_pkcs8(&self.pkcs8).context(CANNOT_SIGN)?;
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
    pub fn certificate_der(&self) -> Option<&[u8]> {
        self.certificate.as_deref()
    }

    fn new(Contents { key, certificates }: Contents) -> Result<Self> {
        let (kind, pkcs8, public_key) = rsa(&key)
            .or_else(|| elliptic(&key))
            .context("its key is not RSA of 2048 to 8192 bits, P-256 or P-384; use such a key")?;
        let is_own = |der: &Vec<u8>| memchr::memmem::find(der, &public_key).is_some();
        Ok(Self {
            kind,
            pkcs8,
            certificate: certificates.into_iter().find(is_own),
            public_key,
        })
    }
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
