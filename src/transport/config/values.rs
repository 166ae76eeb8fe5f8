//! Reads the kinds of values that several parts of the configuration file have.

use std::path::{Path, PathBuf};

use crate::input::{Problems, Spanned};

/// Converts an optional value with `check`. If that fails, adds the problem "this is not `wanted`"
/// at the value's line, with the error as its help, and returns `None`.
pub(super) fn checked<T, U, E: std::fmt::Display>(
    value: Option<Spanned<T>>,
    wanted: &str,
    problems: &mut Problems,
    check: impl FnOnce(&T) -> Result<U, E>,
) -> Option<U> {
    let value = value?;
    let refuse = |help: E| {
        problems.add(
            &value.span,
            format!("this is not {wanted}"),
            help.to_string(),
        )
    };
    check(&value.value).map_err(refuse).ok()
}

/// Resolves a path from the configuration. It is relative to the configuration's `folder`, or to
/// the home folder if it starts with `~`.
pub fn resolve(folder: &Path, path: impl AsRef<Path>) -> PathBuf {
    match (path.as_ref().strip_prefix("~"), std::env::home_dir()) {
        (Ok(rest), Some(home)) => home.join(rest),
        _ => folder.join(path),
    }
}
