//! Tests the Belgian eHealth Consent REST service against its cookbook.

mod auth;
mod cli;
mod compare;
mod config;
mod connected;
mod consent;
mod draft;
mod expect;
mod explore;
mod http;
mod import;
mod input;
mod judge;
mod keystore;
mod openapi;
mod perf;
mod report;
mod results;
mod run;
mod schema;
mod selftest;
mod simulator;
mod ssin;
mod suite;
mod sync;
mod watch;

#[cfg(test)]
mod testing;

pub use cli::Harness;

/// The entry point of the `consent-check` binary.
#[doc(hidden)]
pub use cli::main as cli_main;
