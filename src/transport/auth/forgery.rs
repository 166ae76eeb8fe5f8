//! Makes forgeries of a genuine token. No forged header holds a URL, so no service is led to call anyone.

use std::sync::LazyLock;

use anyhow::{Context, Result};
use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::hmac;
use aws_lc_rs::rsa::KeySize;
use aws_lc_rs::signature::{ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair, RsaKeyPair};
use serde_json::{Value, json};

use super::Token;
use crate::input::keystore::{SignatureForm, SigningKey};
use crate::results::Redactor;
use crate::suite::Forgery;
use crate::transport::jwt;

const OWN_KEY_ID: &str = "consent-check";

impl Token {
    /// Returns a forgery of this token, and adds it to the redactor. A token that is not a signed
    /// JWT has no parts to forge, so one of its characters is changed instead.
    pub fn forged(&self, forgery: Forgery, redactor: &Redactor) -> Result<Self> {
        let text = self.secret.expose();
        let parts: Vec<&str> = text.split('.').collect();
        let (&[header, claims, signature], Some(mut payload)) =
            (&parts[..], jwt::unverified_claims(text))
        else {
            return Self::parse(&with_one_character_changed(text), redactor);
        };
        let genuine = jwt::unverified_header(text).unwrap_or_default();
        let message = |header: Value| format!("{}.{claims}", jwt::encode(&header));
        let forged = match forgery {
            Forgery::AlteredSignature => with_one_character_changed(text),
            Forgery::AlteredClaims => {
                payload["altered"] = true.into();
                format!("{header}.{}.{signature}", jwt::encode(&payload))
            }
            Forgery::Unsigned => message(json!({ "alg": "none", "typ": "JWT" })) + ".",
            Forgery::UnsignedCapital => message(json!({ "alg": "None", "typ": "JWT" })) + ".",
            Forgery::EmptySignature => format!("{header}.{claims}."),
            Forgery::Hs256 => {
                let key_id = genuine["kid"].as_str().unwrap_or(OWN_KEY_ID);
                let message = message(json!({ "alg": "HS256", "typ": "JWT", "kid": key_id }));
                let key = hmac::Key::new(hmac::HMAC_SHA256, b"");
                jwt::with_signature(&message, hmac::sign(&key, message.as_bytes()).as_ref())
            }
            Forgery::UnknownKey => {
                let algorithm = genuine["alg"].as_str().unwrap_or("RS256");
                let header = json!({ "alg": algorithm, "typ": "JWT", "kid": OWN_KEY_ID });
                format!("{}.{signature}", message(header))
            }
            Forgery::EmbeddedKey => {
                const NO_KEY: &str = "cannot make a key to forge a token";
                let key = own_key(&genuine).context(NO_KEY)?;
                let jwk = jwt::public_jwk(key, OWN_KEY_ID).context(NO_KEY)?;
                let header =
                    json!({ "alg": jwk["alg"], "typ": "JWT", "kid": OWN_KEY_ID, "jwk": jwk });
                let message = message(header);
                let signature = key.sign(message.as_bytes(), SignatureForm::Fixed)?;
                jwt::with_signature(&message, &signature)
            }
        };
        if forged == text {
            return Self::parse(&with_one_character_changed(text), redactor);
        }
        Self::parse(&forged, redactor)
    }
}

/// The change is in the middle of the last part, because the last character of base64 may carry
/// unused bits.
fn with_one_character_changed(text: &str) -> String {
    let last_part = text.rsplit('.').next().unwrap_or_default();
    let middle = text.len().saturating_sub(last_part.len() / 2 + 1);
    let alter = |(index, character)| match character {
        _ if index != middle => character,
        'A' | 'a' => 'B',
        _ => 'A',
    };
    text.char_indices().map(alter).collect()
}

/// Returns a key that lives as long as the process. It is of the issuer's kind, since a service may
/// take only that algorithm.
fn own_key(genuine_header: &Value) -> Option<&'static SigningKey> {
    static ELLIPTIC: LazyLock<Option<SigningKey>> = LazyLock::new(|| {
        let pair = EcdsaKeyPair::generate(&ECDSA_P256_SHA256_FIXED_SIGNING).ok()?;
        SigningKey::from_der(pair.to_pkcs8v1().ok()?.as_ref().to_vec()).ok()
    });
    static RSA: LazyLock<Option<SigningKey>> = LazyLock::new(|| {
        let pair = RsaKeyPair::generate(KeySize::Rsa2048).ok()?;
        SigningKey::from_der(pair.as_der().ok()?.as_ref().to_vec()).ok()
    });
    match genuine_header["alg"].as_str() {
        Some("ES256" | "ES384" | "ES512") => ELLIPTIC.as_ref(),
        _ => RSA.as_ref(),
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use jsonwebtoken::{Algorithm, DecodingKey, Validation};

    use super::*;

    fn forge(text: &str, forgery: Forgery) -> String {
        let redactor = Redactor::default();
        let forged = Token::parse(text, &redactor)
            .unwrap()
            .forged(forgery, &redactor);
        forged.unwrap().secret.expose().to_owned()
    }

    fn genuine(algorithm: &str) -> String {
        let header = json!({ "alg": algorithm, "kid": "k1", "jku": "https://issuer.example/keys" });
        let claims = json!({ "exp": 32_503_680_000_u64 });
        format!(
            "{}.{}.c2lnbmF0dXJl",
            jwt::encode(&header),
            jwt::encode(&claims)
        )
    }

    #[test]
    fn a_forgery_always_differs() {
        for text in [&genuine("ES256"), "A", "a.b.", "e30.e30."] {
            for forgery in Forgery::ALL {
                assert_ne!(forge(text, forgery), text, "{forgery:?}");
            }
        }
        let all = Forgery::ALL.map(|forgery| forge(&genuine("ES256"), forgery));
        assert_eq!(HashSet::from(all).len(), Forgery::ALL.len());
    }

    #[test]
    fn a_forged_header_holds_no_url() {
        let text = genuine("RS256");
        for forgery in Forgery::ALL {
            let header = jwt::unverified_header(&forge(&text, forgery)).unwrap();
            let is_genuine = Some(&header) == jwt::unverified_header(&text).as_ref();
            assert!(
                is_genuine || !header.to_string().contains("://"),
                "{header}"
            );
        }
    }

    #[test]
    fn a_service_that_trusts_the_embedded_key_finds_the_signature_right() {
        for (name, algorithm) in [("RS256", Algorithm::RS256), ("ES256", Algorithm::ES256)] {
            let forged = forge(&genuine(name), Forgery::EmbeddedKey);
            let jwk = jsonwebtoken::decode_header(&forged).unwrap().jwk.unwrap();
            let key = DecodingKey::from_jwk(&jwk).unwrap();
            jsonwebtoken::decode::<Value>(&forged, &key, &Validation::new(algorithm)).unwrap();
        }
    }
}
