//! Signs and reads JSON Web Tokens in their compact form (RFC 7519).

use anyhow::Result;
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use serde_json::{Value, json};

use crate::input::keystore::{KeyKind, SignatureForm, SigningKey};

/// Returns a token that is signed with the algorithm that suits the key. `key_id` becomes the
/// header's `kid`.
pub fn sign(key: &SigningKey, key_id: Option<&str>, claims: &Value) -> Result<String> {
    let mut header = json!({ "typ": "JWT", "alg": algorithm(key) });
    if let Some(id) = key_id {
        header["kid"] = id.into();
    }
    let message = format!("{}.{}", encode(&header), encode(claims));
    let signature = key.sign(message.as_bytes(), SignatureForm::Fixed)?;
    Ok(with_signature(&message, &signature))
}

fn algorithm(key: &SigningKey) -> &'static str {
    match key.kind() {
        KeyKind::Rsa => "RS256",
        KeyKind::P256 => "ES256",
        KeyKind::P384 => "ES384",
    }
}

/// Returns the public half of a P-256 key, or of an RSA key of 2,048 bits, as a JWK (RFC 7517).
pub fn public_jwk(key: &SigningKey, key_id: &str) -> Option<Value> {
    let number = |range| Some(BASE64_URL_SAFE_NO_PAD.encode(key.public_key().get(range)?));
    let mut jwk = match key.kind() {
        // In DER, nine bytes of tags and lengths come before a modulus of this size.
        KeyKind::Rsa => json!({ "kty": "RSA", "n": number(9..9 + 256)?, "e": "AQAB" }),
        // One byte says "not compressed", and both coordinates follow.
        KeyKind::P256 => {
            json!({ "kty": "EC", "crv": "P-256", "x": number(1..33)?, "y": number(33..65)? })
        }
        KeyKind::P384 => return None,
    };
    jwk["use"] = "sig".into();
    jwk["alg"] = algorithm(key).into();
    jwk["kid"] = key_id.into();
    Some(jwk)
}

/// Completes a token, of which `message` is the header and the claims.
pub fn with_signature(message: &str, signature: &[u8]) -> String {
    format!("{message}.{}", BASE64_URL_SAFE_NO_PAD.encode(signature))
}

/// Encodes a header or a set of claims as one part of a token.
pub fn encode(part: &Value) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(part.to_string())
}

/// Returns a token's claims without checking its signature, or `None` if the token is not a JWT.
pub fn unverified_claims(token: &str) -> Option<Value> {
    object_in(token.split('.').nth(1)?)
}

/// Returns a token's header without checking its signature, or `None` if the token is not a JWT.
pub fn unverified_header(token: &str) -> Option<Value> {
    object_in(token.split_once('.')?.0)
}

fn object_in(part: &str) -> Option<Value> {
    let json = BASE64_URL_SAFE_NO_PAD.decode(part.trim_end_matches('='));
    let value: Value = serde_json::from_slice(&json.ok()?).ok()?;
    value.is_object().then_some(value)
}

/// Splits a token into the signed text and the decoded signature.
pub fn signature(token: &str) -> Option<(&str, Vec<u8>)> {
    let (message, signature) = token.rsplit_once('.')?;
    Some((message, BASE64_URL_SAFE_NO_PAD.decode(signature).ok()?))
}
