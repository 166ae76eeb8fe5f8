//! The exit codes.

use std::process::ExitCode;

use super::console;
use crate::results::Verdict;

/// How a command ended, as the exit code of the process. Pipelines rely on these codes, so they
/// never change. As an error, it ends a command whose reason for ending has been printed already.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("exit code {}", *self as u8)]
pub enum Exit {
    /// The run passed, or all that a filter selected passed.
    Success = 0,
    /// Something that was tested is wrong.
    Failed = 1,
    /// The command line, the configuration or the suite is wrong. Nothing was sent.
    Usage = 2,
    /// No verdict could be reached, or its report could not be written.
    Incomplete = 3,
}

impl Exit {
    pub fn failed_if(has_failed: bool) -> Self {
        if has_failed {
            Self::Failed
        } else {
            Self::Success
        }
    }

    /// Prints the error that a command ends with, and returns this code.
    pub fn after(self, error: anyhow::Error) -> Self {
        console::error(&error);
        self
    }
}

impl From<Verdict> for Exit {
    fn from(verdict: Verdict) -> Self {
        match verdict {
            Verdict::Passed | Verdict::Partial => Self::Success,
            Verdict::Failed => Self::Failed,
            Verdict::Incomplete => Self::Incomplete,
        }
    }
}

/// Prints a command's error, if any, and returns its exit code. Commands return an error other
/// than an [`Exit`] only before they have sent a request, so it gives [`Exit::Usage`].
pub fn conclude(outcome: anyhow::Result<Exit>) -> ExitCode {
    let outcome = outcome.or_else(anyhow::Error::downcast);
    let exit = outcome.unwrap_or_else(|error| Exit::Usage.after(error));
    ExitCode::from(exit as u8)
}
