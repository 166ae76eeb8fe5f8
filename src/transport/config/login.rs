//! Reads and checks the settings of a login through OpenID Connect.

use std::fmt;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use url::Url;

use super::values::{checked, non_blank, resolve};
use crate::input::{
    Definitions, Entries, FromNode, InvalidValue, Kind, Many, Node, Problems, Spanned, record,
};

/// The login sets these parameters of the authorization request itself. Its safety depends on them,
/// so the user may not set them.
const RESERVED_PARAMETERS: [&str; 9] = [
    "client_id",
    "code_challenge",
    "code_challenge_method",
    "nonce",
    "redirect_uri",
    "response_mode",
    "response_type",
    "scope",
    "state",
];

/// A token exchange names the profile in this parameter by default. No public source confirms the
/// name.
const DEFAULT_PROFILE_PARAMETER: &str = "requested_profile";

/// A token exchange already uses these parameters, so the profile's parameter may not be one of
/// them.
const EXCHANGE_PARAMETERS: [&str; 8] = [
    "client_assertion",
    "client_assertion_type",
    "client_id",
    "client_secret",
    "grant_type",
    "requested_token_type",
    "subject_token",
    "subject_token_type",
];

/// The checked settings under an actor's `login:`.
#[derive(Clone, Debug)]
#[cfg_attr(not(feature = "cli"), expect(dead_code))]
pub struct LoginSettings {
    pub issuer: Url,
    pub client_id: String,
    pub grant: Grant,
    /// A confidential client has either this or `client_secret`, and a public one has neither.
    pub key: Option<KeyFile>,
    pub client_secret: Option<SecretSource>,
    /// The URI stays as it was typed, because a provider compares it letter by letter with the
    /// registered one.
    pub redirect_uri: Option<String>,
    pub scopes: Vec<String>,
    /// Further parameters for the authorization request.
    pub parameters: Vec<(String, String)>,
    /// The source of a refresh token to start from, where no person can log in.
    pub refresh_token: Option<SecretSource>,
    /// The name of the parameter that selects the profile in a token exchange.
    pub profile_parameter: String,
    /// The client that an exchanged token is asked for.
    pub audience: Option<String>,
}

/// The OAuth 2.0 grant with which a login gets its first token.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Grant {
    /// A person logs in through the browser.
    #[default]
    AuthorizationCode,
    /// The client acts for itself.
    ClientCredentials,
}

/// The variable or the file that holds a secret. A configuration is shared and committed, so it
/// never holds these secrets itself.
#[derive(Clone, Debug)]
pub enum SecretSource {
    Env(String),
    File(PathBuf),
}

impl fmt::Display for SecretSource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Env(name) => f.write_str(&super::describe_secret_variable(name)),
            Self::File(path) => write!(f, "the file {}", path.display()),
        }
    }
}

record! {
    pub struct LoginFile {
        /// The realm's URL, such as https://api-acpt.ehealth.fgov.be/auth/realms/healthcare.
        "issuer" required => issuer: Option<Spanned<String>>,
        /// The client's id at I.AM Connect.
        "client_id" required => client_id: Option<Spanned<String>>,
        /// authorization_code (the default) for a person; client_credentials for an organisation.
        "grant" => grant: Grant,
        /// A redirect URI registered for the client. Default: a free port on 127.0.0.1.
        "redirect_uri" => redirect_uri: Option<Spanned<String>>,
        /// Default: openid for a person, none for an organisation.
        "scopes" => scopes: Option<Many<String>>,
        /// Further parameters of the authorization request, such as ui_locales.
        "parameters" => parameters: Entries<String>,
        /// The key of a confidential client, for private_key_jwt.
        "key" => key: Option<KeyFile>,
        /// The secret of a confidential client that has no key.
        "client_secret" => client_secret: Option<SecretSource>,
        /// A refresh token to start from, where nobody can log in.
        "refresh_token" => refresh_token: Option<SecretSource>,
        /// The parameter that names the profile in a token exchange. Default: requested_profile, which is unconfirmed.
        "profile_parameter" => profile_parameter: Option<Spanned<String>>,
        /// The `audience` to ask for in a token exchange. Default: none.
        "audience" => audience: Option<Spanned<String>>,
    }
}

record! {
    pub struct KeyFile {
        /// A PKCS#12 keystore, or a PEM key.
        "file" required => file: PathBuf,
        /// The keystore's password.
        "password" => password: Option<SecretSource>,
        /// The key's alias in the keystore. Default: authentication.
        "alias" => alias: Option<String>,
        /// The key's id (kid), if the provider knows several keys of the client.
        "id" => id: Option<String>,
    }
}

record! {
    pub struct SecretFile {
        /// The environment variable that holds it.
        "env" => env: Option<String>,
        /// A file that holds it.
        "file" => file: Option<PathBuf>,
    }
}

