//! A PKCS#12 keystore. eHealth's hold several keys, of which `authentication` signs.

use anyhow::{Result, anyhow, bail, ensure};
use p12_keystore::error::Error;
use p12_keystore::{Pkcs12Archive, PrivateKeyBag};

use super::Contents;

const USUAL_ALIAS: &str = "authentication";
const REPAIR: &str = "`keytool -importkeystore -srckeystore OLD.p12 -destkeystore NEW.p12 -deststoretype PKCS12` writes a copy that loads";

pub fn read(bytes: &[u8], password: Option<&str>, alias: Option<&str>) -> Result<Contents> {
    check_format(bytes)?;
    let archive = Pkcs12Archive::from_pkcs12(bytes, password.unwrap_or_default())
        .map_err(|error| explain(&error, password))?;
    let certificates = archive.certs.iter().map(|it| it.cert.as_der().to_vec());
    Ok(Contents {
        key: choose(&archive.keys, alias)?.key.as_der().to_vec(),
        certificates: certificates.collect(),
    })
}

fn check_format(bytes: &[u8]) -> Result<()> {
    match bytes {
        [0x30, 0x80, ..] => {
            bail!("it is encoded in indefinite-length BER, which is not supported; {REPAIR}")
        }
        [0x30, ..] => Ok(()),
        [0xfe, 0xed, 0xfe, 0xed, ..] | [0xce, 0xce, 0xce, 0xce, ..] => {
            bail!("it is a keystore in Java's own format, not PKCS#12; {REPAIR}")
        }
        _ => bail!("it is neither a PEM key nor a PKCS#12 keystore; name a .pem or a .p12 file"),
    }
}

/// Only a failed integrity check proves that the password is wrong.
fn explain(error: &Error, password: Option<&str>) -> anyhow::Error {
    match (error, password) {
        (Error::MacError(_), None) => anyhow!("it needs its password, and none was given"),
        (Error::MacError(_), Some(_)) => anyhow!("wrong password for this keystore"),
        (Error::UnsupportedEncryptionScheme | Error::UnsupportedMacAlgorithm, _) => {
            anyhow!("it is protected by a cipher that is not supported, such as RC2-128; {REPAIR}")
        }
        (Error::InvalidParameters, _) => anyhow!(
            "its password takes more than the limit of 1,000,000 iterations to check, or its cipher's parameters are invalid; {REPAIR}"
        ),
        (Error::UnpadError | Error::Pkcs5Error(_), _) => anyhow!(
            "a key in it cannot be decrypted, and may have a password of its own; {REPAIR}, with -srckeypass"
        ),
        _ => anyhow!(
            "it is damaged, in BER, or no PKCS#12 keystore ({error}); if Java opens it, {REPAIR}"
        ),
    }
}

fn choose<'a>(keys: &'a [PrivateKeyBag], alias: Option<&str>) -> Result<&'a PrivateKeyBag> {
    ensure!(
        !keys.is_empty(),
        "it holds no private key; name the keystore, not the truststore"
    );
    let wanted = alias.unwrap_or(USUAL_ALIAS);
    let name = |key: &'a PrivateKeyBag| key.friendly_name.as_deref().unwrap_or("(no alias)");
    let named = keys.iter().find(|it| name(it).eq_ignore_ascii_case(wanted));
    match (named, keys, alias) {
        (Some(key), ..) | (None, [key], None) => Ok(key),
        _ => {
            let names: Vec<&str> = keys.iter().map(name).collect();
            let names = names.join(", ");
            bail!("it has no key with the alias `{wanted}`; give one of its aliases: {names}")
        }
    }
}
