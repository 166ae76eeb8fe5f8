//! Signs the simulator's tokens, and verifies the tokens in requests.

use std::collections::HashMap;
use std::time::Duration;

use anyhow::Context;
use aws_lc_rs::digest::{SHA256, digest};
use aws_lc_rs::signature::{ECDSA_P256_SHA256_FIXED, UnparsedPublicKey};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use jiff::Timestamp;
use parking_lot::Mutex;
use serde::Deserialize;
use serde_json::{Value, json};

use super::identities::{BACKEND, MONITORING, OTHER_CLIENT, REST_ACCESS};
use super::request::{Caller, Profile, TokenStatus};
use crate::input::keystore::SigningKey;
use crate::suite::Forgery;
use crate::transport::jwt;

const KEY_ID: &str = "consent-check-simulator";
const TOKENS_REMEMBERED: usize = 1024;

/// Holds the simulator's key, with which it signs and verifies tokens.
pub struct Signer {
    key: SigningKey,
    /// The caller and the `exp` claim of each token that was verified, so that a signature is
    /// checked once and not on every call.
    verified: Mutex<HashMap<String, (Caller, i64)>>,
}

impl Signer {
    /// Every simulator uses the same key, so that a saved token outlives a restart. The key need
    /// not be secret, because the login page gives anyone any identity.
    pub fn new() -> anyhow::Result<Self> {
        // The key is encoded as in RFC 5915: a sequence of the version, 32 bytes of key, and the
        // name of the curve P-256.
        const BEFORE: &[u8] = b"\x30\x31\x02\x01\x01\x04\x20";
        const AFTER: &[u8] = b"\xa0\x0a\x06\x08\x2a\x86\x48\xce\x3d\x03\x01\x07";
        let der = [BEFORE, digest(&SHA256, KEY_ID.as_bytes()).as_ref(), AFTER].concat();
        Ok(Self {
            key: SigningKey::from_der(der)?,
            verified: Mutex::default(),
        })
    }

    /// Returns the public key as a JWK Set (RFC 7517).
    pub fn key_set(&self) -> Value {
        // The public key is one byte that says "not compressed", followed by both coordinates.
        let coordinates = self.key.public_key().get(1..).unwrap_or_default();
        let (x, y) = coordinates.split_at(coordinates.len() / 2);
        let [x, y] = [x, y].map(|coordinate| BASE64_URL_SAFE_NO_PAD.encode(coordinate));
        let key = json!({
            "use": "sig", "alg": "ES256", "kid": KEY_ID, "kty": "EC", "crv": "P-256", "x": x, "y": y,
        });
        json!({ "keys": [key] })
    }

    /// Adds the issuer, the times and an id to `claims`, which must be a JSON object, and signs
    /// them.
    pub fn sign(
        &self,
        mut claims: Value,
        issuer: &str,
        now: Timestamp,
        life: Duration,
    ) -> anyhow::Result<String> {
        let end = now.checked_add(life).context("the lifetime is too long")?;
        claims["iss"] = issuer.into();
        claims["iat"] = now.as_second().into();
        claims["exp"] = end.as_second().into();
        claims["jti"] = super::random_id().into();
        jwt::sign(&self.key, Some(KEY_ID), &claims)
    }

    /// Checks the value of an `Authorization` header.
    pub fn read(&self, authorization: &str) -> TokenStatus {
        let token = match authorization.split_once(' ') {
            Some((scheme, token)) if scheme.eq_ignore_ascii_case("bearer") => token.trim(),
            _ => return TokenStatus::Unreadable,
        };
        match self.verify(token) {
            Some((caller, exp)) if exp < Timestamp::now().as_second() => {
                TokenStatus::Expired(caller)
            }
            Some((caller, _)) => TokenStatus::Genuine(caller),
            None => match jwt::unverified_claims(token).as_ref().and_then(caller) {
                Some(caller) => TokenStatus::Forged(caller, forgery_in(token)),
                None => TokenStatus::Unreadable,
            },
        }
    }

    /// Returns the claims of an access token that this key signed, even if it has expired.
    pub fn access_claims(&self, token: &str) -> Option<Value> {
        let (message, signature) = jwt::signature(token)?;
        let key = UnparsedPublicKey::new(&ECDSA_P256_SHA256_FIXED, self.key.public_key());
        key.verify(message.as_bytes(), &signature).ok()?;
        jwt::unverified_claims(token).filter(|claims| claims["aud"] == BACKEND)
    }

    /// Returns the caller and the `exp` claim of an access token that this key signed.
    fn verify(&self, token: &str) -> Option<(Caller, i64)> {
        if let Some(known) = self.verified.lock().get(token) {
            return Some(known.clone());
        }
        let claims = self.access_claims(token)?;
        let read = (caller(&claims)?, claims["exp"].as_i64()?);
        let mut verified = self.verified.lock();
        if verified.len() == TOKENS_REMEMBERED {
            verified.clear();
        }
        verified.insert(token.to_owned(), read.clone());
        Some(read)
    }
}

/// Returns what is wrong with a forged token, going by its header and its signature.
fn forgery_in(token: &str) -> Forgery {
    let header = jwt::unverified_header(token).unwrap_or_default();
    match header["alg"].as_str().unwrap_or_default() {
        "none" => Forgery::Unsigned,
        name if name.eq_ignore_ascii_case("none") => Forgery::UnsignedCapital,
        "HS256" => Forgery::Hs256,
        _ if token.ends_with('.') => Forgery::EmptySignature,
        _ if header["jwk"].is_object() => Forgery::EmbeddedKey,
        _ if header["kid"] != KEY_ID => Forgery::UnknownKey,
        _ => Forgery::AlteredSignature,
    }
}

/// Reads the caller from a token's claims. Returns `None` if they lack the profile or the list of
/// roles.
pub fn caller(claims: &Value) -> Option<Caller> {
    let text = |pointer: &str| claims.pointer(pointer).and_then(Value::as_str);
    let patient = text("/patient/ssin")
        .or_else(|| text("/userProfile/children/0/ssin"))
        .or_else(|| text("/userProfile/mandators/0/ssin"));
    let roles = claims["resource_access"][BACKEND]["roles"].as_array()?;
    let has = |role: &str| roles.iter().any(|held| held == role);
    Some(Caller {
        profile: Profile::deserialize(&claims["profile_option"]).ok()?,
        ssin: text("/ssin").unwrap_or_default().to_owned(),
        patient: patient.unwrap_or_default().to_owned(),
        rest_access: has(REST_ACCESS),
        rest_access_elsewhere: claims["resource_access"][OTHER_CLIENT]["roles"][0] == REST_ACCESS,
        monitoring: has(MONITORING),
    })
}
