//! Applies a keystore's password: checks the MAC over the file, and decrypts its parts.

use aws_lc_rs::cipher::{
    AES_128, AES_192, AES_256, DecryptionContext, PaddedBlockDecryptingKey, UnboundCipherKey,
};
use aws_lc_rs::digest::SHA1_FOR_LEGACY_USE_ONLY;
use aws_lc_rs::hmac;
use cbc::cipher::block_padding::Pkcs7;
use cbc::cipher::{BlockCipherDecrypt, BlockModeDecrypt, InnerIvInit, KeyInit};

use super::ber::Element;
use super::derivation::{
    Pbkdf2, Purpose, SaltAndCount, algorithm_id, hmac_for, narrow_encodings, wide_encodings,
};
use super::error::{KeystoreError, OrDamaged};

const PBES2: &str = "1.2.840.113549.1.5.13";
/// The identifier of the password-based MAC of RFC 9579.
const PBMAC1: &str = "1.2.840.113549.1.5.14";
const MAC_KEY_LENGTHS: std::ops::RangeInclusive<u32> = 1..=128;

/// A cipher in CBC mode. The number is the length of its key in bytes.
#[derive(Clone, Copy)]
enum Cipher {
    Aes(usize),
    TripleDes,
    Rc2(usize),
}

/// Whether the password gives the stored MAC for `content`. `mac` is the file's `MacData`.
pub fn has_valid_mac(
    mac: &Element<'_>,
    content: &[u8],
    password: &str,
) -> Result<bool, KeystoreError> {
    let (digest, salt_and_count) = mac.items().and_then(<[_]>::split_first).or_damaged()?;
    let Some([algorithm, stored]) = digest.items() else {
        return Err(KeystoreError::Damaged);
    };
    let is_valid = |hash, key: Vec<u8>| {
        hmac::verify(&hmac::Key::new(hash, &key), content, &stored.octets()).is_ok()
    };
    if algorithm_id(algorithm)? == PBMAC1 {
        let (pbkdf2, scheme) = pbkdf2_with_scheme(algorithm)?;
        let length = pbkdf2.key_length.filter(|it| MAC_KEY_LENGTHS.contains(it));
        let (hash, length) = (hmac_for(scheme)?, length.or_damaged()? as usize);
        let mut encodings = narrow_encodings(password).into_iter();
        return Ok(encodings.any(|it| is_valid(hash, pbkdf2.derive(&it, length))));
    }
    let (hash, salt_and_count) = (hmac_for(algorithm)?, SaltAndCount::read(salt_and_count)?);
    let digest = hash.digest_algorithm();
    let key = |password: &[u8]| {
        salt_and_count.derive(digest, password, Purpose::Mac, digest.output_len())
    };
    let mut encodings = wide_encodings(password).into_iter();
    Ok(encodings.any(|it| is_valid(hash, key(&it))))
}

/// Decrypts with each encoding of the password in turn, until the result is one whole ASN.1 value.
pub fn decrypt(
    algorithm: &Element<'_>,
    ciphertext: &[u8],
    password: &str,
) -> Result<Vec<u8>, KeystoreError> {
    let is_whole = |plain: &Vec<u8>| Element::parse(plain).is_some_and(|it| it.encoded == *plain);
    let plain = if algorithm_id(algorithm)? == PBES2 {
        let (pbkdf2, scheme) = pbkdf2_with_scheme(algorithm)?;
        let (cipher, iv) = (
            Cipher::named(scheme)?,
            scheme.item(1).or_damaged()?.octets(),
        );
        narrow_encodings(password).iter().find_map(|password| {
            let key = pbkdf2.derive(password, cipher.key_length());
            cipher.decrypt(&key, &iv, ciphertext).filter(is_whole)
        })
    } else {
        let cipher = Cipher::named(algorithm)?;
        let salt_and_count =
            SaltAndCount::read(algorithm.item(1).and_then(Element::items).or_damaged()?)?;
        wide_encodings(password).iter().find_map(|password| {
            let derive = |what, length| {
                salt_and_count.derive(&SHA1_FOR_LEGACY_USE_ONLY, password, what, length)
            };
            let key = derive(Purpose::Key, cipher.key_length());
            let iv = derive(Purpose::Iv, 8);
            cipher.decrypt(&key, &iv, ciphertext).filter(is_whole)
        })
    };
    plain.ok_or(KeystoreError::Undecryptable)
}

/// Returns the two parameters of PBES2 or PBMAC1: the key derivation, and the cipher or MAC.
fn pbkdf2_with_scheme<'a>(
    algorithm: &'a Element<'a>,
) -> Result<(Pbkdf2, &'a Element<'a>), KeystoreError> {
    match algorithm.item(1).and_then(Element::items) {
        Some([derivation, scheme]) => Ok((Pbkdf2::read(derivation)?, scheme)),
        _ => Err(KeystoreError::Damaged),
    }
}

impl Cipher {
    fn named(algorithm: &Element<'_>) -> Result<Self, KeystoreError> {
        let oid = algorithm_id(algorithm)?;
        match oid.as_str() {
            "2.16.840.1.101.3.4.1.2" => Ok(Self::Aes(16)),
            "2.16.840.1.101.3.4.1.22" => Ok(Self::Aes(24)),
            "2.16.840.1.101.3.4.1.42" => Ok(Self::Aes(32)),
            "1.2.840.113549.3.7" | "1.2.840.113549.1.12.1.3" => Ok(Self::TripleDes),
            "1.2.840.113549.1.12.1.5" => Ok(Self::Rc2(16)),
            "1.2.840.113549.1.12.1.6" => Ok(Self::Rc2(5)),
            _ => Err(KeystoreError::UnsupportedAlgorithm { oid }),
        }
    }

    fn key_length(self) -> usize {
        match self {
            Self::Aes(length) | Self::Rc2(length) => length,
            Self::TripleDes => 24,
        }
    }

    /// Returns `None` if the padding is invalid, as it usually is with a wrong key.
    fn decrypt(self, key: &[u8], iv: &[u8], ciphertext: &[u8]) -> Option<Vec<u8>> {
        let mut buffer = ciphertext.to_vec();
        let plain = match self {
            Self::Aes(length) => {
                let sizes = [(16, &AES_128), (24, &AES_192), (32, &AES_256)];
                let (_, aes) = sizes.into_iter().find(|(size, _)| *size == length)?;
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
