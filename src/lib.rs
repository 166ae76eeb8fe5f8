//! Tests the Belgian eHealth Consent REST service against its cookbook.

mod cli;
mod results;
mod ssin;

#[cfg(test)]
mod testing;

/// The entry point of the `consent-check` binary.
#[doc(hidden)]
pub use cli::main as cli_main;
