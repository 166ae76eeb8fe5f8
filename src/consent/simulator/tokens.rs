//! Signs the simulator's tokens, and verifies the tokens in requests.

use std::collections::HashMap;
use std::time::Duration;

use anyhow::Context;
use aws_lc_rs::signature::{
    ECDSA_P256_SHA256_FIXED, RSA_PKCS1_2048_8192_SHA256, UnparsedPublicKey,
};
use base64::prelude::{BASE64_STANDARD, Engine};
use jiff::Timestamp;
use parking_lot::Mutex;
use serde::Deserialize;
use serde_json::{Value, json};

use super::identities::{BACKEND, MONITORING, OTHER_CLIENT, REST_ACCESS};
use super::request::{Caller, Profile, TokenStatus};
use crate::input::keystore::SigningKey;
use crate::suite::Forgery;
use crate::transport::auth::claims::items;
use crate::transport::jwt;

const KEY_ID: &str = "consent-check-simulator-rsa";
/// The public P-256 key of the ES256 tokens that release 0.1.0 wrote into users' configurations.
const STORED_TOKENS_KEY: &str =
    "BORCVK7yOOs7USs2RZrlzzfXjVVOP3GA8J2RVN/LGBdR7H0i7Nn6NFnhLQ33djpYaVDzaV5G5wutUYpa2jVoJaM=";
const STORED_TOKENS_KEY_ID: &str = "consent-check-simulator";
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
        Ok(Self {
            key: SigningKey::from_der(include_bytes!("signing-key.der").to_vec())?,
            verified: Mutex::default(),
        })
    }

    /// Returns the public key as a JWK Set (RFC 7517).
    pub fn key_set(&self) -> Value {
        json!({ "keys": [jwt::public_jwk(&self.key, KEY_ID)] })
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
        let Some(token) = credentials("bearer", authorization) else {
            return TokenStatus::Unreadable;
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

    /// Returns the claims of any token that a simulator signed, even if it has expired.
    pub fn claims(&self, token: &str) -> Option<Value> {
        let (message, signature) = jwt::signature(token)?;
        let key = match jwt::unverified_header(token)?["alg"].as_str()? {
            "ES256" => {
                let key = BASE64_STANDARD.decode(STORED_TOKENS_KEY).ok()?;
                UnparsedPublicKey::new(&ECDSA_P256_SHA256_FIXED, key)
            }
            _ => UnparsedPublicKey::new(&RSA_PKCS1_2048_8192_SHA256, self.key.public_key().into()),
        };
        key.verify(message.as_bytes(), &signature).ok()?;
        jwt::unverified_claims(token)
    }

    /// Returns the claims of an access token that a simulator signed, even if it has expired.
    pub fn access_claims(&self, token: &str) -> Option<Value> {
        let claims = self.claims(token)?;
        let is_for_service = items(&claims["aud"]).any(|audience| audience == BACKEND);
        (is_for_service && claims["typ"] == "Bearer").then_some(claims)
    }

    /// Returns the caller and the `exp` claim of an access token that a simulator signed.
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

/// Returns what follows `scheme` in the value of an `Authorization` header.
pub fn credentials<'a>(scheme: &str, authorization: &'a str) -> Option<&'a str> {
    let (named, rest) = authorization.split_once(' ')?;
    named.eq_ignore_ascii_case(scheme).then(|| rest.trim())
}

/// Returns what is wrong with a forged token, going by its header and its signature.
fn forgery_in(token: &str) -> Forgery {
    let header = jwt::unverified_header(token).unwrap_or_default();
    let is_own_key = header["kid"] == KEY_ID || header["kid"] == STORED_TOKENS_KEY_ID;
    match header["alg"].as_str().unwrap_or_default() {
        "none" => Forgery::Unsigned,
        name if name.eq_ignore_ascii_case("none") => Forgery::UnsignedCapital,
        "HS256" => Forgery::Hs256,
        _ if token.ends_with('.') => Forgery::EmptySignature,
        _ if header["jwk"].is_object() => Forgery::EmbeddedKey,
        _ if is_own_key => Forgery::AlteredSignature,
        _ => Forgery::UnknownKey,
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tokens_in_a_stored_configuration_are_still_genuine() {
        let stored = include_str!("../../../tests/formats/served-configuration-1.yaml");
        let stored: Value = serde_saphyr::from_str(stored).unwrap();
        let token = stored["actors"]["citizen"]["token"]["value"]
            .as_str()
            .unwrap();
        assert_eq!(jwt::unverified_header(token).unwrap()["alg"], "ES256");
        let signer = Signer::new().unwrap();
        // The sample's year runs out, so its expiry is left aside.
        let (caller, _) = signer.verify(token).unwrap();
        assert!(caller.rest_access && caller.patient == "85073003328");

        let (message, mut signature) = jwt::signature(token).unwrap();
        signature[9] ^= 1;
        let altered = format!("Bearer {}", jwt::with_signature(message, &signature));
        let status = signer.read(&altered);
        assert!(matches!(
            status,
            TokenStatus::Forged(_, Forgery::AlteredSignature)
        ));
    }
}
