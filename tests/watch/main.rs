//! `watch` between a client that writes its own bytes and a server that records what it gets.
#![cfg(unix)] // The tests end `watch` with a signal.

#[path = "../support/mod.rs"]
mod support;

#[path = "../network/certificates.rs"]
mod certificates;

mod answers;
mod network;
mod openapi;
mod relay;
mod rules;
mod sessions;
mod watched;
