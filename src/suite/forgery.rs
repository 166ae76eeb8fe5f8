//! Names the ways in which a step can forge its actor's token.

/// A way to alter a genuine token so that a service must refuse it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Forgery {
    AlteredSignature,
    AlteredClaims,
    /// The header says `alg: none`, and the signature is empty.
    Unsigned,
    /// The same with `alg: None`, which gets past a check for the exact word.
    UnsignedCapital,
    /// The header and the claims are genuine, and the signature is left out.
    EmptySignature,
    /// The header says `alg: HS256`, and the secret of the signature is empty.
    Hs256,
    /// The header's `kid` names a key that the issuer does not have.
    UnknownKey,
    /// The token is signed with our own key, which its header holds as `jwk`.
    EmbeddedKey,
}

impl Forgery {
    pub const ALL: [Self; 8] = [
        Self::AlteredSignature,
        Self::AlteredClaims,
        Self::Unsigned,
        Self::UnsignedCapital,
        Self::EmptySignature,
        Self::Hs256,
        Self::UnknownKey,
        Self::EmbeddedKey,
    ];

    /// Returns the value of a step's `token` that asks for this forgery.
    pub fn name(self) -> &'static str {
        match self {
            Self::AlteredSignature => "altered-signature",
            Self::AlteredClaims => "altered-claims",
            Self::Unsigned => "unsigned",
            Self::UnsignedCapital => "unsigned-capital",
            Self::EmptySignature => "empty-signature",
            Self::Hs256 => "hs256",
            Self::UnknownKey => "unknown-key",
            Self::EmbeddedKey => "embedded-key",
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|forgery| forgery.name() == name)
    }
}
