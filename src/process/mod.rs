//! Provides what the binary and the test harness both need as processes: printing, report folders,
//! signals and exit codes.

pub mod console;
mod exit;
pub mod output;
pub mod signals;

use std::process::ExitCode;

pub use exit::Exit;

/// Prints a command's error, if any, and returns its exit code. Commands return an error only
/// before they have sent a request, so an error gives [`Exit::Usage`].
pub fn conclude(outcome: anyhow::Result<Exit>) -> ExitCode {
    let exit = outcome.unwrap_or_else(|error| {
        console::error(&error);
        Exit::Usage
    });
    exit.into()
}
