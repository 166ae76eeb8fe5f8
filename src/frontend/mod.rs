//! The two ways in: `cli` is the binary's command line, and `harness` runs cases under `cargo test`.
//!
//! The other modules are what both need as a process: printing, report folders, signals and exit
//! codes.

#[cfg(feature = "cli")]
mod cli;
mod console;
mod exit;
mod harness;
mod output;
mod signals;

use std::process::ExitCode;

#[cfg(feature = "cli")]
pub use cli::main as cli_main;
use exit::Exit;
pub use harness::Harness;

/// Prints a command's error, if any, and returns its exit code. Commands return an error other
/// than an [`Exit`] only before they have sent a request, so it gives [`Exit::Usage`].
fn conclude(outcome: anyhow::Result<Exit>) -> ExitCode {
    let exit = outcome.or_else(anyhow::Error::downcast);
    exit.unwrap_or_else(|error| Exit::Usage.after(error)).into()
}
