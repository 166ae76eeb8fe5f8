//! Reads a PEM file with one key in PKCS#8, PKCS#1 or SEC1, and any certificates.

use anyhow::{Result, bail, ensure};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};

use super::Contents;

pub fn read(text: &str) -> Result<Contents> {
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
