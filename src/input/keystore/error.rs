//! The reasons why a PKCS#12 keystore cannot be opened, each with what to do about it.

/// The limit on key derivation rounds, which is also Java's. A larger count would look like a hang.
pub const MAX_ITERATIONS: u32 = 5_000_000;

/// The advice rules out accents, because keytool 17 cannot write a PKCS#12 keystore under a
/// password that has one.
const REPAIR: &str = "`keytool -importkeystore -srckeystore OLD.p12 -destkeystore NEW.p12 -deststoretype PKCS12` writes a copy that loads; give the copy a password without accents";

#[derive(Debug, thiserror::Error)]
pub enum KeystoreError {
    #[error("it is neither a PEM key nor a PKCS#12 keystore; name a .pem or a .p12 file")]
    OtherFormat,
    #[error("it is a keystore in Java's own format, not PKCS#12; {REPAIR}")]
    JavaFormat,
    #[error(
        "it is damaged, or no PKCS#12 keystore; copy it again, as a binary file. If Java opens it, {REPAIR}"
    )]
    Damaged,
    #[error("it needs its password, and none was given")]
    PasswordMissing,
    #[error("wrong password for this keystore")]
    WrongPassword,
    /// A part cannot be decrypted, although the integrity check passed or the keystore has none.
    #[error(
        "the password does not decrypt it. If the key has a password of its own, pass that as -srckeypass: {REPAIR}"
    )]
    Undecryptable,
    #[error("it is protected by an algorithm that is not supported ({oid}); {REPAIR}")]
    UnsupportedAlgorithm { oid: String },
    #[error(
        "its password takes more than the limit of 5,000,000 iterations to check; export it again with fewer"
    )]
    TooManyIterations,
    #[error("it holds no private key; name the keystore, not the truststore")]
    NoKey,
    #[error("it has no key with the alias `{wanted}`; give one of its aliases: {}", known.join(", "))]
    NoSuchAlias { wanted: String, known: Vec<String> },
}
