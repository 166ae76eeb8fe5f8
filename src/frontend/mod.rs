//! The two ways in: `cli` is the binary's command line, and `harness` runs cases under `cargo test`.
//!
//! The other modules are what both need as a process: printing, report folders, signals and exit codes,
//! and the start of a run of scenarios.

#[cfg(feature = "cli")]
mod cli;
mod console;
mod exit;
mod harness;
mod output;
mod scenarios;
mod signals;

#[cfg(feature = "cli")]
pub use cli::main as cli_main;
use exit::{Exit, conclude};
pub use harness::Harness;
