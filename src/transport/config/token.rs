//! Describes where an actor's token comes from, and keeps secrets out of printed text.

use std::fmt;
use std::path::{Path, PathBuf};

use serde_json::Value;

use super::LoginSettings;
use super::values::resolve;
use crate::input::{Definitions, FromNode, Kind, Node, Problems, Spanned, record};

/// Text that must not be shown. It has no `Display`, and its `Debug` hides it.
#[derive(Clone, PartialEq, Eq)]
pub struct Secret(String);

impl Secret {
    pub fn new(text: impl Into<String>) -> Self {
        Self(text.into())
    }

    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret(..)")
    }
}

impl FromNode for Secret {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        String::from_node(node, problems).map(Self)
    }
}

/// Where an actor's access token comes from.
#[derive(Clone, Debug)]
pub enum TokenSource {
    /// The configuration holds the token itself.
    Value(Secret),
    /// The environment variable with this name holds the token.
    Env(String),
    File(PathBuf),
    /// A command prints the token. It runs in `folder`, which is that of the configuration.
    Command {
        line: CommandLine,
        folder: PathBuf,
    },
    Login(Box<LoginSettings>),
    /// The token of the actor with this name is exchanged for one of another profile.
    Exchange(Spanned<String>),
}

/// A command that prints a token. It is treated as a secret, since it may hold a password.
#[derive(Clone, Debug)]
pub enum CommandLine {
    /// A line that `sh` runs, or `cmd` on Windows.
    Shell(Secret),
    /// A program and its arguments, which run without a shell.
    Words(Vec<Secret>),
}

impl FromNode for CommandLine {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        match node.kind {
            Kind::List(_) => Vec::from_node(node, problems).map(Self::Words),
            _ => Secret::from_node(node, problems).map(Self::Shell),
        }
    }

    fn schema(_: &mut Definitions) -> Value {
        serde_json::json!({ "type": ["string", "array"] })
    }
}

record! {
    pub struct TokenFile {
        /// The environment variable that holds the token.
        "env" => env: Option<String>,
        /// A file that holds the token, read again when the token expires.
        "file" => file: Option<PathBuf>,
        /// A command that prints the token, run again when the token expires.
        "command" => command: Option<CommandLine>,
        /// Log in through OpenID Connect, and keep the token fresh.
        "login" => login: Option<Box<LoginSettings>>,
        /// Another actor, whose login may act for this actor's patient. Its token is exchanged.
        "exchange" => exchange: Option<Spanned<String>>,
        /// The token itself. Meant for the simulator's tokens.
        "value" => value: Option<Secret>,
    }
}

impl FromNode for TokenSource {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        const HELP: &str = "give exactly one of env, file, command, login, exchange and value, as in `token: { env: CITIZEN_TOKEN }`";
        if !matches!(node.kind, Kind::Map(_)) {
            return node.mismatch("the token's source", HELP, problems);
        }
        let file = TokenFile::from_node(node, problems)?;
        let command = |line| Self::Command {
            line,
            folder: PathBuf::new(),
        };
        let sources = [
            file.env.map(Self::Env),
            file.file.map(Self::File),
            file.command.map(command),
            file.login.map(Self::Login),
            file.exchange.map(Self::Exchange),
            file.value.map(Self::Value),
        ];
        let mut given = sources.into_iter().flatten();
        if let (Some(only), None) = (given.next(), given.next()) {
            return Some(only);
        }
        problems.add_unless_explained(&node.span, "a token needs one source", HELP);
        None
    }

    fn schema(definitions: &mut Definitions) -> Value {
        TokenFile::schema(definitions)
    }
}

/// The source of an actor's expired token. Such a token gives no access, so the configuration may
/// also hold it as plain text.
#[derive(Clone, Debug)]
pub struct ExpiredTokenSource(pub TokenSource);

impl FromNode for ExpiredTokenSource {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        let source = match node.kind {
            Kind::Map(_) => TokenSource::from_node(node, problems)?,
            _ => TokenSource::Value(Secret::from_node(node, problems)?),
        };
        if source.is_renewed() {
            let help =
                "write the token itself, or give `env` or `file`; a login keeps one by itself";
            problems.add(&node.span, "this gives no expired token", help);
        }
        Some(Self(source))
    }

    fn schema(definitions: &mut Definitions) -> Value {
        serde_json::json!({ "anyOf": [TokenFile::schema(definitions), { "type": "string" }] })
    }
}

impl TokenSource {
    /// Returns whether this source gives a new token by itself when the last one expires.
    pub fn is_renewed(&self) -> bool {
        matches!(
            self,
            Self::Command { .. } | Self::Login(_) | Self::Exchange(_)
        )
    }

    /// Resolves relative paths from the configuration's folder, so that they do not depend on the
    /// working folder.
    pub(super) fn resolve_paths(&mut self, config_folder: &Path) {
        match self {
            Self::File(path) => *path = resolve(config_folder, path),
            Self::Command { folder, .. } => config_folder.clone_into(folder),
            Self::Login(login) => login.resolve_paths(config_folder),
            Self::Value(_) | Self::Env(_) | Self::Exchange(_) => {}
        }
    }
}
