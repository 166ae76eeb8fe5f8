//! Trusts a server's certificate if `tls.ca_files` does, or else if the system does.
//!
//! The files are not handed to the system's verifier: on Windows and macOS it has rules and error
//! codes of its own, and under Wine it takes no further roots at all.

use std::sync::Arc;

use anyhow::{Result, bail};
use rustls::client::WebPkiServerVerifier;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::CryptoProvider;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::{CertificateError, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};

#[derive(Debug)]
struct Either {
    files: Arc<WebPkiServerVerifier>,
    system: rustls_platform_verifier::Verifier,
}

/// Makes the verifier. It fails if neither `files` nor the system has a root certificate.
pub fn verifier(
    files: RootCertStore,
    provider: Arc<CryptoProvider>,
) -> Result<Arc<dyn ServerCertVerifier>> {
    let files = WebPkiServerVerifier::builder_with_provider(files.into(), provider.clone());
    let system = rustls_platform_verifier::Verifier::new(provider);
    Ok(match (files.build(), system) {
        (Ok(files), Ok(system)) => Arc::new(Either { files, system }),
        (Ok(files), Err(_)) => files,
        (Err(_), Ok(system)) => Arc::new(system),
        (Err(_), Err(error)) => bail!(
            "no trusted certificates ({error}); install the system's, or name yours in `tls.ca_files`"
        ),
    })
}

impl ServerCertVerifier for Either {
    fn verify_server_cert(
        &self,
        own: &CertificateDer<'_>,
        chain: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let by_files = self.files.verify_server_cert(own, chain, name, ocsp, now);
        by_files.or_else(|refusal| {
            let by_system = self.system.verify_server_cert(own, chain, name, ocsp, now);
            // The verifier that knows the certificate's issuer gives the more exact reason.
            match refusal {
                Error::InvalidCertificate(CertificateError::UnknownIssuer) => by_system,
                _ => by_system.or(Err(refusal)),
            }
        })
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        own: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.files.verify_tls12_signature(message, own, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        own: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.files.verify_tls13_signature(message, own, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.files.supported_verify_schemes()
    }
}
