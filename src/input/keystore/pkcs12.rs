//! Reads a PKCS#12 keystore (RFC 7292). eHealth's keystores hold several keys, of which the one
//! called `authentication` is for signing.

use super::Contents;
use super::ber::Element;
use super::error::{KeystoreError, OrDamaged};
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
    alias: Option<String>,
    is_encrypted: bool,
    encoded: Vec<u8>,
}

#[derive(Default)]
struct Bags {
    keys: Vec<KeyBag>,
    certificates: Vec<Vec<u8>>,
}

pub fn read(
    bytes: &[u8],
    password: Option<&str>,
    alias: Option<&str>,
) -> Result<Contents, KeystoreError> {
    let safes = authenticated_safes(bytes, password)?;
    let password = password.unwrap_or_default();
    let safes = Element::parse(&safes).or_damaged()?;
    let mut bags = Bags::default();
    for safe in safes.items().or_damaged()? {
        bags.add_all(&open_safe(safe, password)?).or_damaged()?;
    }
    Ok(Contents {
        key: choose(&bags.keys, alias)?.open(password)?,
        certificates: bags.certificates,
    })
}

/// Returns the file's encoded list of safes, after checking the password against its MAC if it has
/// one.
fn authenticated_safes(bytes: &[u8], password: Option<&str>) -> Result<Vec<u8>, KeystoreError> {
    let file = match bytes {
        [0x30, ..] => Element::parse(bytes).or_damaged()?,
        [0xfe, 0xed, 0xfe, 0xed, ..] | [0xce, 0xce, 0xce, 0xce, ..] => {
            return Err(KeystoreError::JavaFormat);
        }
        _ => return Err(KeystoreError::OtherFormat),
    };
    let data = file
        .item(1)
        .and_then(type_and_content)
        .filter(|(oid, _)| oid == DATA);
    let safes = data.or_damaged()?.1.octets();
    match file.item(2) {
        Some(mac) if !has_valid_mac(mac, &safes, password.unwrap_or_default())? => Err(password
            .map_or(KeystoreError::PasswordMissing, |_| {
                KeystoreError::WrongPassword
            })),
        _ => Ok(safes),
    }
}

fn open_safe(safe: &Element<'_>, password: &str) -> Result<Vec<u8>, KeystoreError> {
    let (oid, content) = type_and_content(safe).or_damaged()?;
    match oid.as_str() {
        DATA => Ok(content.octets()),
        ENCRYPTED_DATA => match content.item(1).and_then(Element::items) {
            Some([_, algorithm, ciphertext]) => decrypt(algorithm, &ciphertext.octets(), password),
            _ => Err(KeystoreError::Damaged),
        },
        _ => Err(KeystoreError::UnsupportedAlgorithm { oid }),
    }
}

/// Returns the type and the content of a safe, bag, certificate or attribute, which all have the
/// same layout.
fn type_and_content<'a>(element: &'a Element<'a>) -> Option<(String, &'a Element<'a>)> {
    Some((element.item(0)?.oid()?, element.item(1)?.item(0)?))
}

impl Bags {
    /// Adds the keys and certificates of a safe. Returns `None` if the safe is damaged.
    fn add_all(&mut self, safe: &[u8]) -> Option<()> {
        for bag in Element::parse(safe)?.items()? {
            let (oid, content) = type_and_content(bag)?;
            match oid.as_str() {
                KEY_BAG | ENCRYPTED_KEY_BAG => self.keys.push(KeyBag {
                    alias: alias_of(bag),
                    is_encrypted: oid == ENCRYPTED_KEY_BAG,
                    encoded: content.encoded.to_vec(),
                }),
                CERTIFICATE_BAG => self
                    .certificates
                    .push(type_and_content(content)?.1.octets()),
                _ => {}
            }
        }
        Some(())
    }
}

fn alias_of(bag: &Element<'_>) -> Option<String> {
    let mut attributes = bag.item(2)?.items()?.iter().filter_map(type_and_content);
    let name = attributes.find(|(oid, _)| oid == FRIENDLY_NAME)?.1.octets();
    let (name, _) = encoding_rs::UTF_16BE.decode_without_bom_handling(&name);
    Some(name.replace(char::is_control, ""))
}

impl KeyBag {
    fn open(&self, password: &str) -> Result<Vec<u8>, KeystoreError> {
        if !self.is_encrypted {
            return Ok(self.encoded.clone());
        }
        match Element::parse(&self.encoded).or_damaged()?.items() {
            Some([algorithm, ciphertext]) => decrypt(algorithm, &ciphertext.octets(), password),
            _ => Err(KeystoreError::Damaged),
        }
    }

    fn name(&self) -> &str {
        self.alias.as_deref().unwrap_or("(no alias)")
    }
}

fn choose<'a>(keys: &'a [KeyBag], alias: Option<&str>) -> Result<&'a KeyBag, KeystoreError> {
    let wanted = alias.unwrap_or(DEFAULT_ALIAS);
    let is_wanted = |key: &&KeyBag| key.name().to_lowercase() == wanted.to_lowercase();
    match (keys.iter().find(is_wanted), keys, alias) {
        (Some(key), ..) | (None, [key], None) => Ok(key),
        (None, [], _) => Err(KeystoreError::NoKey),
        _ => Err(KeystoreError::NoSuchAlias {
            wanted: wanted.to_owned(),
            known: keys.iter().map(|key| key.name().to_owned()).collect(),
        }),
    }
}
