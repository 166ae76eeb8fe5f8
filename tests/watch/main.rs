//! `watch` between a client that writes its own bytes and a server that records what it gets.
#![cfg(unix)] // The tests end `watch` with a signal.

#[path = "../support/mod.rs"]
mod support;

mod answers;
mod relay;
mod rules;
mod sessions;
mod watched;