impl FromNode for LoginSettings {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        let file = LoginFile::from_node(node, problems)?;
        if let Some((message, help)) = file.contradiction() {
            problems.add_unless_explained(&node.span, message, help);
        }
        for (name, _) in file.parameters.iter() {
            if RESERVED_PARAMETERS.contains(&name.as_str()) {
                let help = "remove it; client_id, redirect_uri and scopes have keys of their own";
                problems.add(&name.span, "the login sets this parameter itself", help);
            }
        }
        let issuer = checked(file.issuer, "an issuer", problems, parse_issuer);
        let client_id = checked(file.client_id, "a client id", problems, check_client_id);
        let (uri, parameter) = (file.redirect_uri, file.profile_parameter);
        let redirect_uri = checked(uri, "a redirect URI", problems, check_redirect_uri);
        let parameter = checked(parameter, "a free parameter name", problems, check_free);
        let audience = checked(file.audience, "an audience", problems, |text| {
            non_blank(
                text,
                "write the name that eHealth gives you, or remove the key",
            )
        });
        let scopes = match (&file.scopes, file.grant) {
            (Some(listed), _) => listed.join(" "),
            (None, Grant::AuthorizationCode) => "openid".to_owned(),
            (None, Grant::ClientCredentials) => String::new(),
        };
        let parameters = file.parameters.into_iter();
        Some(Self {
            issuer: issuer?,
            client_id: client_id?,
            grant: file.grant,
            key: file.key,
            client_secret: file.client_secret,
            redirect_uri,
            scopes: scopes.split_whitespace().map(str::to_owned).collect(),
            parameters: parameters.map(|(key, text)| (key.value, text)).collect(),
            refresh_token: file.refresh_token,
            profile_parameter: parameter.unwrap_or(DEFAULT_PROFILE_PARAMETER.to_owned()),
            audience,
        })
    }

    fn schema(definitions: &mut Definitions) -> Value {
        LoginFile::schema(definitions)
    }
}

impl LoginFile {
    /// Returns a message and its help if the settings contradict each other.
    fn contradiction(&self) -> Option<(&'static str, &'static str)> {
        let is_for_a_person = self.redirect_uri.is_some()
            || self.refresh_token.is_some()
            || !self.parameters.is_empty();
        let parameter = self.profile_parameter.as_ref().map(|name| name.trim());
        match (self.grant, &self.key, &self.client_secret) {
            _ if self.audience.is_some() && parameter == Some("audience") => Some((
                "a token exchange cannot send both the profile and `audience` as its audience",
                "remove `audience` or `profile_parameter`",
            )),
            (_, Some(_), Some(_)) => Some((
                "a client has a `key` or a `client_secret`, not both",
                "keep the one that the client is registered with",
            )),
            (Grant::ClientCredentials, None, None) => Some((
                "client credentials need a confidential client",
                "add `key: { file: KEYSTORE, password: { env: NAME } }`",
            )),
            (Grant::ClientCredentials, ..) if is_for_a_person => Some((
                "client credentials use no browser and no refresh token",
                "remove redirect_uri, parameters and refresh_token",
            )),
            _ => None,
        }
    }
}

impl FromNode for Grant {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        node.parsed("a grant", problems, |text| {
            match &*text.trim().to_lowercase().replace('-', "_") {
                "authorization_code" => Ok(Self::AuthorizationCode),
                "client_credentials" => Ok(Self::ClientCredentials),
                _ => Err(InvalidValue::new(
                    "write authorization_code or client_credentials",
                )),
            }
        })
    }

    fn schema(_: &mut Definitions) -> Value {
        json!({ "enum": ["authorization_code", "client_credentials"] })
    }
}

impl FromNode for SecretSource {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        const HELP: &str =
            "keep the secret out of this file: write `{ env: NAME }` or `{ file: PATH }`";
        if !matches!(node.kind, Kind::Map(_)) {
            return node.mismatch("the secret's source", HELP, problems);
        }
        let file = SecretFile::from_node(node, problems)?;
        match (file.env, file.file) {
            (Some(name), None) => Some(Self::Env(name)),
            (None, Some(path)) => Some(Self::File(path)),
            _ => {
                problems.add_unless_explained(&node.span, "a secret needs one source", HELP);
                None
            }
        }
    }

    fn schema(definitions: &mut Definitions) -> Value {
        SecretFile::schema(definitions)
    }
}

impl LoginSettings {
    pub(super) fn resolve_paths(&mut self, config_folder: &Path) {
        let mut secrets = vec![&mut self.client_secret, &mut self.refresh_token];
        if let Some(key) = &mut self.key {
            key.file = resolve(config_folder, &key.file);
            secrets.push(&mut key.password);
        }
        for secret in secrets.into_iter().flatten() {
            if let SecretSource::File(path) = secret {
                *path = resolve(config_folder, path);
            }
        }
    }
}

/// Parses the URL of a realm. The URL of its discovery document is accepted too, since people often
/// have that at hand.
pub fn parse_issuer(text: &str) -> Result<Url, InvalidValue> {
    let text = text.trim().trim_end_matches('/');
    let realm = super::BaseUrl::parse(text.trim_end_matches("/.well-known/openid-configuration"));
    realm.map(|realm| realm.url().clone()).map_err(|_| {
        InvalidValue::new(
            "write the realm's URL, like https://api-acpt.ehealth.fgov.be/auth/realms/healthcare",
        )
    })
}

/// Returns the trimmed name if a token exchange has no such parameter yet.
fn check_free(text: &str) -> Result<String, String> {
    match text.trim() {
        name if name.is_empty() || EXCHANGE_PARAMETERS.contains(&name) => Err(format!(
            "write the name that eHealth gives you, or remove it to use {DEFAULT_PROFILE_PARAMETER}"
        )),
        name => Ok(name.to_owned()),
    }
}

pub fn check_client_id(text: &str) -> Result<String, InvalidValue> {
    non_blank(text, "write the id that the client got at its registration")
}

pub fn check_redirect_uri(text: &str) -> Result<String, InvalidValue> {
    match Url::parse(text.trim()) {
        Ok(url) if url.fragment().is_none() && !url.cannot_be_a_base() => {
            Ok(text.trim().to_owned())
        }
        _ => Err(InvalidValue::new(
            "write it whole, as registered, like http://127.0.0.1:8765/callback",
        )),
    }
}
