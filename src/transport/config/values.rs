//! Reads the kinds of values that several parts of the configuration file have.

use std::borrow::Borrow;
use std::path::{Path, PathBuf};

use crate::input::{InvalidValue, Problems, Spanned};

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

/// Trims the text, and fails with `help` if nothing is left.
pub fn non_blank(text: &str, help: &str) -> Result<String, InvalidValue> {
    match text.trim() {
        "" => Err(InvalidValue::new(help)),
        text => Ok(text.to_owned()),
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
