//! Finds the variables and files that a configuration reads, which a CI job must get from its
//! secrets.

use std::collections::BTreeSet;

use anyhow::{Result, ensure};
use serde::Serialize;

use crate::input::{self, Kind, Node, Problems, Source};

/// The secrets that a configuration reads and that a checkout does not hold.
#[derive(Default)]
pub struct RequiredSecrets {
    pub variables: BTreeSet<String>,
    pub files: Vec<SecretFile>,
    /// Whether an actor takes its access token from a variable or a file, where nothing renews it.
    pub has_pasted_token: bool,
}

/// A file that the job must write from a CI secret.
#[derive(Serialize)]
pub struct SecretFile {
    /// The name of the CI secret that holds the file's content.
    secret: String,
    path: String,
}

impl RequiredSecrets {
    /// Finds the secrets in a configuration's text. This walks the YAML, because a configuration
    /// that still has blanks does not load.
    pub fn of(name: &str, text: &str) -> Result<Self> {
        let mut problems = Problems::default();
        let root = input::parse(&Source::new(name, text), &mut problems);
        problems.finish()?;
        let (root, mut secrets) = (root.as_ref(), Self::default());
        for (_, actor) in entries(child(root, "actors")) {
            secrets.add_actor(Some(actor))?;
        }
        // Without `client_key`, the certificate's file holds the key.
        let tls = child(root, "tls");
        let key = child(tls, "client_key").or(child(tls, "client_certificate"));
        secrets.add_file("CONSENT_CHECK_TLS_KEY", key);
        Ok(secrets)
    }

    fn add_actor(&mut self, actor: Option<&Node>) -> Result<()> {
        let token = child(actor, "token");
        self.has_pasted_token |= child(token, "env").or(child(token, "file")).is_some();
        let login = child(token, "login");
        let key = child(login, "key");
        self.add_file("CONSENT_CHECK_KEYSTORE", child(key, "file"));
        for source in [
            token,
            child(actor, "expired"),
            child(key, "password"),
            child(login, "client_secret"),
            child(login, "refresh_token"),
        ] {
            self.add_file("CONSENT_CHECK_FILE", child(source, "file"));
            self.add_variable(child(source, "env"))?;
        }
        Ok(())
    }

    fn add_variable(&mut self, node: Option<&Node>) -> Result<()> {
        let Some((node, name)) = node.zip(node.and_then(Node::text)) else {
            return Ok(());
        };
        let is_plain = |c: char| c.is_ascii_alphanumeric() || c == '_';
        // The message does not repeat the name, which may be the secret itself.
        ensure!(
            name.starts_with(|c: char| !c.is_ascii_digit()) && name.chars().all(is_plain),
            "{}:{}: a CI job cannot set this variable; give `env` a name of letters, digits and `_`, such as CITIZEN_TOKEN",
            node.span.file(),
            node.span.location().line
        );
        self.variables.insert(name.to_owned());
        Ok(())
    }

    /// Adds the file that `node` names, unless it is listed. Its secret is named `stem`, with a
    /// number from the second file on.
    fn add_file(&mut self, stem: &str, node: Option<&Node>) {
        let is_new = |path: &&str| self.files.iter().all(|file| file.path != *path);
        let Some(path) = node.and_then(Node::text).filter(is_new) else {
            return;
        };
        let is_alike = |file: &&SecretFile| file.secret.starts_with(stem);
        let secret = match self.files.iter().filter(is_alike).count() {
            0 => stem.to_owned(),
            count => format!("{stem}_{}", count + 1),
        };
        let path = path.to_owned();
        self.files.push(SecretFile { secret, path });
    }
}

fn entries(node: Option<&Node>) -> impl Iterator<Item = (&str, &Node)> {
    let entries = match node.map(|node| &node.kind) {
        Some(Kind::Map(entries)) => entries.as_slice(),
        _ => &[],
    };
    entries.iter().map(|(key, value)| (key.as_str(), value))
}

/// Returns the value under `key`, unless it is absent or null.
fn child<'a>(node: Option<&'a Node>, key: &str) -> Option<&'a Node> {
    let found = entries(node).find(|(name, value)| *name == key && !value.is_null());
    found.map(|(_, value)| value)
}
