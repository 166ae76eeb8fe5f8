//! Derives keys from a password, with PKCS#12's own function (RFC 7292, appendix B) or PBKDF2.

use std::num::NonZeroU32;

use anyhow::{Result, bail, ensure};
use aws_lc_rs::{digest, hmac, pbkdf2};

use super::ber::Element;
use super::error::{Damaged, Unsupported};

/// The limit on key derivation rounds, which is also Java's. A larger count would look like a hang.
const MAX_ITERATIONS: u32 = 5_000_000;
const PBKDF2: &str = "1.2.840.113549.1.5.12";

/// What PKCS#12's function is asked to derive. The number is part of the hashed input.
#[derive(Clone, Copy)]
pub enum Purpose {
    Key = 1,
    Iv = 2,
    Mac = 3,
}

pub struct SaltAndCount {
    salt: Vec<u8>,
    iterations: NonZeroU32,
}

impl SaltAndCount {
    /// Reads a salt that is followed by an iteration count. The count defaults to 1.
    pub fn read(fields: &[Element<'_>]) -> Result<Self> {
        let count = fields.get(1).map_or(Some(1), Element::number);
        let iterations = count.and_then(NonZeroU32::new).ok_or(Damaged)?;
        ensure!(
            iterations.get() <= MAX_ITERATIONS,
            "its password takes more than the limit of 5,000,000 iterations to check; export it again with fewer"
        );
        let salt = fields.first().ok_or(Damaged)?.octets();
        Ok(Self { salt, iterations })
    }

    /// Derives `length` bytes with PKCS#12's function. `password` is one of [`wide_encodings`].
    pub fn derive(
        &self,
        hash: &'static digest::Algorithm,
        password: &[u8],
        purpose: Purpose,
        length: usize,
    ) -> Vec<u8> {
        let block = hash.block_len();
        let whole_blocks = |bytes: &[u8]| -> Vec<u8> {
            let length = bytes.len().next_multiple_of(block);
            bytes.iter().copied().cycle().take(length).collect()
        };
        let mut input = [whole_blocks(&self.salt), whole_blocks(password)].concat();
        let mut output = Vec::new();
        while output.len() < length {
            let first = [&vec![purpose as u8; block][..], &input].concat();
            let again = |sum: digest::Digest, _| digest::digest(hash, sum.as_ref());
            let sum = (1..self.iterations.get()).fold(digest::digest(hash, &first), again);
            output.extend(sum.as_ref());
            let addend = whole_blocks(sum.as_ref());
            for number in input.chunks_mut(block) {
                add_with_one(number, &addend);
            }
        }
        output.truncate(length);
        output
    }
}

/// Computes `number += addend + 1` on big-endian bytes, and discards any overflow.
fn add_with_one(number: &mut [u8], addend: &[u8]) {
    let mut carry = 1;
    for (byte, added) in number.iter_mut().zip(addend).rev() {
        let [high, low] = (u16::from(*byte) + u16::from(*added) + carry).to_be_bytes();
        (*byte, carry) = (low, high.into());
    }
}

pub struct Pbkdf2 {
    salt_and_count: SaltAndCount,
    hash: pbkdf2::Algorithm,
    pub key_length: Option<u32>,
}

impl Pbkdf2 {
    pub fn read(algorithm: &Element<'_>) -> Result<Self> {
        let oid = oid_of(algorithm)?;
        ensure!(oid == PBKDF2, Unsupported(oid));
        let fields = algorithm.parameters().ok_or(Damaged)?;
        let named = fields.iter().skip(2).find(|field| field.items().is_some());
        let hash = match named.map(hmac_for).transpose()? {
            None => pbkdf2::PBKDF2_HMAC_SHA1,
            Some(named) if named == hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY => pbkdf2::PBKDF2_HMAC_SHA1,
            Some(named) if named == hmac::HMAC_SHA256 => pbkdf2::PBKDF2_HMAC_SHA256,
            Some(named) if named == hmac::HMAC_SHA384 => pbkdf2::PBKDF2_HMAC_SHA384,
            Some(named) if named == hmac::HMAC_SHA512 => pbkdf2::PBKDF2_HMAC_SHA512,
            Some(_) => bail!(Unsupported(oid)),
        };
        Ok(Self {
            salt_and_count: SaltAndCount::read(fields)?,
            hash,
            key_length: fields.get(2).and_then(Element::number),
        })
    }

    /// Derives `length` bytes. `password` is one of [`narrow_encodings`].
    pub fn derive(&self, password: &[u8], length: usize) -> Vec<u8> {
        let (mut key, SaltAndCount { salt, iterations }) = (vec![0; length], &self.salt_and_count);
        pbkdf2::derive(self.hash, *iterations, salt, password, &mut key);
        key
    }
}

/// Returns the object identifier that a sequence starts with.
pub fn oid_of(sequence: &Element<'_>) -> Result<String, Damaged> {
    sequence.item(0).and_then(Element::oid).ok_or(Damaged)
}

/// Returns the HMAC for the identifier of a hash, or of the HMAC with that hash.
pub fn hmac_for(algorithm: &Element<'_>) -> Result<hmac::Algorithm> {
    let oid = oid_of(algorithm)?;
    match oid.as_str() {
        "1.3.14.3.2.26" | "1.2.840.113549.2.7" => Ok(hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY),
        "2.16.840.1.101.3.4.2.4" | "1.2.840.113549.2.8" => Ok(hmac::HMAC_SHA224),
        "2.16.840.1.101.3.4.2.1" | "1.2.840.113549.2.9" => Ok(hmac::HMAC_SHA256),
        "2.16.840.1.101.3.4.2.2" | "1.2.840.113549.2.10" => Ok(hmac::HMAC_SHA384),
        "2.16.840.1.101.3.4.2.3" | "1.2.840.113549.2.11" => Ok(hmac::HMAC_SHA512),
        _ => bail!(Unsupported(oid)),
    }
}

/// Returns the encodings of a password to try with PKCS#12's function. The standard one is UTF-16
/// with a terminating zero. BouncyCastle writes nothing for an empty password, and OpenSSL before
/// 1.1 widened each byte of UTF-8.
pub fn wide_encodings(password: &str) -> Vec<Vec<u8>> {
    let terminated = format!("{password}\0");
    let standard = terminated.encode_utf16().flat_map(u16::to_be_bytes);
    let widened = terminated.bytes().flat_map(|byte| [0, byte]);
    let mut encodings = vec![standard.collect(), widened.collect()];
    encodings.dedup();
    if password.is_empty() {
        encodings.push(Vec::new());
    }
    encodings
}

/// Returns the encodings of a password to try with PBKDF2. The standard one is UTF-8, but some Java
/// providers keep only the low byte of each character.
pub fn narrow_encodings(password: &str) -> Vec<Vec<u8>> {
    let low_bytes = password.encode_utf16().map(|unit| unit as u8);
    let mut encodings = vec![password.into(), low_bytes.collect()];
    encodings.dedup();
    encodings
}
