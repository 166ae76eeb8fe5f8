//! Loads what the client authenticates with: nothing, a secret, or a key that signs assertions.

use anyhow::{Context, Result, anyhow};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use jiff::Timestamp;

use crate::input;
use crate::input::keystore::SigningKey;
use crate::results::Redactor;
use crate::transport::config::login::SecretSource;
use crate::transport::config::{self, LoginSettings, Secret};

const ASSERTION_SECONDS: i64 = 60;

/// The client's credentials, once they have been read from their variables and files.
pub enum Credentials {
    Public,
    Secret(Secret),
    /// The key that signs the assertions of `private_key_jwt`, and its id.
    Key(Box<SigningKey>, Option<String>),
}

impl Credentials {
    pub fn load(settings: &LoginSettings, redactor: &Redactor) -> Result<Self> {
        Ok(match (&settings.key, &settings.client_secret) {
            (None, None) => Self::Public,
            (None, Some(source)) => Self::Secret(read(source, "client secret", redactor)?),
            (Some(key), _) => {
                let read_password = |source| read(source, "keystore's password", redactor);
                let password = key.password.as_ref().map(read_password).transpose()?;
                let password = password.as_ref().map(Secret::expose);
                let loaded = SigningKey::load(&key.file, password, key.alias.as_deref())?;
                Self::Key(Box::new(loaded), key.id.clone())
            }
        })
    }
}

/// Returns the claims of a client assertion, which is valid for one request.
pub fn assertion_claims(client_id: &str, issuer: &str) -> Result<serde_json::Value> {
    let now = Timestamp::now().as_second();
    Ok(serde_json::json!({
        "iss": client_id,
        "sub": client_id,
        "aud": issuer,
        "iat": now,
        "exp": now + ASSERTION_SECONDS,
        "jti": random_string()?,
    }))
}

/// Returns 256 random bits in base64url.
pub fn random_string() -> Result<String> {
    let mut bytes = [0; 32];
    aws_lc_rs::rand::fill(&mut bytes).map_err(|_| anyhow!("the system gives no random numbers"))?;
    Ok(BASE64_URL_SAFE_NO_PAD.encode(bytes))
}

fn read(source: &SecretSource, what: &str, redactor: &Redactor) -> Result<Secret> {
    read_if_present(source, redactor)?
        .with_context(|| format!("{source} does not exist; put the {what} in it"))
}

/// Reads a secret and adds it to the redactor. Returns `None` if its variable or file does not
/// exist. Only line breaks are cut from the end, because a password may end in a space.
pub fn read_if_present(source: &SecretSource, redactor: &Redactor) -> Result<Option<Secret>> {
    let text = match source {
        SecretSource::Env(name) => config::variable(name)?,
        SecretSource::File(path) if path.try_exists().is_ok_and(|exists| !exists) => None,
        SecretSource::File(path) => Some(input::read_text(path)?),
    };
    let Some(text) = text else {
        return Ok(None);
    };
    anyhow::ensure!(!text.trim().is_empty(), "{source} is empty");
    redactor.add_secret(&text);
    Ok(Some(Secret::new(text.trim_end_matches(['\r', '\n']))))
}
