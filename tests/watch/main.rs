//! Tests `watch` between a client that writes raw bytes and a server that records what it receives.
#![cfg(unix)] // The tests end `watch` with a signal.

#[path = "../support/mod.rs"]
mod support;

#[path = "../network/certificates.rs"]
mod certificates;

mod answers;
mod incidents;
mod network;
mod openapi;
mod process;
mod relay;
mod rules;
mod sessions;
