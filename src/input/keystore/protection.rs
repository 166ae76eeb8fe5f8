//! Applies a keystore's password: checks the MAC over the file, and decrypts its parts.

use anyhow::{Context, Result, bail};
use aws_lc_rs::cipher::{self, DecryptionContext, PaddedBlockDecryptingKey, UnboundCipherKey};
use aws_lc_rs::digest::SHA1_FOR_LEGACY_USE_ONLY;
use aws_lc_rs::hmac;
use cbc::cipher::block_padding::Pkcs7;
use cbc::cipher::{BlockCipherDecrypt, BlockModeDecrypt, InnerIvInit, KeyInit};

use super::ber::Element;
use super::derivation::{
    Pbkdf2, Purpose, SaltAndCount, hmac_for, narrow_encodings, oid_of, wide_encodings,
};
use super::error::{Damaged, REPAIR, Unsupported};

const PBES2: &str = "1.2.840.113549.1.5.13";
/// The identifier of the password-based MAC of RFC 9579.
const PBMAC1: &str = "1.2.840.113549.1.5.14";
const MAX_MAC_KEY_LENGTH: u32 = 128;

/// A cipher in CBC mode. The number is the length of its key in bytes.
#[derive(Clone, Copy)]
enum Cipher {
    Aes(&'static cipher::Algorithm, usize),
    TripleDes,
    Rc2(usize),
}

/// Whether the password gives the stored MAC for `content`. `mac` is the file's `MacData`.
pub fn has_valid_mac(mac: &Element<'_>, content: &[u8], password: &str) -> Result<bool> {
    let (digest, salt_and_count) = mac.items().and_then(<[_]>::split_first).ok_or(Damaged)?;
    let Some([algorithm, stored]) = digest.items() else {
        bail!(Damaged);
    };
    let is_valid = |hash, key: Vec<u8>| {
        hmac::verify(&hmac::Key::new(hash, &key), content, &stored.octets()).is_ok()
    };
    if oid_of(algorithm)? == PBMAC1 {
        let (pbkdf2, scheme) = pbkdf2_with_scheme(algorithm)?;
        let hash = hmac_for(scheme)?;
        let Some(length @ 1..=MAX_MAC_KEY_LENGTH) = pbkdf2.key_length else {
            bail!(Damaged);
        };
        let mut encodings = narrow_encodings(password).into_iter();
        return Ok(encodings.any(|bytes| is_valid(hash, pbkdf2.derive(&bytes, length as usize))));
    }
    let (hash, salt_and_count) = (hmac_for(algorithm)?, SaltAndCount::read(salt_and_count)?);
    let digest = hash.digest_algorithm();
    Ok(wide_encodings(password).iter().any(|bytes| {
        let key = salt_and_count.derive(digest, bytes, Purpose::Mac, digest.output_len());
        is_valid(hash, key)
    }))
}

/// Decrypts with each encoding of the password in turn, until the result is one whole ASN.1 value.
pub fn decrypt(algorithm: &Element<'_>, ciphertext: &[u8], password: &str) -> Result<Vec<u8>> {
    let is_whole =
        |plain: &Vec<u8>| Element::parse(plain).is_some_and(|asn1| asn1.encoded == *plain);
    let plain = if oid_of(algorithm)? == PBES2 {
        let (pbkdf2, scheme) = pbkdf2_with_scheme(algorithm)?;
        let cipher = Cipher::named(scheme)?;
        let iv = scheme.item(1).ok_or(Damaged)?.octets();
        narrow_encodings(password).iter().find_map(|password| {
            let key = pbkdf2.derive(password, cipher.key_length());
            cipher.decrypt(&key, &iv, ciphertext).filter(is_whole)
        })
    } else {
        let cipher = Cipher::named(algorithm)?;
        let salt_and_count = SaltAndCount::read(algorithm.parameters().ok_or(Damaged)?)?;
        wide_encodings(password).iter().find_map(|password| {
            let derive = |what, length| {
                salt_and_count.derive(&SHA1_FOR_LEGACY_USE_ONLY, password, what, length)
            };
            let key = derive(Purpose::Key, cipher.key_length());
            let iv = derive(Purpose::Iv, 8);
            cipher.decrypt(&key, &iv, ciphertext).filter(is_whole)
        })
    };
    // The integrity check has passed, or the keystore has none.
    let cause = "the password does not decrypt it. If the key has a password of its own";
    plain.with_context(|| format!("{cause}, pass that as -srckeypass: {REPAIR}"))
}

/// Returns the two parameters of PBES2 or PBMAC1: the key derivation, and the cipher or MAC.
fn pbkdf2_with_scheme<'a>(algorithm: &'a Element<'a>) -> Result<(Pbkdf2, &'a Element<'a>)> {
    match algorithm.parameters() {
        Some([derivation, scheme]) => Ok((Pbkdf2::read(derivation)?, scheme)),
        _ => bail!(Damaged),
    }
}

impl Cipher {
    fn named(algorithm: &Element<'_>) -> Result<Self> {
        let oid = oid_of(algorithm)?;
        match oid.as_str() {
            "2.16.840.1.101.3.4.1.2" => Ok(Self::Aes(&cipher::AES_128, 16)),
            "2.16.840.1.101.3.4.1.22" => Ok(Self::Aes(&cipher::AES_192, 24)),
            "2.16.840.1.101.3.4.1.42" => Ok(Self::Aes(&cipher::AES_256, 32)),
            "1.2.840.113549.3.7" | "1.2.840.113549.1.12.1.3" => Ok(Self::TripleDes),
            "1.2.840.113549.1.12.1.5" => Ok(Self::Rc2(16)),
            "1.2.840.113549.1.12.1.6" => Ok(Self::Rc2(5)),
            _ => bail!(Unsupported(oid)),
        }
    }

    fn key_length(self) -> usize {
        match self {
            Self::Aes(_, length) | Self::Rc2(length) => length,
            Self::TripleDes => 24,
        }
    }

    /// Returns `None` if the padding is invalid, as it usually is with a wrong key.
    fn decrypt(self, key: &[u8], iv: &[u8], ciphertext: &[u8]) -> Option<Vec<u8>> {
        let mut buffer = ciphertext.to_vec();
        let plain = match self {
            Self::Aes(aes, _) => {
                let key = UnboundCipherKey::new(aes, key).ok()?;
                let context = DecryptionContext::Iv128(iv.try_into().ok()?);
                let key = PaddedBlockDecryptingKey::cbc_pkcs7(key).ok()?;
                key.decrypt(&mut buffer, context).ok()?
            }
            Self::TripleDes => decrypt_cbc::<des::TdesEde3>(key, iv, &mut buffer)?,
            Self::Rc2(_) => decrypt_cbc::<rc2::Rc2>(key, iv, &mut buffer)?,
        };
        Some(plain.to_vec())
    }
}

fn decrypt_cbc<'a, C: BlockCipherDecrypt + KeyInit>(
    key: &[u8],
    iv: &[u8],
    buffer: &'a mut [u8],
) -> Option<&'a [u8]> {
    let mode = cbc::Decryptor::inner_iv_slice_init(C::new_from_slice(key).ok()?, iv).ok()?;
    mode.decrypt_padded::<Pkcs7>(buffer).ok()
}
