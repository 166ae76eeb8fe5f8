//! Sets up TLS with the trusted roots and the client certificate, and explains a failed handshake.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use rustls::client::WebPkiServerVerifier;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::{
    AlertDescription, CertificateError, ClientConfig, DigitallySignedStruct, Error, RootCertStore,
    SignatureScheme,
};
use url::Url;

use crate::input;
use crate::transport::config::{Network, is_loopback};

pub fn client_config(network: &Network, url: &Url) -> Result<ClientConfig> {
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let builder = ClientConfig::builder_with_provider(provider.clone())
        .with_safe_default_protocol_versions()?;
    let mut roots = RootCertStore::empty();
    for path in &network.ca_files {
        roots.add_parsable_certificates(certificates(path)?);
    }
    // Reading the system's roots takes longer than a short run, and a bare container has none.
    let may_use_tls = url.scheme() == "https" || !is_loopback(url);
    let builder = match may_use_tls.then(|| verifier(roots, provider)) {
        Some(Ok(verifier)) => builder
            .dangerous()
            .with_custom_certificate_verifier(verifier),
        Some(Err(error)) if url.scheme() == "https" => return Err(error),
        _ => builder.with_root_certificates(RootCertStore::empty()),
    };
    let Some(certificate) = &network.client_certificate else {
        ensure!(
            network.client_key.is_none(),
            "`tls.client_key` needs `tls.client_certificate` beside it"
        );
        return Ok(builder.with_no_client_auth());
    };
    let key_file = network.client_key.as_ref().unwrap_or(certificate);
    let text = input::decode(&input::read_bytes(key_file)?).unwrap_or_default();
    let Ok(key) = PrivateKeyDer::from_pem_slice(text.as_bytes()) else {
        bail!(
            "{} holds no unencrypted PEM key; name one in `tls.client_key` (`openssl pkcs12 -nodes` converts a keystore)",
            key_file.display()
        );
    };
    let config = builder.with_client_auth_cert(certificates(certificate)?, key);
    config.with_context(|| format!("{} does not go with its key", certificate.display()))
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let bytes = input::read_bytes(path)?;
    let found: Vec<_> = match input::decode(&bytes) {
        Ok(text) if text.contains("-----BEGIN") => CertificateDer::pem_slice_iter(text.as_bytes())
            .collect::<Result<_, _>>()
            .unwrap_or_default(),
        _ => vec![CertificateDer::from(bytes)],
    };
    let is_certificate = |der: &CertificateDer<'_>| RootCertStore::empty().add(der.clone()).is_ok();
    ensure!(
        !found.is_empty() && found.iter().all(is_certificate),
        "{} is damaged, or holds no certificate in PEM or DER; export it again as PEM",
        path.display()
    );
    Ok(found)
}

/// Makes the verifier. It fails if neither `files` nor the system has a root certificate.
fn verifier(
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

/// Trusts a server's certificate if `tls.ca_files` does, or else if the system does.
///
/// The files are not handed to the system's verifier: on Windows and macOS it has rules and error
/// codes of its own, and under Wine it takes no further roots at all.
#[derive(Debug)]
struct Either {
    files: Arc<WebPkiServerVerifier>,
    system: rustls_platform_verifier::Verifier,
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

pub fn explain(error: &Error) -> String {
    use CertificateError::*;
    use rustls::Error::{AlertReceived, InvalidCertificate, InvalidMessage};
    let (cause, help) = match error {
        InvalidCertificate(UnknownIssuer | BadSignature) => (
            "the certificate has an unknown issuer",
            "if your company inspects TLS, add its CA to `tls.ca_files`",
        ),
        InvalidCertificate(Expired | ExpiredContext { .. }) => (
            "the certificate has expired",
            "check this machine's clock, then tell the server's owner",
        ),
        InvalidCertificate(NotValidYet | NotValidYetContext { .. }) => (
            "the certificate is not valid yet",
            "check this machine's clock",
        ),
        InvalidCertificate(NotValidForName | NotValidForNameContext { .. }) => (
            "the certificate is for another name",
            "check for a wrong name in the URL",
        ),
        // Windows and macOS tell of an unknown issuer in codes of their own.
        InvalidCertificate(_) => (
            "the certificate is not accepted, or has an unknown issuer",
            "a server needs a certificate of its own, issued by a CA of the system or of `tls.ca_files`",
        ),
        AlertReceived(
            AlertDescription::CertificateRequired
            | AlertDescription::BadCertificate
            | AlertDescription::CertificateExpired
            | AlertDescription::UnknownCA,
        ) => (
            "the server wants a client certificate that it trusts",
            "set `tls.client_certificate`",
        ),
        InvalidMessage(_) => (
            "the server does not speak TLS",
            "check the port, and http against https",
        ),
        _ => return error.to_string(),
    };
    format!("{cause} ({error}); {help}")
}
