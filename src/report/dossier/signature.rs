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
use crate::report::text::{Line, Tone, wording};

pub const CERTIFICATE_FILE: &str = "signer.pem";

/// The partner's key and certificate, with which a dossier's manifest is signed.
pub struct Signer {
    key: SigningKey,
    pub(super) certificate: DossierFile,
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

/// Verifies `signature` over `message` with the certificate's key, and describes the certificate.
/// Returns `None` if the signature is invalid. The certificate's chain of trust is not checked.
pub fn check(pem: &[u8], message: &[u8], signature: &[u8], at: Timestamp) -> Option<Vec<Line>> {
    const ALGORITHMS: [&dyn VerificationAlgorithm; 3] = [
        &RSA_PKCS1_2048_8192_SHA256,
        &ECDSA_P256_SHA256_ASN1,
        &ECDSA_P384_SHA384_ASN1,
    ];
    let (_, pem) = parse_x509_pem(pem).ok()?;
    let certificate = pem.parse_x509().ok()?;
    let key = &certificate.public_key().subject_public_key.data;
    let keys = ALGORITHMS.map(|algorithm| UnparsedPublicKey::new(algorithm, key));
    keys.iter()
        .find(|key| key.verify(message, signature).is_ok())?;
    let validity = certificate.validity();
    let [from, until] = [validity.not_before, validity.not_after]
        .map(|time| Timestamp::from_second(time.timestamp()).unwrap_or(Timestamp::MAX));
    let (tone, remark) = if (from..=until).contains(&at) {
        (Tone::Plain, "")
    } else {
        (Tone::Warn, ", so not when the dossier was made")
    };
    let [from, until] = [from, until].map(wording::timestamp);
    let advice = "The issuer was not checked: compare the fingerprint with one that you trust.";
    Some(vec![
        Tone::Strong.line(format!("Signed by {}", certificate.subject())),
        Tone::Plain.line(format!("  issuer:  {}", certificate.issuer())),
        tone.line(format!("  valid:   {from} to {until}{remark}")),
        Tone::Plain.line(format!("  SHA-256: {}", fingerprint(&pem.contents))),
        Tone::Muted.line(advice),
    ])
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
