//! The errors that several parts of a PKCS#12 keystore can give, each with what to do about it.

/// The advice rules out accents, because keytool 17 cannot write a PKCS#12 keystore under a
/// password that has one.
pub const REPAIR: &str = "`keytool -importkeystore -srckeystore OLD.p12 -destkeystore NEW.p12 -deststoretype PKCS12` writes a copy that loads; give the copy a password without accents";

#[derive(Debug, thiserror::Error)]
#[error(
    "it is damaged, or no PKCS#12 keystore; copy it again, as a binary file. If Java opens it, {REPAIR}"
)]
pub struct Damaged;

/// Holds the object identifier of the algorithm.
#[derive(Debug, thiserror::Error)]
#[error("it is protected by an algorithm that is not supported ({0}); {REPAIR}")]
pub struct Unsupported(pub String);
