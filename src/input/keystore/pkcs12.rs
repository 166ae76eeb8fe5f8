//! Reads a PKCS#12 keystore (RFC 7292). eHealth's keystores hold several keys, of which the one
//! called `authentication` is for signing.

use anyhow::{Result, bail};

use super::Contents;
use super::ber::Element;
use super::derivation::oid_of;
use super::error::{Damaged, REPAIR, Unsupported};
use super::protection::{decrypt, has_valid_mac};

const DEFAULT_ALIAS: &str = "authentication";

const DATA: &str = "1.2.840.113549.1.7.1";
const ENCRYPTED_DATA: &str = "1.2.840.113549.1.7.6";
const KEY_BAG: &str = "1.2.840.113549.1.12.10.1.1";
const ENCRYPTED_KEY_BAG: &str = "1.2.840.113549.1.12.10.1.2";
const CERTIFICATE_BAG: &str = "1.2.840.113549.1.12.10.1.3";
const FRIENDLY_NAME: &str = "1.2.840.113549.1.9.20";

/// A key as the keystore stores it. Only the chosen key is decrypted, because the others may have
/// other passwords.
struct KeyBag {
    alias: String,
    is_encrypted: bool,
    encoded: Vec<u8>,
}

pub fn read(bytes: &[u8], password: Option<&str>, alias: Option<&str>) -> Result<Contents> {
    let safes = authenticated_safes(bytes, password)?;
    let password = password.unwrap_or_default();
    let safes = Element::parse(&safes).ok_or(Damaged)?;
    let (mut keys, mut certificates) = (Vec::new(), Vec::new());
    for safe in safes.items().ok_or(Damaged)? {
        let safe = open_safe(safe, password)?;
        let bags = Element::parse(&safe).ok_or(Damaged)?;
        for bag in bags.items().ok_or(Damaged)? {
            let (oid, content) = type_and_content(bag)?;
            match oid.as_str() {
                KEY_BAG | ENCRYPTED_KEY_BAG => keys.push(KeyBag {
                    alias: alias_of(bag).unwrap_or_else(|| "(no alias)".to_owned()),
                    is_encrypted: oid == ENCRYPTED_KEY_BAG,
                    encoded: content.encoded.to_vec(),
                }),
                CERTIFICATE_BAG => certificates.push(type_and_content(content)?.1.octets()),
                _ => {}
            }
        }
    }
    let key = choose(&keys, alias)?.open(password)?;
    Ok(Contents { key, certificates })
}

/// Returns the file's encoded list of safes, after checking the password against its MAC if it has
/// one.
fn authenticated_safes(bytes: &[u8], password: Option<&str>) -> Result<Vec<u8>> {
    let file = match bytes {
        [0x30, ..] => Element::parse(bytes).ok_or(Damaged)?,
        [0xfe, 0xed, 0xfe, 0xed, ..] | [0xce, 0xce, 0xce, 0xce, ..] => {
            bail!("it is a keystore in Java's own format, not PKCS#12; {REPAIR}");
        }
        _ => bail!("it is neither a PEM key nor a PKCS#12 keystore; name a .pem or a .p12 file"),
    };
    let safes = match type_and_content(file.item(1).ok_or(Damaged)?)? {
        (oid, content) if oid == DATA => content.octets(),
        _ => bail!(Damaged),
    };
    if let Some(mac) = file.item(2)
        && !has_valid_mac(mac, &safes, password.unwrap_or_default())?
    {
        bail!(match password {
            Some(_) => "wrong password for this keystore",
            None => "it needs its password, and none was given",
        });
    }
    Ok(safes)
}

fn open_safe(safe: &Element<'_>, password: &str) -> Result<Vec<u8>> {
    let (oid, content) = type_and_content(safe)?;
    match oid.as_str() {
        DATA => Ok(content.octets()),
        ENCRYPTED_DATA => match content.item(1).and_then(Element::items) {
            Some([_, algorithm, ciphertext]) => decrypt(algorithm, &ciphertext.octets(), password),
            _ => bail!(Damaged),
        },
        _ => bail!(Unsupported(oid)),
    }
}

/// Splits a safe, a bag, a certificate or an attribute, which all have the same layout.
fn type_and_content<'a>(part: &'a Element<'a>) -> Result<(String, &'a Element<'a>), Damaged> {
    let content = part.item(1).and_then(|wrapper| wrapper.item(0));
    Ok((oid_of(part)?, content.ok_or(Damaged)?))
}

fn alias_of(bag: &Element<'_>) -> Option<String> {
    let mut attributes = bag.item(2)?.items()?.iter().flat_map(type_and_content);
    let name = attributes.find(|(oid, _)| oid == FRIENDLY_NAME)?.1.octets();
    let (name, _) = encoding_rs::UTF_16BE.decode_without_bom_handling(&name);
    Some(name.replace(char::is_control, ""))
}

impl KeyBag {
    fn open(&self, password: &str) -> Result<Vec<u8>> {
        if !self.is_encrypted {
            return Ok(self.encoded.clone());
        }
        match Element::parse(&self.encoded).ok_or(Damaged)?.items() {
            Some([algorithm, ciphertext]) => decrypt(algorithm, &ciphertext.octets(), password),
            _ => bail!(Damaged),
        }
    }
}

fn choose<'a>(keys: &'a [KeyBag], alias: Option<&str>) -> Result<&'a KeyBag> {
    let wanted = alias.unwrap_or(DEFAULT_ALIAS);
    let is_wanted = |key: &&KeyBag| key.alias.to_lowercase() == wanted.to_lowercase();
    match (keys.iter().find(is_wanted), keys, alias) {
        (Some(key), ..) | (None, [key], None) => Ok(key),
        (None, [], _) => bail!("it holds no private key; name the keystore, not the truststore"),
        _ => {
            let known: Vec<_> = keys.iter().map(|key| key.alias.as_str()).collect();
            let known = known.join(", ");
            bail!("it has no key with the alias `{wanted}`; give one of its aliases: {known}")
        }
    }
}
