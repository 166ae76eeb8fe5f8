//! Shared by the end-to-end tests: an empty folder to run the binary in, and loopback servers.
#![allow(dead_code, reason = "each test binary uses its own part")]

mod sandbox;
mod server;

#[allow(unused_imports, reason = "each test binary uses its own part")]
pub use {
    sandbox::{Finished, Running, Sandbox},
    server::{Received, Reply, Server, hang_up},
};

/// Documentation numbers of python-stdnum.
pub const SSIN: &str = "85073003328";
pub const OTHER_SSIN: &str = "17073003384";
pub const ALL_BUT_PROFESSIONAL: &[&str] = &[
    "citizen",
    "parent",
    "mandatary",
    "newcomer",
    "deceased",
    "outsider",
    "monitor",
    "bystander",
];
