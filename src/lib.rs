//! Tests the Belgian eHealth Consent REST service against its cookbook.
//!
//! The default feature `cli` adds the command line, with the PDF, the e-mail and the zip archive
//! of a dossier. [`Harness`] needs none of it: depend on this crate with `default-features = false`.

#[cfg(feature = "cli")]
mod commands;
mod consent;
mod frontend;
mod input;
mod report;
mod results;
mod runner;
mod suite;
mod transport;

#[cfg(test)]
mod testing;

pub use frontend::Harness;

/// The entry point of the `consent-check` binary.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use frontend::cli_main;
