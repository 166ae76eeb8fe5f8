//! Reads the kinds of values that several parts of the configuration file have.

use std::borrow::Borrow;
use std::path::{Path, PathBuf};

use crate::input::{Definitions, FromNode, Node, Problems, Spanned};

/// Converts an optional value with `check`. If that fails, adds the problem "this is not `wanted`"
/// at the value's line, with the error as its help, and returns `None`.
pub fn checked<T: ?Sized, U, E: ToString>(
    value: Option<Spanned<impl Borrow<T>>>,
    wanted: &str,
    problems: &mut Problems,
    check: impl FnOnce(&T) -> Result<U, E>,
) -> Option<U> {
    let Spanned { value, span } = value?;
    let refuse = |help: E| problems.add(&span, format!("this is not {wanted}"), help.to_string());
    check(value.borrow()).map_err(refuse).ok()
}

impl FromNode for PathBuf {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        String::from_node(node, problems).map(Self::from)
    }

    fn schema(definitions: &mut Definitions) -> serde_json::Value {
        String::schema(definitions)
    }
}

/// Resolves a path from the configuration. It is relative to the configuration's `folder`, or to
/// the home folder if it starts with `~`.
pub fn resolve(folder: &Path, path: &Path) -> PathBuf {
    match (path.strip_prefix("~"), std::env::home_dir()) {
        (Ok(rest), Some(home)) => home.join(rest),
        _ => folder.join(path),
    }
}
