//! Tokens through OpenID Connect.

use anyhow::{Result, bail};

use super::Token;
use crate::config::{Login, Target};
use crate::results::Redactor;

pub async fn token(
    _actor: &str,
    _settings: &Login,
    _target: &Target,
    _redactor: &Redactor,
) -> Result<Token> {
    bail!("`login:` is not built yet")
}
