//! Makes and checks a detached signature over the manifest, in the form that `openssl dgst`
//! verifies.

use anyhow::Context;
use aws_lc_rs::digest::{SHA256, digest};
use aws_lc_rs::signature::{
    ECDSA_P256_SHA256_ASN1, ECDSA_P384_SHA384_ASN1, RSA_PKCS1_2048_8192_SHA256, UnparsedPublicKey,
    VerificationAlgorithm,
};
use base64::prelude::{BASE64_STANDARD, Engine};
use jiff::Timestamp;
use x509_parser::pem::parse_x509_pem;

use super::DossierFile;
use crate::input::keystore::{SignatureForm, SigningKey};

pub const CERTIFICATE_FILE: &str = "signer.pem";

/// The partner's key and certificate, with which a dossier's manifest is signed.
pub struct Signer {
    key: SigningKey,
    pub(super) certificate: DossierFile,
}

/// The details of the certificate whose key made a signature. The certificate's chain of trust is
/// not checked.
pub struct Signatory {
    pub subject: String,
    pub issuer: String,
    pub fingerprint: String,
    pub valid_from: Timestamp,
    pub valid_until: Timestamp,
}

impl Signer {
    pub fn new(key: SigningKey) -> anyhow::Result<Self> {
        let certificate = key.certificate_der().context(
            "the key has no certificate beside it, so nobody could tell who signed; \
             use a keystore, or a PEM file with both",
        )?;
        let certificate = (CERTIFICATE_FILE.into(), pem(certificate).into());
        Ok(Self { key, certificate })
    }

    pub(super) fn sign(&self, message: &[u8]) -> anyhow::Result<Vec<u8>> {
        let signature = self.key.sign(message, SignatureForm::Asn1);
        signature.context("cannot sign the manifest")
    }
}

/// Verifies `signature` over `message` with the certificate's key. Returns the certificate's
/// details if the signature is valid, and `None` otherwise.
pub fn signatory(certificate_pem: &[u8], message: &[u8], signature: &[u8]) -> Option<Signatory> {
    const ALGORITHMS: [&dyn VerificationAlgorithm; 3] = [
        &RSA_PKCS1_2048_8192_SHA256,
        &ECDSA_P256_SHA256_ASN1,
        &ECDSA_P384_SHA384_ASN1,
    ];
    let (_, pem) = parse_x509_pem(certificate_pem).ok()?;
    let certificate = pem.parse_x509().ok()?;
    let key = &certificate.public_key().subject_public_key.data;
    let mut keys = ALGORITHMS
        .iter()
        .map(|algorithm| UnparsedPublicKey::new(*algorithm, key));
    keys.find(|key| key.verify(message, signature).is_ok())?;
    let validity = certificate.validity();
    let moment = |seconds| Timestamp::from_second(seconds).unwrap_or(Timestamp::MAX);
    Some(Signatory {
        subject: certificate.subject().to_string(),
        issuer: certificate.issuer().to_string(),
        fingerprint: fingerprint(&pem.contents),
        valid_from: moment(validity.not_before.timestamp()),
        valid_until: moment(validity.not_after.timestamp()),
    })
}

/// Returns the certificate's fingerprint as `openssl x509 -fingerprint -sha256` and `keytool` print
/// it.
fn fingerprint(der: &[u8]) -> String {
    let sum = digest(&SHA256, der);
    let bytes = sum.as_ref().iter().map(|byte| format!("{byte:02X}"));
    bytes.collect::<Vec<_>>().join(":")
}

fn pem(der: &[u8]) -> String {
    let line = |chunk| BASE64_STANDARD.encode(chunk) + "\n";
    let lines: String = der.chunks(48).map(line).collect();
    format!("-----BEGIN CERTIFICATE-----\n{lines}-----END CERTIFICATE-----\n")
}
