//! Tests the Belgian eHealth Consent REST service against its cookbook.
//!
//! The default feature `cli` adds the command line, with the PDF, the e-mail and the zip archive
//! of a dossier. [`Harness`] needs none of it: depend on this crate with `default-features = false`.

// Without the feature `cli`, the parts of shared modules that only the command line calls are
// unused.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

mod auth;
#[cfg(feature = "cli")]
mod cli;
#[cfg(feature = "cli")]
mod compare;
mod config;
mod connected;
mod consent;
#[cfg(feature = "cli")]
mod doctor;
mod draft;
mod expect;
#[cfg(feature = "cli")]
mod explore;
mod harness;
mod http;
#[cfg(feature = "cli")]
mod import;
#[cfg(feature = "cli")]
mod init;
mod input;
mod judge;
mod jwt;
mod keystore;
mod openapi;
#[cfg(feature = "cli")]
mod perf;
mod process;
mod report;
mod results;
mod retry;
#[cfg(feature = "cli")]
mod review;
mod run;
#[cfg(feature = "cli")]
mod saved_runs;
mod schema;
#[cfg(feature = "cli")]
mod selftest;
mod simulator;
mod ssin;
mod suite;
mod watch;

#[cfg(test)]
mod testing;

pub use harness::Harness;

/// The entry point of the `consent-check` binary.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::main as cli_main;
