//! Defines the exit codes. Pipelines rely on them, so they never change.

use std::process::ExitCode;

use crate::results::Verdict;

/// How a command ended, as the exit code of the process. As an error, it ends a command whose cause
/// of failure has been printed already.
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
        super::console::error(&error);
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

impl From<Exit> for ExitCode {
    fn from(exit: Exit) -> Self {
        Self::from(exit as u8)
    }
}
