//! The error for a single value that a user typed.

/// A value cannot be used. The caller knows where it was written, and this says how to correct it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{help}")]
pub struct InvalidValue {
    help: String,
}

impl InvalidValue {
    pub fn new(help: impl Into<String>) -> Self {
        Self { help: help.into() }
    }
}
