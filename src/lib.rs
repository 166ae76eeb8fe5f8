//! Tests the Belgian eHealth Consent REST service against its cookbook.

mod auth;
mod cli;
mod config;
mod consent;
mod explore;
mod http;
mod input;
mod keystore;
mod perf;
mod report;
mod results;
mod simulator;
mod ssin;
mod watch;

#[cfg(test)]
mod testing;

/// The entry point of the `consent-check` binary.
#[doc(hidden)]
pub use cli::main as cli_main;
